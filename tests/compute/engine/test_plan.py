import pytest

from aiida_analisi.compute import AnalisiWarning, InputError
from aiida_analisi.compute.engine.plan import plan_lags, plan_static


@pytest.mark.parametrize(
    ("frames", "blocks", "lags", "fixed", "expected"),
    [
        (1000, None, None, False, (20, 50, 25)),
        (1000, None, 100, False, (5, 200, 100)),
        (95, None, None, False, (9, 10, 5)),
        (15, None, None, False, (1, 15, 7)),
        (10, 1, None, False, (1, 10, 10)),
        (240, 4, None, True, (4, 47, 47)),
        (240, 5, 30, True, (5, 42, 30)),
    ],
)
def test_blocks_of_a_time_function(frames, blocks, lags, fixed, expected):
    plan = plan_lags("run", frames, blocks, 1, lags, fixed)
    assert (plan.blocks, plan.size, plan.lags) == expected


def test_the_last_block_with_fixed_origins_stays_inside_the_run():
    for frames in range(30, 90):
        for blocks in range(1, 9):
            plan = plan_lags("run", frames, blocks, 1, None, True)
            assert (blocks - 1) * plan.size + plan.span <= frames


def test_static_blocks_may_be_single_frames():
    assert [plan_static("run", frames, None, 1).blocks for frames in (1, 7, 100)] == [1, 7, 20]


def test_lags_that_do_not_fit_are_cut_with_a_warning():
    with pytest.warns(AnalisiWarning, match="lags_cut"):
        assert plan_lags("run", 100, 4, 1, 60, False).lags == 25


@pytest.mark.parametrize(("frames", "blocks"), [(1, None), (10, 11), (10, 10)])
def test_too_few_frames_are_refused(frames, blocks):
    with pytest.raises(InputError, match="run: too few frames"):
        plan_lags("run", frames, blocks, 1, None, False)
