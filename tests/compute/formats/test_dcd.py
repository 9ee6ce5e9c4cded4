"""DCD in each program's dialect."""

import subprocess
from pathlib import Path

import MDAnalysis
import numpy as np
import pytest
from MDAnalysisTests import datafiles

from aiida_analisi.compute.core.errors import InputError
from tests.classical_files import AKMA, CUBE, ROTATED, TRIANGULAR, Gas, dcd, lengths_and_angles
from tests.dumps import opened

pytestmark = pytest.mark.filterwarnings("ignore")
OPENMM = Path(__file__).parents[2] / "data" / "openmm"
NAMD = "REMARKS FILENAME=run.dcd CREATED BY NAMD"


@pytest.mark.parametrize("version", [24, 36])
@pytest.mark.parametrize("off_diagonal", [(0, 0, 0), (0.3, -0.9, 0.5), (-2, -2, -2), (60, 70, 80)])
def test_charmms_symmetric_cell(save, off_diagonal, version):
    xy, xz, yz = off_diagonal
    gas = Gas(np.array([[200, xy, xz], [xy, 190, yz], [xz, yz, 210]]))
    assert gas.check(save(dcd(gas, "* A GAS, ONCE CREATED BY NAMD", "matrix", version=version)))[0].dt == 0.1


@pytest.mark.parametrize("mark", "iq")
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("shape", ["cosines", "degrees"])
def test_lengths_and_angles_in_any_layout(save, shape, order, mark):
    gas = Gas(20 * TRIANGULAR)
    assert gas.check(save(dcd(gas, "a gas", shape, order=order, mark=mark)))[0].dt == 0.1


def test_a_few_of_many_atoms(save):
    gas = Gas(CUBE, atoms=9000, frames=2)
    some = opened(save(dcd(gas, "a gas", "cosines")))[0].read(atoms=slice(40, 50, 3))
    np.testing.assert_allclose(some.positions, gas.positions[:, 40:50:3], atol=1e-5)


def test_fixed_atoms_keep_their_first_position(save):
    gas, free = Gas(CUBE), [1, 4, 5, 11]
    expected = np.repeat(gas.positions[:1], gas.frames, axis=0)
    expected[:, free] = gas.positions[:, free]
    trajectory, _ = opened(save(dcd(gas, "* A GAS", "matrix", version=40, free=free)))
    np.testing.assert_allclose(trajectory.read().positions, expected, atol=1e-5)
    np.testing.assert_allclose(
        trajectory.read(3, 6, atoms=slice(3, 6)).positions, expected[3:6, 3:6], atol=1e-5
    )


@pytest.mark.parametrize(
    ("title", "timestep"),
    [
        ("Created by DCD plugin", 1),
        ("Created by DCDWriter", 1 / AKMA),
        ("Cpptraj Generated dcd file.", 0.001),
    ],
)
def test_a_placeholder_is_no_time(save, title, timestep):
    path = save(dcd(Gas(CUBE), title, "cosines", timestep=timestep, interval=1), "run.dcd")
    assert opened(path)[0].dt is None
    assert opened(MDAnalysis.Universe(str(path), to_guess=()))[0].dt is None


def test_namds_cell_may_have_any_orientation(save):
    gas = Gas(ROTATED[::-1] * [1, 1, -1])
    path = save(dcd(gas, NAMD, "cosines"))
    assert "assumed_cell" in opened(path)[1]
    assert gas.check(path, cell=gas.cell.ravel().tolist())[1] == {"no_types"}
    with pytest.raises(InputError, match="velocities or forces"):
        opened(save(dcd(gas, NAMD.replace("run.dcd", "run.veldcd"), "cosines")))


def test_files_joined_by_cat_are_refused(save):
    path = save(dcd(Gas(CUBE), NAMD, "cosines") * 2)
    with pytest.raises(InputError, match=r"frame 8: .* `cat`. Use --stop 8"):
        opened(path)
    Gas(CUBE).check(path, stop=8)


@pytest.mark.parametrize("ending", ["dcd", "xtc"])
def test_a_run_of_openmm_continued_from_a_checkpoint(ending):
    pieces = [OPENMM / f"part{number}.{ending}" for number in (1, 2)]
    with pytest.raises(InputError, match="--join as_given"):
        opened(pieces)
    trajectory, _ = opened(pieces, join="as_given")
    moves = trajectory.read_unwrapped(0, 16)
    assert trajectory.dt == 0.1
    np.testing.assert_allclose(trajectory.read().cells[0], [[8, 0, 0], [3, 9, 0], [-2, 4, 10]], atol=1e-5)
    np.testing.assert_allclose((moves[-1] - moves[0]) / 1.5, np.loadtxt(OPENMM / "velocities.txt"), atol=7e-3)


def test_the_pdb_of_openmm_is_its_dcd():
    text, binary = (opened(OPENMM / f"part1.{ending}")[0].read() for ending in ("pdb", "dcd"))
    np.testing.assert_allclose(text.positions, binary.positions, atol=6e-4)
    np.testing.assert_allclose(text.cells, binary.cells, atol=2e-3)


def test_a_run_of_lammps_is_in_its_own_units(tmp_path):
    script = """
units real
region box prism 0 8 0 9 0 10 -3 2 4
create_box 1 box
create_atoms 1 random 3 1 NULL
mass 1 40
velocity all set 0.01 0.02 -0.03
fix move all nve
timestep 2
dump frames all dcd 50 run.dcd
run 400
"""
    subprocess.run(
        ["lmp", "-log", "none"], input=script, text=True, capture_output=True, cwd=tmp_path, check=True
    )
    assert opened(tmp_path / "run.dcd")[0].units is None
    trajectory, _ = opened(tmp_path / "run.dcd", units="real")
    moves = trajectory.read_unwrapped(0, 9)
    np.testing.assert_allclose(trajectory.read().cells[0], TRIANGULAR, atol=1e-5)
    np.testing.assert_allclose(
        (moves[8] - moves[0]) / (8 * trajectory.dt), [[0.01, 0.02, -0.03]] * 3, atol=1e-7
    )


def test_the_waters_of_charmm_touch_in_its_symmetric_cell_without_overlap():
    trajectory, _ = opened(datafiles.DCD_TRICLINIC)
    frames = trajectory.read()
    theirs = MDAnalysis.Universe(datafiles.PSF_TRICLINIC, datafiles.DCD_TRICLINIC).trajectory[-1]
    np.testing.assert_allclose(np.hstack(lengths_and_angles(frames.cells[-1])), theirs.dimensions, atol=1e-4)
    np.testing.assert_array_equal(frames.positions[-1], theirs.positions)
    oxygens, shifts = (
        frames.positions[-1, ::3],
        (np.indices((5, 5, 5)).reshape(3, -1).T - 2) @ frames.cells[-1],
    )
    distances = np.linalg.norm(oxygens[:, None, None] - oxygens[None, :, None] + shifts, axis=-1)
    assert 2.4 < distances[distances > 0].min() < 2.8
    assert (trajectory.dt, opened(datafiles.DCD_NAMD_GBIS)[0].dt) == (1, 0.01)
