"""Formats of other codes, written by their own libraries where there is one."""

import gzip
import pickle
import sys

import ase.io
import MDAnalysis
import numpy as np
import pytest
from ase import Atoms, units
from scipy.io import netcdf_file

from aiida_analisi import compute
from aiida_analisi.compute.core.errors import InputError
from aiida_analisi.compute.core.notices import AnalisiWarning
from tests.dumps import GENERAL, TILTED, assert_is_run, opened, walk

pytestmark = pytest.mark.filterwarnings("ignore")
SYMBOLS = ["O", "O", "H", "H", "H"]


def rows(values, prefix=""):
    return "".join(prefix + " ".join(f"{value:.15f}" for value in row) + "\n" for row in values)


def images(run):
    frames = zip(run.positions, run.cells, run.velocities / (1000 * units.fs), strict=True)
    return [Atoms(SYMBOLS, positions=x, cell=cell, velocities=v, pbc=True) for x, cell, v in frames]


def universe(run, **options):
    made = MDAnalysis.Universe.empty(5)
    made.add_TopologyAttr("names", SYMBOLS)
    shapes = [MDAnalysis.lib.mdamath.triclinic_box(*cell) for cell in run.cells]
    made.load_new(
        run.positions, order="fac", velocities=run.velocities, dimensions=np.array(shapes), **options
    )
    return made


def write_with_mdanalysis(path, run, every=1):
    with MDAnalysis.Writer(str(path), 5, **({"dt": 0.5} if path.suffix == ".dcd" else {})) as writer:
        for frame in range(len(run.steps)):
            atoms = MDAnalysis.Universe.empty(5, trajectory=True, velocities=frame % every == 0).atoms
            atoms.positions, atoms.dimensions = (
                run.positions[frame],
                universe(run).trajectory[frame].dimensions,
            )
            atoms.universe.trajectory.ts.data["time"] = 0.5 * frame
            if frame % every == 0:
                atoms.velocities = run.velocities[frame]
            writer.write(atoms)
    return path


@pytest.mark.parametrize("name", ["extxyz", "traj"])
def test_what_ase_writes(tmp_path, name):
    run = walk(cell=GENERAL, breathing=0.02)
    ase.io.write(tmp_path / "run", images(run), format=name)
    trajectory, warnings = opened(tmp_path / "run")
    assert_is_run(pickle.loads(pickle.dumps(trajectory)), run, tolerance=2e-6)
    assert (trajectory.units, trajectory.dt, trajectory.species_names) == ("metal", None, ["H", "O"])
    assert trajectory.has_velocities
    assert trajectory.masses[0] == pytest.approx(15.999)
    assert not warnings


@pytest.mark.parametrize(
    ("comment", "scale", "expected"),
    [("Time={time} ", 1000, ("metal", 0.005)), ("Timestep={step} Time={time} ", 1, (None, 5))],
    ids=["GPUMD", "LAMMPS"],
)
def test_xyz_velocities_and_times_are_in_the_writers_units(save, comment, scale, expected):
    run, text = walk(), ""
    for frame in range(6):
        lattice = " ".join(map(str, TILTED.ravel()))
        text += "5\n" + comment.format(time=5.0 * frame, step=frame)
        text += f'pbc="T T F" Lattice="{lattice}" Properties=species:S:1:pos:R:3:vel:R:3:group:I:1\n'
        text += rows(
            np.column_stack([run.positions[frame], run.velocities[frame] / scale, np.ones(5)]), "Si "
        )
    trajectory, _ = opened(save(text))
    assert_is_run(trajectory, run)
    assert (trajectory.units, trajectory.dt, trajectory.periodic) == (*expected, (True, True, False))
    cut, warnings = opened(save(text[:-3]))
    assert (len(cut), warnings) == (5, {"cut_file"})


def test_plain_xyz_has_no_cell(save):
    trajectory, _ = opened(save("".join("5\n\n" + rows(frame, "Ar ") for frame in walk().positions)))
    assert not trajectory.has_cell
    with pytest.warns(AnalisiWarning, match="no_cell"):
        np.testing.assert_allclose(trajectory.read_unwrapped(0, 6), walk().positions)


@pytest.mark.parametrize("breathing", [0, 0.03])
@pytest.mark.parametrize("title", ["water", ""])
def test_xdatcar(save, breathing, title):
    run = walk(cell=GENERAL, breathing=breathing)
    headers = [f"{title}\n 2.0\n{rows(cell / 2)} O H\n 2 3\n" for cell in run.cells]
    fractions = run.positions @ np.linalg.inv(run.cells)
    frames = [f"Direct configuration= {n + 1}\n{rows(fractions[n])}" for n in range(6)]
    text = headers[0] + "".join(
        header * bool(breathing) + frame for header, frame in zip(headers, frames, strict=True)
    )
    trajectory, _ = opened(save(text))
    assert_is_run(trajectory, run)
    assert trajectory.types.tolist() == [2, 2, 1, 1, 1]


def test_cp(save):
    run, bohr = walk(breathing=0.02), units.Bohr
    speed = bohr / (units._aut * 1e12)
    blocks = {
        "pos": run.positions / bohr,
        "vel": run.velocities / speed,
        "cel": run.cells.transpose(0, 2, 1) / bohr,
    }
    paths = [
        save(
            "".join(f" {10 * n} {0.002 * n:.8f}\n{rows(block)}" for n, block in enumerate(values)),
            f"cp.{ending}",
        )
        for ending, values in blocks.items()
    ]
    for source in (paths[0], paths[1], paths):
        trajectory, warnings = opened(source, topology=save("O O H H H", "types"))
        assert_is_run(trajectory, run, tolerance=1e-6)
        assert (trajectory.dt, trajectory.has_velocities, trajectory.species_names) == (
            0.002,
            True,
            ["H", "O"],
        )
        assert not warnings
    paths[1].write_bytes(paths[1].read_bytes()[:-9])
    trajectory, warnings = opened(paths[0])
    assert (len(trajectory), warnings) == (5, {"cut_file", "no_types"})


def test_plain_text(save):
    run = walk(cell=np.diag([4.0, 5, 6]))
    box = rows(run.bounds(0)[1])
    lines = [
        [f"{a:.0f} {b:.0f} {rows([rest])}" for a, b, *rest in frame]
        for frame in run.columns("id type x y z vx vy vz")
    ]
    assert_is_run(
        opened(save("".join(f"5\n{box}{''.join(frame[::-1])}" for frame in lines)))[0], run, wrapped=True
    )


@pytest.mark.parametrize("write", [np.savez, np.savez_compressed])
def test_npz(tmp_path, write):
    run = walk(breathing=0.01)
    described = {"symbols": SYMBOLS, "steps": run.steps, "times": 0.25 * run.steps, "units": "real"}
    write(
        tmp_path / "a.npz", positions=run.positions, velocities=run.velocities, cells=run.cells, **described
    )
    trajectory, _ = opened(tmp_path / "a.npz")
    assert_is_run(trajectory, run)
    assert (trajectory.units, trajectory.dt, trajectory.species_names) == ("real", 2.5, ["H", "O"])
    np.testing.assert_array_equal(
        trajectory.read(1, 6, 2, atoms=slice(1, 3)).positions, run.positions[1::2, 1:3]
    )


@pytest.mark.parametrize("ending", ["trr", "xtc", "dcd", "ncdf"])
def test_what_mdanalysis_writes(tmp_path, ending):
    run = walk(breathing=0.02)
    path = write_with_mdanalysis(tmp_path / f"run.{ending}", run).rename(tmp_path / "run")
    trajectory, warnings = opened(path)
    assert_is_run(pickle.loads(pickle.dumps(trajectory)), run, tolerance=1e-4)
    assert (trajectory.units, trajectory.dt, warnings) == ("metal", pytest.approx(0.5), {"no_types"})
    assert [file.name for file in tmp_path.iterdir()] == ["run"]
    data = path.read_bytes()
    for lost in (5, 60, 100):
        path.write_bytes(gzip.compress(data[:-lost]) if lost == 5 else data[:-lost])
        cut, warnings = opened(path)
        assert (len(cut.read()), "cut_file" in warnings) == (5, True)


def test_velocities_in_every_second_frame(tmp_path):
    path = write_with_mdanalysis(tmp_path / "run.trr", walk(), every=2)
    with pytest.raises(InputError, match=r"frame 1 has no velocities.*--start 0 --stop 5 --step 2"):
        opened(path)[0].read()
    np.testing.assert_allclose(opened(path, step=2)[0].read().velocities, walk().velocities[::2], atol=1e-5)


def test_netcdf_as_lammps_lays_it_out(tmp_path):
    run = walk(cell=np.diag([4.0, 5, 6]))
    with netcdf_file(tmp_path / "run", "w", version=2) as file:
        file.program = "LAMMPS"
        for name, size in (("frame", None), ("atom", 5), ("spatial", 3)):
            file.createDimension(name, size)
        orders = [np.random.default_rng(frame).permutation(5) for frame in range(6)]
        for name, code, axes, values in [
            ("time", "d", (), run.steps),
            ("cell_lengths", "d", ("spatial",), [[4, 5, 6]] * 6),
            ("id", "i", ("atom",), run.ids[orders]),
            ("atom_types", "i", ("atom",), run.types[orders]),
            ("unwrapped_coordinates", "d", ("atom", "spatial"), run.positions[np.arange(6)[:, None], orders]),
        ]:
            file.createVariable(name, code, ("frame", *axes))[:] = values
        file.variables["time"].units, file.variables["time"].scale_factor = "femtosecond", 0.2
    trajectory, _ = opened(tmp_path / "run")
    assert_is_run(trajectory, run)
    assert (trajectory.units, trajectory.dt, trajectory.types.tolist()) == ("real", 2.0, run.types.tolist())


def test_atom_groups():
    run = walk()
    made = universe(run)
    made.trajectory[4]
    trajectory, _ = opened(made.select_atoms("name H"))
    np.testing.assert_allclose(trajectory.read().positions, run.positions[:, 2:], atol=1e-5)
    assert (trajectory.dt, trajectory.species_names, made.trajectory.frame) == (None, ["H"], 4)
    assert opened(universe(run, dt=0.25), select="name O")[0].dt == 0.25
    with pytest.raises(InputError, match="updating"):
        opened(made.select_atoms("prop x > 0", updating=True))


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    ase.io.write(tmp_path / "run.traj", images(walk()))
    monkeypatch.setitem(sys.modules, "ase.io.trajectory", None)
    with pytest.raises(InputError, match=r"pip install ase$"):
        opened(tmp_path / "run.traj")


def test_vacf_of_amber_water_agrees_with_transport_analysis():
    from MDAnalysisTests.datafiles import PRM_NCBOX, TRJ_NCBOX
    from transport_analysis.velocityautocorr import VelocityAutocorr

    selection, options = "resname WAT and resid 1-5", {"blocks": 1, "origins": "all", "lags": 10}
    documented = [275.62075467, -18.42008255, -23.94383428, 41.41415381, -2.3164344]
    documented += [-35.66393559, -22.66874897, -3.97575003, 6.57888933, -5.29065096]
    group = MDAnalysis.Universe(PRM_NCBOX, TRJ_NCBOX).select_atoms(selection)
    from_files = compute.vacf(TRJ_NCBOX, topology=PRM_NCBOX, select=selection, **options)
    for result in (from_files, compute.vacf(group, **options)):
        np.testing.assert_allclose(result["vacf_all"], documented, atol=1e-4)
    window = {"start": 1, "stop": 9, "step": 2}
    theirs = VelocityAutocorr(group, dim_type="xz", fft=False).run(**window).results
    ours = compute.vacf(group, dimensions="xz", per_atom=True, blocks=1, lags=4, **window)
    np.testing.assert_allclose(ours["vacf_by_atom"], theirs.vacf_by_particle, atol=1e-4)
    assert ours["time"].tolist() == [0, 2, 4, 6]


def test_a_damaged_xtc_is_refused_and_does_not_crash(tmp_path):
    made = MDAnalysis.Universe.empty(60, trajectory=True)
    made.atoms.positions = np.random.default_rng(0).uniform(0, 9, (60, 3))
    made.atoms.write(tmp_path / "run.xtc")
    data = bytearray((tmp_path / "run.xtc").read_bytes())
    # The index into the decoder's table of ranges.
    data[84] = 0x70
    data[92:] = b"\xff" * (len(data) - 92)
    (tmp_path / "run.xtc").write_bytes(data)
    with pytest.raises(InputError, match="frame 0: its compressed positions are damaged"):
        opened(tmp_path / "run.xtc")[0].read()


def test_a_topology_gives_types_masses_and_selections(tmp_path):
    run = walk(cell=np.diag([4.0, 5, 6]))
    atoms = "".join(f"{n + 1} {kind} 0 0 0\n" for n, kind in enumerate(run.types))
    box = "".join(f"0 9 {axis}lo {axis}hi\n" for axis in "xyz")
    text = f"title\n\n5 atoms\n3 atom types\n{box}\nMasses\n\n1 4\n2 5\n3 6\n\nAtoms # atomic\n\n{atoms}"
    (tmp_path / "data.run").write_text(text)
    path = write_with_mdanalysis(tmp_path / "run.xtc", run)
    trajectory, warnings = opened(path, topology=tmp_path / "data.run", select="type 3 and index 0:2")
    assert (trajectory.ids.tolist(), trajectory.masses.tolist(), warnings) == ([2], [6], set())
    middle = np.median(run.positions[0, :, 1]) + 0.01
    assert opened(path, topology=tmp_path / "data.run", select=f"prop y < {middle}")[0].atoms == 3
    with pytest.raises(InputError, match="needs --topology"):
        opened(path, select="resname SOL")
