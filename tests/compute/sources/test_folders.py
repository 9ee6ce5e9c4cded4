"""A folder as the source."""

import shutil

import numpy as np
import pytest

from aiida_analisi import compute
from tests.dumps import text_dump, walk

pytestmark = pytest.mark.filterwarnings("ignore::aiida_analisi.compute.AnalisiWarning")


def test_each_task_finds_its_own_file(example):
    np.testing.assert_array_equal(compute.msd(example)["msd"], compute.msd(example / "dump.bin")["msd"])
    assert compute.fluctuations(example, column="Pxy").summary["inputs"][0]["file"] == "currents.dat"


def test_the_file_that_has_what_the_task_needs_is_taken(save, tmp_path):
    save(text_dump(walk(), "id type xu yu zu"), "positions")
    save(text_dump(walk(), "id type vx vy vz"), "velocities")
    save(text_dump(walk(frames=1), "id type xu yu zu"), "last_frame")
    save(text_dump(walk(), "id type xu yu zu"), "#positions.1#")
    save("", "empty")
    for function, name in ((compute.msd, "positions"), (compute.vacf, "velocities")):
        assert [each["file"] for each in function(tmp_path).summary["inputs"]] == [name]


def test_several_runs_are_listed(example, tmp_path):
    for name in ("a.bin", "b.bin"):
        shutil.copy(example / "dump.bin", tmp_path / name)
    with pytest.raises(compute.InputError, match=r"more than one trajectory: a\.bin, b\.bin"):
        compute.msd(tmp_path)


def test_a_folder_without_a_run_says_what_it_holds(save, tmp_path):
    save("Dear reader", "letter.txt")
    with pytest.raises(compute.InputError, match=r"no trajectory.*holds letter\.txt"):
        compute.msd(tmp_path)


def test_folders_can_be_replicas(example):
    assert compute.msd([example, example], replicas=True).summary["replicas"] == 2
