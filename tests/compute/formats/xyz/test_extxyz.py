"""What an extended XYZ file states, and what would only be a guess."""

import ase.io
import numpy as np
import pytest
from ase import Atoms, units

from aiida_analisi.compute.core.errors import InputError
from tests.runs import assert_is_the_gas, trajectory


def test_the_gas_in_a_skewed_cell_and_in_one_that_is_given(cases):
    assert_is_the_gas(cases / "skewed.xyz")
    assert_is_the_gas(cases / "no_cell.xyz", dt=0.1, cell=(8, 8, 8))


def test_a_file_named_as_cp2k_s_velocities_is_not_taken_for_positions(tmp_path):
    (tmp_path / "water-vel-1.xyz").write_text("1\nStep=0\nO 0.0001 0 0\n")
    with pytest.raises(InputError, match="velocities"):
        trajectory(tmp_path / "water-vel-1.xyz")


def write(path, info=lambda frame: {}, charges=lambda frame: None):
    images = [
        Atoms(
            "NaCl",
            [(frame, 0, 0), (2, 2, 2)],
            cell=[6] * 3,
            pbc=True,
            info=info(frame),
            charges=charges(frame),
        )
        for frame in range(3)
    ]
    for image in images:
        image.set_velocities(np.full((2, 3), 0.004 / units.fs))
    ase.io.write(path, images, format="extxyz")
    return path


@pytest.mark.parametrize(
    ("info", "dt", "is_guess"),
    [
        ({"units": {"energy": "eV", "real_time": "s", "time": "fs"}}, 0.005, False),
        ({"units": {"time": "ps"}}, 5, False),
        ({"time_unit": "ps"}, 5, False),
        ({}, 0.005, True),
    ],
)
@pytest.mark.parametrize("key", ["time", "Time"])
def test_a_time_is_trusted_only_with_its_unit(tmp_path, key, info, dt, is_guess):
    run, warnings = trajectory(
        write(tmp_path / "run", lambda frame: info | {key: 5.0 * frame, "step": frame})
    )
    assert (run.dt, warnings) == (dt, {"assumed_units"} if is_guess else set())
    np.testing.assert_allclose(run.read().velocities, 4, rtol=1e-6)


@pytest.mark.parametrize(
    ("charges", "expected"),
    [
        (lambda frame: [1, -1], [1, -1]),
        (lambda frame: [0, 0], None),
        (lambda frame: [1 + frame, -1 - frame], None),
    ],
)
def test_charges_count_if_they_are_fixed(tmp_path, charges, expected):
    run, _ = trajectory(write(tmp_path / "run", charges=charges))
    assert (None if run.charges is None else run.charges.tolist()) == expected


@pytest.mark.parametrize(
    ("start", "name", "is_guess"), [("Time=1 ", "vel", False), ("", "vel", True), ("", "velo", True)]
)
def test_velocities_are_trusted_only_from_a_known_writer(tmp_path, start, name, is_guess):
    (tmp_path / "run").write_text(
        f"1\n{start}Properties=species:S:1:pos:R:3:{name}:R:3\nAr 0 0 0 0.002 0 0\n"
    )
    run, warnings = trajectory(tmp_path / "run")
    assert (run.read().velocities[0, 0, 0], "assumed_units" in warnings) == (2, is_guess)
