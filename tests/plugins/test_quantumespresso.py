"""pw.x and cp.x through aiida-quantumespresso, on four atoms of aluminium in two kinds."""

import subprocess
import sys

import numpy as np
import pytest
from aiida import orm
from aiida.plugins import CalculationFactory, DataFactory, WorkflowFactory

from aiida_analisi import compute, provenance
from aiida_analisi.compute.core.errors import InputError
from tests.aiida_fixtures import ROOT

from .conftest import OPTIONS, ancestors, assert_fact, assert_same, folder

EXAMPLE = ROOT / "examples" / "liquid_aluminium"
RYDBERG_TIME = 4.8377686531728e-5
MASSES = {"Al": 26.98, "Al1": 54.0}
XML = "out/aiida.save/data-file-schema.xml"

# aiida-quantumespresso 5.1 looks for two counts in a part of the XML that cp.x 7.5 does not write,
# and cannot read in a restart.
COUNTS = '<input><atomic_structure nat="4"/><atomic_species ntyp="2"/></input>'
MEND_XML = {
    "prepend_text": f"sed -i 's|{COUNTS}||' out/aiida_50.save/data-file-schema.xml",
    "append_text": f"sed -i 's|<output>|{COUNTS}&|' out/aiida_51.save/data-file-schema.xml",
}


@pytest.fixture(scope="module")
def system(code, tmp_path_factory):
    work = tmp_path_factory.mktemp("pseudo")
    subprocess.run(
        ["ld1.x"], input=(EXAMPLE / "Al.ld1").read_bytes(), cwd=work, check=True, capture_output=True
    )
    pseudo = DataFactory("pseudo.upf")(str(work / "Al.upf"))
    structure = orm.StructureData(cell=[[4.1, 0, 0], [0.3, 4.1, 0], [0, 0.2, 4.1]])
    sites = {(0.1, 0, 0): "Al1", (2, 2.1, 0): "Al", (2.1, 0, 2): "Al", (0, 2, 2.15): "Al"}
    for position, kind in sites.items():
        structure.append_atom(position=position, symbols="Al", name=kind, mass=MASSES[kind])
    return {"structure": structure, "pseudos": dict.fromkeys(MASSES, pseudo)}


@pytest.fixture(scope="module")
def pw_inputs(system, program):
    def inputs(tempw=900.0, **control):
        kpoints = orm.KpointsData()
        kpoints.set_kpoints_mesh([1, 1, 1])
        parameters = {
            "CONTROL": {"calculation": "md", "dt": 50.0, "nstep": 12, "tstress": True} | control,
            "SYSTEM": {"ecutwfc": 6.0, "nosym": True, "occupations": "smearing", "degauss": 0.05},
            "ELECTRONS": {"conv_thr": 1e-5},
            "IONS": {"ion_temperature": "berendsen", "tempw": tempw, "nraise": 20},
        }
        if parameters["CONTROL"]["calculation"] == "scf":
            del parameters["IONS"]
        return system | {"code": program("pw.x"), "kpoints": kpoints, "parameters": orm.Dict(parameters)}

    return inputs


@pytest.fixture(scope="module")
def pw(pw_inputs, launch):
    return launch("quantumespresso.pw", **pw_inputs())


@pytest.mark.parametrize("given", ["calculation", "output_parameters", "retrieved", "remote_folder"])
def test_a_pw_run_and_its_outputs_give_what_its_files_give(pw, analyse, given):
    job = analyse("msd", pw if given == "calculation" else pw.outputs[given], frame="system", blocks=1)
    assert_same(job, compute.msd(folder(pw) / XML, frame="system", blocks=1))
    assert job.inputs.source.creator.pk == pw.pk
    assert pw.inputs.structure.pk in ancestors(job)
    assert_fact(job, "dt", 50 * RYDBERG_TIME, pw.inputs.parameters)
    assert_fact(job, "masses", MASSES, pw.inputs.structure)
    assert_fact(job, "cell", None, job.inputs.source)
    assert (provenance.formula(job.inputs.source), provenance.is_md_run(job.inputs.source)) == ("Al4", True)


def test_the_series_of_a_pw_run(pw, analyse):
    job = analyse("fluctuations", pw.outputs.output_trajectory, column=["Temp", "Pxy"], blocks=1)
    assert_same(job, compute.fluctuations(folder(pw) / "aiida.out", column=["Temp", "Pxy"], blocks=1))


def test_a_builder_filled_in_by_hand_finds_the_same(pw, code, run_process):
    builder = CalculationFactory("analisi.msd").get_builder()
    builder.code, builder.source, builder.parameters = code, pw, (own := orm.Dict({"blocks": 1}).store())
    job = run_process(builder)
    assert_same(job, compute.msd(folder(pw) / XML, blocks=1))
    assert job.inputs.parameters.pk == own.pk
    assert_fact(job, "dt", 50 * RYDBERG_TIME, pw.inputs.parameters)


def test_a_restart_of_pw_is_the_same_run_unless_its_settings_differ(pw, pw_inputs, launch, analyse):
    parent = {"parent_folder": pw.outputs.remote_folder}
    second = launch("quantumespresso.pw", **pw_inputs(restart_mode="restart"), **parent)
    job = analyse("msd", second, blocks=1, lags=24)
    assert [node.creator.pk for node in (job.inputs.pieces.source_1, job.inputs.source)] == [pw.pk, second.pk]
    positions = np.concatenate([each.outputs.output_trajectory.get_positions() for each in (pw, second)])
    # Atoms fly nearly straight for one step, so a frame too many or too few at the joint would show.
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=(1, 2))
    assert steps[11] == pytest.approx(steps[10:13:2].mean(), rel=0.1)
    last = job.outputs.arrays.get_array("msd")[23, 1]
    assert last == pytest.approx(np.sum((positions[-1, 0] - positions[0, 0]) ** 2))

    hotter = launch("quantumespresso.pw", **pw_inputs(1200.0, restart_mode="restart"), **parent)
    assert analyse("msd", hotter, blocks=1).outputs.summary["frames"] == 12


def test_the_base_work_chain_is_a_source(pw_inputs, launch, analyse):
    inputs = pw_inputs() | {"metadata": {"options": OPTIONS | {"max_wallclock_seconds": 900}}}
    chain = launch(WorkflowFactory("quantumespresso.pw.base"), kpoints=inputs.pop("kpoints"), pw=inputs)
    job = analyse("rdf", chain, blocks=1, rmax=2.0)
    assert job.inputs.source.pk == chain.outputs.output_trajectory.pk
    assert provenance.formula(chain) == "Al4"


def test_a_calculation_without_md_is_refused(pw_inputs, launch, analyse):
    scf = launch("quantumespresso.pw", **pw_inputs(calculation="scf"))
    assert not provenance.is_md_run(scf)
    with pytest.raises(InputError, match="ran no MD"):
        analyse("msd", scf)


@pytest.fixture(scope="module")
def cp(system, program, launch):
    """The electrons are relaxed, and then two jobs move the ions."""

    def run(parent, moving):
        control = {"calculation": "cp", "dt": 5.0, "iprint": 2, "isave": 100, "nstep": 40, "tstress": True}
        parameters = {
            "CONTROL": control | {"restart_mode": "restart" if parent else "from_scratch"},
            "SYSTEM": {"ecutwfc": 6.0},
            "ELECTRONS": {"electron_dynamics": "verlet" if moving else "damp", "electron_damping": 0.2},
            "IONS": {"ion_dynamics": "none"},
        }
        if moving:
            parameters["IONS"] = {
                "ion_dynamics": "verlet",
                "ion_temperature": "nose",
                "tempw": 700.0,
                "fnosep": 20.0,
            }
        earlier = {"parent_folder": parent.outputs.remote_folder} if parent else {}
        return launch(
            "quantumespresso.cp",
            options=MEND_XML,
            code=program("cp.x"),
            parameters=orm.Dict(parameters),
            **system,
            **earlier,
        )

    first = run(run(None, False), True)
    return first, run(first, True)


def test_a_chain_of_cp_runs_gives_what_its_files_give(cp, analyse):
    files = [folder(job) / "out" / "aiida.pos" for job in cp]
    job = analyse("vacf", cp[1], blocks=1)
    expected = compute.vacf(files, blocks=1)
    np.testing.assert_allclose(job.outputs.arrays.get_array("vacf_all"), expected["vacf_all"], rtol=1e-6)
    assert job.outputs.summary["frames"] == 40
    # The plugin's parser converts with older values of the constants.
    assert_same(
        analyse("vacf", cp[1].outputs.retrieved, blocks=1), compute.load_result(job.outputs.arrays), 1e-6
    )
    assert_fact(job, "dt", 5 * RYDBERG_TIME, cp[1].inputs.parameters)
    assert_fact(job, "masses", MASSES, cp[1].inputs.structure)


def test_the_temperature_and_stress_of_cp_are_a_series(cp, analyse, run_process):
    node = cp[0].outputs.output_trajectory
    job = analyse("fluctuations", node, column=["Temp", "Pxy"], blocks=1)
    stress = np.loadtxt([line for line in (folder(cp[0]) / "out/aiida.str").open() if len(line.split()) == 3])
    expected = [np.loadtxt(folder(cp[0]) / "out/aiida.evp")[:, 4].mean(), 1e4 * stress[::3, 1].mean()]
    assert job.outputs.arrays.get_array("mean") == pytest.approx(expected)
    assert job.inputs.source.pk == node.pk


def test_the_example_goes_from_a_structure_to_a_diffusion_coefficient(code):
    done = subprocess.run(
        [sys.executable, EXAMPLE / "diffusion.py", "--steps", "100"],
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    assert "Diffusion" in done.stdout and "CONTROL.dt of node" in done.stdout
