"""CP2K's own output: trajectories and tables, with what the other files of the run state."""

import gzip

import numpy as np
import pytest

from aiida_analisi import compute
from aiida_analisi.compute.core.errors import InputError
from tests.runs import DATA, FACTS, column, copied, edit, series, trajectory

pytestmark = pytest.mark.filterwarnings("ignore")
NPT, NVT, RESTARTED = DATA / "samples/cp2k", DATA / "cp2k/nvt", DATA / "cp2k/restarted"
POS, VEL, KNOWN = "nacl-pos-1.xyz", "nacl-vel-1.xyz", FACTS["cp2k"]
FRAME = 56


def keep_lines(path, keep):
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(keep(lines)))


def kinetic_energy(run):
    masses = np.array([35.453, 22.98977])[run.species_of_atoms]
    return (masses[:, None] * run.read().velocities ** 2).sum(axis=(1, 2)) / 2 * 1.03642697e-4


@pytest.mark.parametrize("name", ["", POS, VEL])
def test_the_folder_or_either_file_opens_the_whole_run(name):
    run, warnings = trajectory(NPT / name)
    frames = run.read()
    assert (len(run), run.dt, run.units, warnings) == (25, 0.02, "metal", set())
    np.testing.assert_allclose(frames.cells[[0, -1]], [KNOWN["first_cell"], KNOWN["last_cell"]], atol=1e-6)
    np.testing.assert_allclose(frames.positions[-1, 0], KNOWN["last_position"], atol=1e-6)
    np.testing.assert_allclose(frames.velocities[-1, 0], KNOWN["last_velocity"], rtol=1e-6)
    assert (run.facts["temperature"].value, run.facts["charges"].value) == (900, {"Cl": -1, "Na": 1})


@pytest.mark.parametrize("settings", ["nacl.inp", "nacl-1.restart"])
def test_print_units_are_taken_from_the_input(tmp_path, settings):
    run, _ = trajectory(copied(NVT, tmp_path, POS, VEL, settings))
    np.testing.assert_allclose(run.read().positions[0], trajectory(NPT)[0].read().positions[0], atol=1e-8)
    np.testing.assert_allclose(
        kinetic_energy(run), column(series(NVT / "nacl-1.stress")[0], "KinEng"), rtol=1e-5
    )
    assert "nm" in run.facts["units"].source


@pytest.mark.parametrize("settings", ["nacl.inp", "nacl-1.restart", "nacl.out"])
def test_a_fixed_cell_and_the_thermostat_come_from_any_file_that_has_them(tmp_path, settings):
    run, _ = trajectory(copied(NVT, tmp_path, POS, settings))
    np.testing.assert_allclose(run.read().cells[-1], KNOWN["first_cell"], atol=1e-6)
    assert run.facts["cell"].source.startswith(settings)
    assert run.facts["temperature"].value == 900


@pytest.mark.parametrize(
    ("old", "new", "scale"),
    [
        ("ABC 12.2 12.2 12.2", "abc [nm] 1.22 1.22 1.22d0 ! edges", 1),
        ("ABC 12.2 12.2 12.2", "@SET L 12.2\n@IF 0\nABC 1 1 1\n@ENDIF\nABC ${L} $L ${M-12.2}", 1),
        ("ABC 12.2 12.2 12.2", "@INCLUDE 'cell.inc'", 1),
        ("ABC 12.2 12.2 12.2", "ABC 12.2 12.2 12.2\nMULTIPLE_UNIT_CELL 2 2 2", 2),
        ("ABC 12.2 12.2 12.2", "ABC ${FROM_THE_COMMAND} 12.2 12.2", None),
        ("ABC 12.2 12.2 12.2", "ABC 12.2 12.2 12.2\nCELL_FILE_NAME other.cif", None),
        ("&MOTION", "&EXT_RESTART\nRESTART_FILE_NAME npt-1.restart\n&END\n&MOTION", None),
        ("ENSEMBLE NVT", "ENSEMBLE NPT_I", None),
        ("PROJECT nacl", "PROJECT other", None),
    ],
)
def test_the_input_gives_a_cell_only_where_the_run_had_it(tmp_path, old, new, scale):
    edit(copied(NVT, tmp_path, POS, "nacl.inp") / "nacl.inp", old, new)
    (tmp_path / "cell.inc").write_text("ABC 12.2 12.2 12.2\n@INCLUDE cell.inc\n")
    run, _ = trajectory(tmp_path / POS)
    np.testing.assert_allclose(run.read().cells[0], (scale or 0) * np.array(KNOWN["first_cell"]), atol=1e-6)


def test_nve_has_no_thermostat_and_a_kind_may_set_its_mass(tmp_path):
    edit(copied(NVT, tmp_path, POS, "nacl.inp") / "nacl.inp", "ENSEMBLE NVT", "ENSEMBLE NVE")
    edit(tmp_path / "nacl.inp", "&TOPOLOGY", "&KIND Cl\nMASS 37\n&END KIND\n&TOPOLOGY")
    facts = trajectory(tmp_path)[0].facts
    assert facts["temperature"].value is None
    assert facts["masses"].value == pytest.approx({"Cl": 37, "Na": 22.98977})


def test_velocities_and_forces_never_pass_for_positions(tmp_path):
    run, _ = trajectory(copied(NPT, tmp_path, VEL))
    assert (run.has_positions, run.has_velocities) == (False, True)
    with pytest.raises(InputError, match="no positions"):
        trajectory((tmp_path / VEL).rename(tmp_path / "run.xyz"))
    assert trajectory((copied(NPT, tmp_path, POS) / POS).rename(tmp_path / "high-vel.xyz"))[0].has_positions
    with pytest.raises(InputError, match="forces"):
        trajectory(NVT / "nacl-frc-1.xyz")
    with pytest.raises(InputError, match="velocities"):
        trajectory(
            (copied(NPT, tmp_path, "nacl-pos-1.dcd") / "nacl-pos-1.dcd").rename(tmp_path / "nacl-vel-1.dcd")
        )


def test_files_with_other_strides_are_joined_by_step(tmp_path):
    whole = trajectory(NPT)[0].read()
    copied(NPT, tmp_path, POS, VEL, "nacl-1.cell")
    keep_lines(tmp_path / POS, lambda lines: (line for at, line in enumerate(lines) if at // FRAME % 2 == 0))
    keep_lines(tmp_path / "nacl-1.cell", lambda lines: lines[:1] + lines[1::4])
    (tmp_path / f"{VEL}.gz").write_bytes(gzip.compress((tmp_path / VEL).read_bytes()))
    (tmp_path / VEL).unlink()
    run, warnings = trajectory(tmp_path)
    assert (run.dt, warnings) == (0.08, {"frames_without_cell"})
    for name in ("positions", "velocities", "cells"):
        np.testing.assert_array_equal(getattr(run.read(), name), getattr(whole, name)[::4])


def test_a_restart_appends(tmp_path):
    run, warnings = trajectory(RESTARTED)
    assert (run.steps.tolist(), run.dt, warnings) == ([0, 2, 4, 6, 8, 10], 0.004, set())
    # A run that was killed has written steps beyond its restart file, and more of them in one file than another.
    copied(RESTARTED, tmp_path)
    keep_lines(tmp_path / POS, lambda lines: lines[: 4 * FRAME] + lines[2 * FRAME :])
    keep_lines(
        tmp_path / "nacl-1.cell", lambda lines: [*lines[:3], lines[3].replace("12.21", "13.21"), *lines[3:]]
    )
    again, warnings = trajectory(tmp_path)
    assert warnings == {"repeated_steps"}
    np.testing.assert_array_equal(again.read().cells, run.read().cells)
    np.testing.assert_array_equal(again.read().positions, run.read().positions)


@pytest.mark.parametrize(
    ("stored", "kind"), [("nacl-pos-1.dcd", "last"), ("aligned-pos-1.dcd", "aligned_last")]
)
def test_a_dcd_gets_the_cell_that_fits_its_positions(tmp_path, stored, kind):
    (copied(NPT, tmp_path, stored, "nacl-1.cell", "nacl.inp") / stored).rename(tmp_path / "nacl-pos-1.dcd")
    run, warnings = trajectory(tmp_path)
    assert (run.dt, run.species_names, warnings) == (0.02, ["Cl", "Na"], set())
    np.testing.assert_allclose(run.read().cells[-1], KNOWN[f"{kind}_cell"], atol=1e-5)
    (tmp_path / "nacl-1.cell").unlink()
    assert trajectory(tmp_path)[1] == {"assumed_cell"}
    edit(tmp_path / "nacl.inp", "${FORMAT-XYZ}", "DCD_ALIGNED_CELL")
    assert not trajectory(tmp_path)[1]


def test_a_folder_with_a_dcd_and_velocities_gives_the_positions(tmp_path):
    assert trajectory(copied(NPT, tmp_path, "nacl-pos-1.dcd", VEL, "nacl-1.cell"))[0].has_positions


def test_the_tables_are_one_series():
    energies, stress = series(NPT / "nacl-1.ener", run=0)[0], series(NPT / "nacl-1.stress")[0]
    assert (len(energies), energies.dt, len(stress), stress.dt) == (241, 0.002, 121, 0.004)
    assert column(energies, "Temp").mean() == pytest.approx(KNOWN["mean_temperature"])
    np.testing.assert_array_equal(column(stress, "Temp"), column(energies, "Temp")[::2])
    assert column(stress, "Pxy")[-1] == pytest.approx(KNOWN["last_pressure_xy"])
    assert column(stress, "Pxx")[-1] == pytest.approx(KNOWN["last_pressure_xx"])
    assert series(NVT / "nacl-1.stress")[0].volume == pytest.approx(1283.998434)


@pytest.mark.parametrize("name", ["", "nacl-1.ener", "nacl-1.stress"])
def test_a_viscosity_needs_no_option(name):
    stress = np.loadtxt(NPT / "nacl-1.stress")[:, [2, 6, 10, 3, 4, 7]]
    plain = compute.series_from_arrays(
        stress, ["Pxx", "Pyy", "Pzz", "Pxy", "Pxz", "Pyz"], dt=0.004, units="metal"
    )
    volume, kelvin = (
        np.loadtxt(NPT / "nacl-1.cell")[:, -1].mean(),
        np.loadtxt(NPT / "nacl-1.ener")[::2, 3].mean(),
    )
    expected = compute.viscosity(plain, volume=volume, temperature=kelvin).value
    assert compute.viscosity(NPT / name).value == pytest.approx(expected, rel=1e-6)
