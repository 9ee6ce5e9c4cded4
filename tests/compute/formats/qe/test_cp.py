"""cp.x's own files. The input lists As, Al, Al, As, which is not the order of its species."""

import re

import numpy as np
import pytest

from aiida_analisi.compute.core.errors import InputError
from tests.runs import DATA, column, copied, edit, series, tensors, trajectory

RUN, DT = DATA / "qe/cp", 2 * 3 * 2.4188843266e-5
CELL = [[2.83, 2.83, 0], [-2.83, 2.83, 0], [0.4, 0, 5.66]]


def test_the_folder_has_atoms_cell_time_and_velocities():
    run, warnings = trajectory(RUN)
    frames = run.read()
    assert (run.masses.tolist(), run.dt, warnings) == (
        [74.9216, 26.9815, 26.9815, 74.9216],
        pytest.approx(DT),
        set(),
    )
    np.testing.assert_allclose(frames.cells[-1], CELL, atol=1e-7)
    differences = (frames.positions[2:] - frames.positions[:-2]) / (2 * DT)
    np.testing.assert_allclose(frames.velocities[1:-1], differences, atol=5e-3)


@pytest.mark.parametrize("name", ["md.in", "md.out"])
def test_without_cel_a_fixed_cell_comes_from_the_input_or_the_output(tmp_path, name):
    run, warnings = trajectory(copied(RUN, tmp_path, "alas.pos", name))
    np.testing.assert_allclose(run.read().cells[-1], CELL, atol=1e-7)
    # Only the output shows in which order this version wrote the atoms.
    assert warnings == ({"no_types"} if name == "md.in" else set())


def test_atoms_that_were_written_by_species_are_matched_with_the_output(tmp_path):
    lines = (copied(RUN, tmp_path, "alas.pos", "md.in", "md.out") / "alas.pos").read_text().splitlines(True)
    (tmp_path / "alas.pos").write_text("".join(np.reshape(lines, (-1, 5))[:, [0, 2, 3, 1, 4]].ravel()))
    assert trajectory(tmp_path)[0].masses.tolist() == [26.9815, 26.9815, 74.9216, 74.9216]


@pytest.mark.parametrize(
    ("step", "time", "since"), [(r"\1", "*" * 11, 8), ("*" * 7, "*" * 11, 8), (r"\1", "*" * 11, 0)]
)
def test_a_step_or_time_that_overflows_is_counted_on(tmp_path, step, time, since):
    copied(RUN, tmp_path)
    for ending in ("pos", "vel", "cel"):
        path = tmp_path / f"alas.{ending}"
        lines, stride = path.read_text().splitlines(True), 4 if ending == "cel" else 5
        for at in range(since * stride, len(lines), stride):
            lines[at] = re.sub(r"(\d+) +\S+", f"{step} {time}", lines[at], count=1)
        path.write_text("".join(lines))
    run, _ = trajectory(tmp_path / "alas.pos")
    assert (run.steps.tolist(), run.dt) == (list(range(2, 26, 2)), pytest.approx(DT))


@pytest.mark.parametrize("name", ["alas.evp", "alas.str"])
def test_str_is_the_pressure_tensor(name):
    run, _ = series(RUN / name)
    np.testing.assert_allclose(
        np.trace(tensors(run), axis1=1, axis2=2) / 3, column(run, "Pressure(GPa)"), atol=0.1
    )
    assert (column(run, "Pxz")[0], run.dt) == pytest.approx((-36051, DT), rel=1e-5)


@pytest.mark.parametrize("number", ["1.175631E-07", "2.081205E-05"])
def test_stars_matter_only_in_a_column_that_is_used(tmp_path, number):
    edit(copied(RUN, tmp_path, "alas.evp") / "alas.evp", number, "*" * 12)
    run, _ = series(tmp_path / "alas.evp")
    np.testing.assert_array_equal(column(run, "Tion"), column(series(RUN / "alas.evp")[0], "Tion"))
    with pytest.raises(InputError, match="ekinc is missing"):
        column(run, "ekinc")
