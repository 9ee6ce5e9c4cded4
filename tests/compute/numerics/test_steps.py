"""Joining pieces by their steps, and telling even spacing from uneven."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_analisi.compute.core import notices
from aiida_analisi.compute.core.errors import InputError
from aiida_analisi.compute.numerics import steps
from aiida_analisi.compute.numerics.steps import even_gap, first_odd_frame, join_pieces, require_even


@pytest.fixture(autouse=True, params=[2**18, 97])
def window(request, monkeypatch):
    monkeypatch.setattr(steps, "_WINDOW", request.param)


def joined(*clocks):
    with notices.collect():
        return join_pieces([np.array(clock) for clock in clocks], ["a", "b", "c"][: len(clocks)])


def printed(times, style):
    return (
        times.astype(np.float32) if style == "single" else np.array([float(format(t, style)) for t in times])
    )


def test_the_later_piece_wins_in_one_file_or_two():
    assert joined(range(6), range(5, 11)) == [(0, range(5)), (1, range(6))]
    assert joined(range(5, 11), range(8)) == [(1, range(5)), (0, range(6))]
    assert joined([*range(6), *range(5, 11)]) == [(0, range(5)), (0, range(6, 12))]
    assert joined([0, 0, 1, 2]) == [(0, range(1, 4))]


def test_a_shared_time_is_found_although_rounded_differently():
    assert joined([0.1, 0.2, 0.3], [0.1 + 0.2, 0.4]) == [(0, range(2)), (1, range(2))]


def test_the_kept_frames_are_those_below_every_later_step():
    @given(st.lists(st.integers(1, 12), max_size=30))
    def check(later):
        clock = [0, *later]
        kept = [frame for _, frames in joined(clock) for frame in frames]
        assert kept == [i for i, step in enumerate(clock) if all(step < other for other in clock[i + 1 :])]

    check()


@pytest.mark.parametrize("clocks", [(range(5), range(9)), ([0, 1, 2, 0, 1],), ([5, 6, 0, 1],)])
def test_runs_that_start_over_are_not_pieces(clocks):
    with pytest.raises(InputError, match="--replicas"):
        joined(*clocks)


@pytest.mark.parametrize(
    ("clock", "odd"),
    [([0, 37, 100, 200], 2), ([1, 2, 4, 8], 2), ([0, 10, 20, 30, 35], 4), ([3, 10, 20, 30], 2)],
)
@pytest.mark.parametrize("unit", [1, 1.0, 0.001])
def test_uneven_steps_are_refused_with_a_slice_that_works(clock, odd, unit):
    clock = np.array(clock) * unit
    with pytest.raises(InputError, match=f"^frame {odd}: ") as refusal:
        require_even(clock, "frame {}".format)
    start, stop = map(int, re.search(r"--start (\d+) --stop (\d+)", str(refusal.value)).groups())
    assert even_gap(clock[start:stop])


def test_the_slice_counts_as_the_options_do():
    with pytest.raises(InputError, match="--start 13 --stop 20 --step 3"):
        require_even(np.array([5, 10, 20, 30]), str, range(10, 22, 3))


@pytest.mark.parametrize("style", [".17g", ".8g", ".6e", "g", ".4f", "single"])
@pytest.mark.parametrize(
    ("origin", "gap"), [(0, 0.002), (0, 0.00072566530), (46.125, 0.0241888), (300, 0.001), (1e4, 0.5)]
)
def test_times_with_few_digits_are_even_unless_a_frame_is_missing(style, origin, gap):
    times = printed(origin + gap * np.arange(1500), style)
    assert even_gap(times) == pytest.approx(gap, rel=1e-4)
    assert first_odd_frame(np.delete(times, 1200)) == 1200


def test_a_round_gap_is_recovered_from_single_precision():
    assert even_gap(printed(0.002 * np.arange(1000), "single")) == 0.002


def test_a_small_change_of_the_timestep_is_uneven():
    times = printed(np.cumsum([0.01] * 500 + [0.0101] * 500), ".8g")
    assert even_gap(times) is None
    assert first_odd_frame(times) == pytest.approx(500, abs=2)


def test_times_too_coarse_to_differ_are_not_taken_for_restarts():
    assert joined(printed(0.004 * np.arange(100), ".2f")) == [(0, range(100))]
