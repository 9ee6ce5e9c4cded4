"""CP2K through aiida-cp2k, on rock salt with a classical force field."""

import numpy as np
import pytest
from aiida import orm
from aiida.plugins import WorkflowFactory
from ase.build import bulk

from aiida_analisi import compute, provenance

from .conftest import OPTIONS, ancestors, assert_fact, assert_same, folder

EVERY = {"EACH": {"MD": 2}}


@pytest.fixture(scope="module")
def inputs(code, program):
    structure = orm.StructureData(ase=bulk("NaCl", "rocksalt", a=5.7, cubic=True).repeat(2))

    def make(ensemble="NVT", printed=(), **more):
        pairs = ("Na Na", "Na Cl", "Cl Cl")
        field = {
            "SPLINE": {"EMAX_SPLINE": 1.0},
            "CHARGE": [{"ATOM": "Na", "CHARGE": 1.0}, {"ATOM": "Cl", "CHARGE": -1.0}],
            "NONBONDED": {"BMHFT": [{"ATOMS": pair, "MAP_ATOMS": pair, "RCUT": 5.5} for pair in pairs]},
        }
        dynamics = {"ENSEMBLE": ensemble, "STEPS": 40, "TIMESTEP": "[ps] 0.002", "TEMPERATURE": 500}
        parameters = {
            "GLOBAL": {"RUN_TYPE": "MD"},
            "MOTION": {
                "MD": dynamics | {"THERMOSTAT": {"TYPE": "CSVR"}, "BAROSTAT": {"TIMECON": 200}},
                "PRINT": {"TRAJECTORY": EVERY, **dict(printed)},
            },
            "FORCE_EVAL": {
                "METHOD": "FIST",
                "STRESS_TENSOR": "ANALYTICAL",
                "MM": {
                    "FORCEFIELD": field,
                    "POISSON": {"EWALD": {"EWALD_TYPE": "SPME", "ALPHA": 0.5, "GMAX": 16}},
                },
                "SUBSYS": {
                    "TOPOLOGY": {"CONNECTIVITY": "OFF"},
                    "KIND": [{"_": "Na", "MASS": 24.0}, {"_": "Cl"}],
                },
            },
        }
        return {
            "code": program("cp2k.ssmp"),
            "structure": structure,
            "parameters": orm.Dict(parameters | more),
        }

    return make


@pytest.fixture(scope="module")
def chain(inputs, launch):
    printed = {"VELOCITIES": EVERY, "STRESS": {}}
    return launch(
        WorkflowFactory("cp2k.base"), cp2k=inputs(printed=printed) | {"metadata": {"options": OPTIONS}}
    )


@pytest.fixture(scope="module")
def run(chain):
    return next(node for node in chain.called if isinstance(node, orm.CalcJobNode))


@pytest.mark.parametrize("given", ["work chain", "trajectory", "merged trajectory"])
def test_rock_salt_has_six_neighbours(chain, run, analyse, given):
    node = (
        chain
        if given == "work chain"
        else (run if given == "trajectory" else chain).outputs.output_trajectory
    )
    job = analyse("neighbours", node, cutoff=3.6, blocks=1)
    counts = job.outputs.arrays.get_array("probability")[0, 1]
    assert counts @ np.arange(len(counts)) == pytest.approx(6, abs=0.01)
    assert job.inputs.source.pk == (run.outputs.retrieved if node is chain else node).pk
    assert run.inputs.structure.pk in ancestors(job)
    assert provenance.formula(node) == "Cl32Na32"

    job = analyse("msd", node, frame="system", blocks=1)
    assert_same(job, compute.msd(folder(run), frame="system", blocks=1))
    assert_fact(job, "dt", 0.004, run.inputs.parameters)
    assert_fact(job, "charges", {"Na": 1, "Cl": -1}, run.inputs.parameters)
    assert job.outputs.summary["facts"]["masses"]["value"]["Na"] == 24


def test_velocities_and_stresses_are_read_where_they_lie(chain, run, analyse):
    job = analyse("vacf", chain.outputs.output_trajectory, blocks=1)
    assert_same(job, compute.vacf(folder(run), blocks=1))
    assert job.inputs.source.pk == run.outputs.remote_folder.pk
    assert not list(folder(job).rglob("*.xyz"))
    job = analyse("shear_stress", chain, blocks=1)
    assert_same(job, compute.shear_stress(folder(run), temperature=500, blocks=1))


@pytest.mark.parametrize("name", ["diffusion", "ionic_conductivity", "viscosity"])
def test_the_transport_work_chain(restarted, run_process, name):
    document = {"process": "transport", "property": name, "source": {"node": restarted[1].pk}}
    chain = run_process(document, None)
    assert chain.exit_status in (0, 501), chain.exit_message
    file = "aiida-1.stress" if name == "viscosity" else "aiida-pos-1.xyz"
    given = {} if name == "diffusion" else {"temperature": 500}
    expected = getattr(compute, name)([folder(job) / file for job in restarted], **given)
    assert chain.outputs.summary["value"] == pytest.approx(expected.value, rel=1e-5)
    if given:
        assert_fact(chain, "temperature", 500, restarted[1].inputs.parameters)


@pytest.fixture(scope="module")
def restarted(inputs, launch):
    """Two jobs at constant pressure. The second goes on from the first's restart file."""

    def run(**more):
        printed = {"CELL": EVERY, "VELOCITIES": EVERY, "STRESS": EVERY}
        made = inputs("NPT_I", printed, **more)
        parameters = made["parameters"].get_dict()
        parameters["MOTION"]["MD"]["STEPS"] = 200
        return made | {"parameters": orm.Dict(parameters)}

    first = launch("cp2k", **run())
    restart = {"RESTART_FILE_NAME": "./parent_calc/aiida-1.restart"}
    return first, launch("cp2k", **run(EXT_RESTART=restart), parent_calc_folder=first.outputs.remote_folder)


@pytest.mark.parametrize("given", ["calculation", "trajectory"])
def test_a_chain_of_restarts_is_one_run(restarted, analyse, given):
    node = restarted[1] if given == "calculation" else restarted[1].outputs.output_trajectory
    job = analyse("msd", node, blocks=1)
    assert job.outputs.summary["frames"] == 201
    assert_same(job, compute.msd([folder(each) / "aiida-pos-1.xyz" for each in restarted], blocks=1))
    assert job.inputs.pieces.source_1.creator.pk == restarted[0].pk


def test_a_new_stage_takes_the_cell_of_the_restart_file(restarted, inputs, launch, analyse):
    restart = {"RESTART_FILE_NAME": "./parent_calc/aiida-1.restart"}
    stage = launch(
        "cp2k", **inputs(EXT_RESTART=restart), parent_calc_folder=restarted[1].outputs.remote_folder
    )
    cell = restarted[1].outputs.output_trajectory.get_cells()[-1]
    assert abs(cell[0, 0] - 11.4) > 0.01
    for node in (stage, stage.outputs.output_trajectory):
        summary = analyse("rdf", node, blocks=1).outputs.summary
        assert summary["frames"] == 20
        assert summary["facts"]["volume"]["value"] == pytest.approx(np.linalg.det(cell), rel=1e-6)
