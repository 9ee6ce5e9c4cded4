"""The gas of `tests/data/cases` in the files of classical codes: its MSD is 23.537 Å² at 1 ps in every cell."""

import subprocess
import sys

import numpy as np
import pytest

from aiida_analisi.compute.core.errors import InputError
from tests.classical_files import msd_at_lag_10
from tests.dumps import opened

pytestmark = pytest.mark.filterwarnings("ignore::aiida_analisi.compute.core.notices.AnalisiWarning")


@pytest.mark.parametrize(
    ("name", "volume", "dt"),
    [
        ("late.xtc", 512, 0.1),
        ("frames.gro", 512, 0.1),
        ("tilted.gsd", 720, None),
        ("rotated.h5md", 432, 0.1),
        ("dlpoly_rotated/HISTORY", 432, 0.1),
        ("dlpoly_joined/HISTORY", 512, 0.1),
        ("octahedron.mdcrd", 769.8, None),
        ("charmm_octahedron.dcd", 769.8, 0.1),
        ("charmm_rhombohedral.dcd", 707.1, 0.1),
        ("charmm_slight_tilt.dcd", 715.1, 0.1),
        ("cp2k-pos-1.dcd", 512, 0.1),
        ("vmd.dcd", 512, None),
        ("frames_end.pdb", 512, None),
        ("ase.nc", 512, None),
    ],
)
def test_the_gas(cases, name, volume, dt):
    trajectory, warnings = opened(cases / name)
    assert (len(trajectory), trajectory.dt, trajectory.units) == (30, dt, None if "gsd" in name else "metal")
    assert np.linalg.det(trajectory.read().cells[0]) == pytest.approx(volume, abs=0.05)
    assert warnings <= {"no_types"}
    assert msd_at_lag_10(cases / name, **({} if dt else {"dt": 0.1})) == pytest.approx((1, 23.537), abs=2e-3)


def test_the_pieces_of_openmm(cases):
    pieces = [cases / "openmm" / f"part{number}.dcd" for number in (1, 2)]
    with pytest.raises(InputError, match="--join as_given"):
        opened(pieces)
    assert msd_at_lag_10(pieces, join="as_given") == pytest.approx((1, 23.537), abs=1e-3)


def test_the_velocities_of_ase_in_netcdf(cases):
    velocities = opened(cases / "ase.nc")[0].read().velocities
    assert (velocities**2).sum(axis=2).mean() == pytest.approx(23.537, abs=1e-3)


def test_a_traj_continued_at_another_time_step(cases):
    path = cases / "appended.traj"
    assert (opened(path)[0].dt, opened(path)[1]) == (None, {"assumed_dt", "repeated_steps"})
    for options in ({}, {"dt": 0.1}):
        with pytest.raises(InputError, match=r"frame 11: .* even spacing. Use --start"):
            msd_at_lag_10(path, **options)
    assert msd_at_lag_10(path, stop=11) == pytest.approx((1, 23.537), abs=1e-3)
    assert opened(path, start=10)[0].dt is None
    assert msd_at_lag_10(path, start=10, dt=0.2) == pytest.approx((2, 4 * 23.537), abs=4e-3)


def test_a_missing_library_gives_the_refusal_alone(cases, samples):
    script = """
import sys
sys.modules.update(dict.fromkeys(["gsd", "h5py", "ase", "MDAnalysis"]))
from aiida_analisi import compute
for path in sys.argv[1:]:
    try:
        print(len(compute.open_trajectory(path)))
    except compute.InputError as error:
        print(str(error).rpartition(": ")[2])
"""
    names = "tilted.gsd", "rotated.h5md", "appended.traj", "frames.gro", "frames_end.pdb"
    paths = [*(cases / name for name in names), samples / "gromacs_brine" / "md.xtc"]
    done = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == [
        "pip install gsd",
        "pip install h5py",
        "pip install ase",
        "30",
        "30",
        "201",
    ]
    assert not done.stderr
