"""The text trajectories of classical codes: `.gro`, PDB, HISTORY and mdcrd."""

import shutil

import MDAnalysis
import numpy as np
import pytest
from MDAnalysisTests import datafiles

from aiida_analisi.compute.core.errors import InputError
from aiida_analisi.compute.formats.amber.prmtop import atom_labels
from aiida_analisi.compute.io.streams import Stream
from tests.classical_files import CUBE, ROTATED, TRIANGULAR, Gas, gro, history, mdcrd, pdb
from tests.dumps import opened

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
@pytest.mark.parametrize(("decimals", "start"), [(3, 0), (6, 4e4)])
def test_gro(save, decimals, start, line_end):
    gas = Gas(TRIANGULAR)
    path = save(gro(gas, decimals, start).replace(b"\n", line_end).rstrip())
    trajectory, warnings = gas.check(path, 10.0**-decimals)
    assert (trajectory.dt, trajectory.species_names, warnings - {"coarse_times"}) == (0.1, ["AR"], set())
    np.testing.assert_allclose(trajectory.read().velocities[3], gas.velocities, atol=10.0**-decimals)


@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        ("", "END\n"),
        ("MODEL 1\n", "ENDMDL\n"),
        ("MODEL 1\n", "TER\nENDMDL\nEND\n\n"),
        ("MODEL 1\n", ""),
        ("", ""),
    ],
)
def test_pdb(save, opening, closing):
    gas = Gas(TRIANGULAR)
    trajectory, warnings = gas.check(save(pdb(gas, opening, closing)), 3e-4)
    assert (trajectory.dt, trajectory.species_names, warnings) == (None, ["Ar"], set())


def test_the_cube_of_one_angstrom_in_a_pdb_is_no_cell(save):
    assert not opened(save(pdb(Gas(np.eye(3)))))[0].has_cell


@pytest.mark.parametrize(("write", "number"), [(gro, b"AR    3"), (pdb, b"X   3    ")])
def test_a_number_that_overflowed_is_named(save, write, number):
    before, _, after = write(Gas(CUBE)).rpartition(number)
    with pytest.raises(InputError, match=r"frame 7: the position of atom 3 .* --stop 7"):
        opened(save(before + number + b"*" * 8 + after[8:]))[0].read()


@pytest.mark.parametrize("key", [0, 1, 2])
@pytest.mark.parametrize("is_classic", [False, True])
def test_history_in_pieces_that_overlap_with_atoms_in_any_order(save, is_classic, key):
    gas, options = Gas(ROTATED), {"key": key, "is_classic": is_classic, "is_shuffled": True}
    trajectory, warnings = gas.check(
        save(history(gas, range(5), **options) + history(gas, range(3, 8), **options))
    )
    assert (trajectory.dt, trajectory.has_velocities, warnings) == (0.1, key > 0, {"repeated_steps"})
    assert (trajectory.species_names, trajectory.masses[:2].tolist()) == (["Cl-", "Na+"], [35.5, 23])
    assert trajectory.charges[:2].tolist() == [-1, 1]
    if key:
        np.testing.assert_allclose(trajectory.read().velocities[5], gas.velocities, atol=1e-9)


@pytest.mark.parametrize(
    ("imcon", "box", "cell"),
    [
        (4, (12, 12, 12), [[12, 0, 0], [0, 12, 0], [6, 6, 6]]),
        (5, (10, 10, 200**0.5), [[10, 0, 0], [0, 10, 0], [5, 5, 50**0.5]]),
        (7, (300**0.5, 10, 9), [[75**0.5, 5, 0], [0, 10, 0], [0, 0, 9]]),
    ],
)
def test_history_states_the_box_around_a_polyhedron(save, imcon, box, cell):
    gas = Gas(np.array(cell, float))
    gas.check(save(history(gas, imcon=imcon, box=np.diag(box), is_classic=True)))


@pytest.mark.parametrize("name", ["", "_order", "_minimal", "_minimal_cell", "_classic"])
def test_public_history_files(name):
    path = getattr(datafiles, f"DLP_HISTORY{name}")
    theirs = [state.positions.copy() for state in MDAnalysis.Universe(path, format="HISTORY").trajectory]
    np.testing.assert_allclose(opened(path)[0].read().positions, theirs, atol=1e-5)


def test_mdcrd_takes_its_angles_from_the_prmtop_beside_it(save, cases):
    gas, prmtop = Gas(np.diag([8.0, 9, 10])), (cases / "octahedron.prmtop").read_text()
    path = save(mdcrd(gas, shift=-200), "run.mdcrd")
    with pytest.raises(InputError, match="--topology"):
        opened(path)
    brick = prmtop.replace("       2       1       0\n", "       1       1       0\n")
    start = brick.index("\n", brick.index("%FORMAT", brick.index("BOX_DIMENSIONS"))) + 1
    save(f"{brick[:start]}{90:16.8E}{brick[start + 16 :]}", "system.prmtop")
    assert gas.check(path, 1e-4)[0].species_names == ["Ar"]
    save(f"{brick[:start]}{60:16.8E}{brick[start + 16 :]}", "system.prmtop")
    with pytest.raises(InputError, match=r"only one of its angles\. Give --cell"):
        opened(path)
    gas.check(path, 1e-4, cell=[8, 9, 10])
    with pytest.raises(InputError, match=r"not those of the 12 atoms of system\.prmtop"):
        opened(save(mdcrd(Gas(CUBE, atoms=11)), "run.mdcrd"))


@pytest.mark.parametrize(("topology", "path"), [("PRM", "TRJ"), ("PRMpbc", "TRJpbc_bz2")])
def test_public_mdcrd_files(topology, path):
    topology, path = getattr(datafiles, topology), getattr(datafiles, path)
    frames, theirs = (
        opened(path, topology=topology)[0].read(),
        MDAnalysis.Universe(topology, path).trajectory[10],
    )
    np.testing.assert_allclose(frames.positions[10], theirs.positions, atol=1e-5)
    lengths = np.zeros(3) if theirs.dimensions is None else theirs.dimensions[:3]
    np.testing.assert_allclose(np.linalg.norm(frames.cells[10], axis=1), lengths, atol=1e-4)


@pytest.mark.parametrize("name", ["PRM", "PRM_NCBOX"])
def test_public_prmtop_files(name):
    path = getattr(datafiles, name)
    ours, theirs = atom_labels(Stream(path)), MDAnalysis.Universe(path, to_guess=()).atoms
    for own, other in [
        ("names",) * 2,
        ("types",) * 2,
        ("residues", "resindices"),
        ("residue_names", "resnames"),
    ]:
        np.testing.assert_array_equal(ours[own], getattr(theirs, other))
    np.testing.assert_allclose([ours["masses"], ours["charges"]], [theirs.masses, theirs.charges], atol=5e-5)
    assert ours["charges"].sum() == pytest.approx(round(ours["charges"].sum()), abs=1e-4)
    assert set(map(frozenset, ours["bonds"].tolist())) == set(map(frozenset, theirs.bonds.indices.tolist()))


def test_netcdf_takes_the_prmtop_beside_it(tmp_path):
    path = shutil.copy(datafiles.TRJ_NCBOX, tmp_path / "run.nc")
    shutil.copy(datafiles.PRM, tmp_path / "system.prmtop")
    assert opened(path)[1] == {"no_types"}
    shutil.copy(datafiles.PRM_NCBOX, tmp_path / "system.prmtop")
    assert "OW" in opened(path)[0].species_names
