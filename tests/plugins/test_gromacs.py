"""GROMACS through aiida-gromacs, on a small box of water."""

import subprocess

import pytest
from aiida import orm
from aiida.plugins import DataFactory, WorkflowFactory

from aiida_analisi import compute, provenance

from .conftest import ancestors, assert_fact, assert_same, folder

TOPOLOGY = """#include "oplsaa.ff/forcefield.itp"
#include "oplsaa.ff/spce.itp"
[ system ]
water
[ molecules ]
"""
MDP = """integrator = md
dt = 0.001
nsteps = 400
tcoupl = v-rescale
tc_grps = System
tau_t = 0.1
ref_t = 310 ; K
gen-vel = yes
gen-seed = 1
coulombtype = reaction-field
rcoulomb = 0.7
rvdw = 0.7
nstxout-compressed = 2
nstxout = 10
nstvout = 10
nstcalcenergy = 2
nstenergy = 2
"""


@pytest.fixture(scope="module")
def run(program, launch, tmp_path_factory):
    work = tmp_path_factory.mktemp("water")
    (work / "topol.top").write_text(TOPOLOGY)
    (work / "md.mdp").write_text(MDP)
    solvate = "gmx solvate -cs spc216.gro -box 1.86206 -p topol.top -o water.gro"
    subprocess.run(solvate.split(), cwd=work, check=True, capture_output=True)
    files = {"mdpfile": "md.mdp", "grofile": "water.gro", "topfile": "topol.top"}
    shared = {"code": program("gmx"), "options": {"output_dir": str(work)}}
    grompp = launch(
        "gromacs.grompp",
        parameters=DataFactory("gromacs.grompp")({"o": "run.tpr"}),
        **{port: orm.SinglefileData(work / name) for port, name in files.items()},
        **shared,
    )
    parameters = DataFactory("gromacs.mdrun")({"x": "compressed.xtc", "nt": "1"})
    return launch("gromacs.mdrun", tprfile=grompp.outputs.tprfile, parameters=parameters, **shared)


def test_positions_come_with_the_topology(run, analyse):
    parameters = {"select": "name OW", "blocks": 2}
    job = analyse("msd", run, **parameters)
    assert_same(
        job, compute.msd(folder(run) / "compressed.xtc", topology=folder(run) / "run.tpr", **parameters)
    )
    assert (job.inputs.source.pk, job.inputs.topology.pk) == (run.outputs.x_file.pk, run.inputs.tprfile.pk)
    grompp = run.inputs.tprfile.creator
    assert grompp.inputs.grofile.pk in ancestors(job)
    assert_fact(job, "dt", 0.002, grompp.inputs.mdpfile)
    assert_fact(job, "masses", None, run.inputs.tprfile)
    assert_fact(job, "charges", None, run.inputs.tprfile)


def test_a_work_chain_filled_in_by_hand_finds_the_topology(run, code, run_process):
    builder = WorkflowFactory("analisi.base").get_builder()
    builder.code, builder.calculation, builder.source = code, orm.Str("analisi.msd"), run
    assert_fact(run_process(builder), "masses", None, run.inputs.tprfile)


def test_the_formula_comes_from_the_topology(run):
    waters = int((folder(run) / "confout.gro").read_text().splitlines()[1]) // 3
    assert provenance.formula(run) == provenance.formula(run.outputs.enfile) == f"H{2 * waters}O{waters}"


def test_velocities_are_found_from_any_output(run, analyse):
    job = analyse("vacf", run.outputs.x_file, blocks=1)
    assert job.inputs.source.pk == run.outputs.trrfile.pk
    assert_same(job, compute.vacf(folder(run) / "trajectory.trr", topology=folder(run) / "run.tpr", blocks=1))


def test_the_viscosity_takes_the_volume_from_the_run_input(run, run_process):
    chain = run_process({"process": "transport", "property": "viscosity", "source": {"node": run.pk}}, None)
    assert chain.exit_status in (0, 501), chain.exit_message
    assert chain.inputs.source.pk == run.outputs.enfile.pk
    expected = compute.viscosity(folder(run) / "energy.edr", volume=18.6206**3, temperature=310)
    assert chain.outputs.summary["value"] == pytest.approx(expected.value, rel=1e-5)
    assert_fact(chain, "temperature", 310, run.inputs.tprfile.creator.inputs.mdpfile)
