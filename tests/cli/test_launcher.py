"""`aiida-analisi run` and `submit`, and the inputs that the project ships."""

import io
import json
import os
import subprocess
import zipfile

import pytest
from aiida import orm
from aiida.plugins.entry_point import get_entry_point_names

from aiida_analisi import compute
from aiida_analisi.compute.core.errors import InputError
from aiida_analisi.compute.io.yaml_input import read_yaml
from aiida_analisi.compute.jobs import registry
from aiida_analisi.compute.results.rendering import with_error
from aiida_analisi.inputs import load_builder
from aiida_analisi.installation import wheel
from tests.aiida_fixtures import EXAMPLE, KAPPA, ROOT, wait_until

# The MD of analisi.lammps_transport takes minutes, and has a shorter test of its own.
SHIPPED = [
    path
    for path in sorted([*ROOT.glob("calculations/*.yaml"), *ROOT.glob("workflows/*.yaml")])
    if read_yaml(path)["process"] != "analisi.lammps_transport"
]
MSD = f"process: analisi.msd\nsource: {EXAMPLE / 'dump.bin'}\n"


def verdi(*arguments, **environment):
    done = subprocess.run(
        ["verdi", *map(str, arguments)], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_each_process_and_property_has_an_input():
    documents = [read_yaml(path) for path in SHIPPED]
    calculations = {
        name for name in get_entry_point_names("aiida.calculations") if name.startswith("analisi.")
    }
    workflows = {"analisi.arrhenius", "analisi.base", "analisi.transport"}
    assert {each["process"] for each in documents} == calculations | workflows
    assert {each["property"] for each in documents if "property" in each} == set(registry.coefficient_names())


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_the_shipped_inputs_run(run_process, path):
    assert run_process(load_builder(path)).outputs.summary["versions"]


def test_a_first_run_makes_its_profile_without_the_environment_on_the_path(launcher, tmp_path):
    fresh = {"AIIDA_PATH": tmp_path, "PATH": "/usr/bin:/bin"}
    done = launcher("run", ROOT / "workflows" / "transport.yaml", "--json", env=fresh, cwd=tmp_path)
    outcome = json.loads(done.stdout)
    expected = compute.thermal_conductivity(EXAMPLE / "currents.dat", **KAPPA)
    assert outcome["exit_status"] == 0 and outcome["summary"]["value"] == pytest.approx(
        expected.value, rel=1e-9
    )
    made, *progress = done.stderr.splitlines()
    assert "no AiiDA profile" in made
    assert progress == ["Converting 1 run(s) to binary.", "Measuring green_kubo on 2 rank(s)."]

    there = {"AIIDA_PATH": str(tmp_path)}
    assert "TransportWorkChain" in verdi("process", "list", "-a", **there)
    assert "launching" in verdi("process", "report", outcome["pk"], **there)
    verdi("process", "dump", outcome["pk"], "--path", tmp_path / "dump", **there)
    assert list(tmp_path.glob("dump/**/job.yaml"))
    assert f"{expected.value:.4f}" in verdi("run", ROOT / "examples" / "thermal_conductivity.py", **there)


def test_a_value_is_printed_to_the_digits_of_its_error(launcher):
    first = launcher("run", ROOT / "workflows" / "viscosity.yaml").stdout.splitlines()[0]
    expected = compute.viscosity(EXAMPLE / "currents.dat", units="metal", dt=0.05)
    assert first == f"viscosity = {with_error(expected.value, expected.error)} Pa s"


def test_an_existing_profile_only_gains_a_code(launcher, tmp_path):
    there = {"AIIDA_PATH": str(tmp_path)}
    verdi("presto", "--no-broker", "--profile-name", "mine", **there)
    before = (tmp_path / ".aiida" / "config.json").read_text()
    assert "Added the code" in launcher("run", ROOT / "calculations" / "msd.yaml", env=there).stderr
    refusal = launcher("submit", ROOT / "calculations" / "msd.yaml", env=there, status=2).stderr
    assert "no broker" in refusal and "Added" not in refusal
    assert (tmp_path / ".aiida" / "config.json").read_text() == before


def test_submit_hands_the_process_to_the_daemon(launcher, daemon):
    node = orm.load_node(
        json.loads(launcher("submit", ROOT / "workflows" / "transport.yaml", "--json").stdout)["pk"]
    )
    wait_until(lambda: node.is_terminated, "the WorkChain")
    assert node.is_finished_ok and node.outputs.summary["unit"] == "W/(m K)"


@pytest.mark.parametrize(
    ("lines", "message"), [("parameters: {blokcs: 2}", "'blocks'"), ("parameters: {blocks: 500}", "too few")]
)
def test_bad_input_gets_one_message_and_status_2(launcher, tmp_path, lines, message):
    (tmp_path / "a.yaml").write_text(MSD + lines)
    complaint = launcher("run", tmp_path / "a.yaml", status=2).stderr
    assert complaint.count("\n") == 1 and message in complaint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source: a", "'process' is missing"),
        ("process: analisi.mds", "'analisi.msd'"),
        ("process: analisi.viscosity", "property: viscosity"),
        ("process: core.arithmetic.add\nsource: a", "not a calculation of aiida-analisi"),
        ("process: analisi.msd", "'source' is missing"),
        ("process: analisi.msd\nsource: {node: 999999}", "no single node"),
        ("process: analisi.msd\nsource: {computer: localhots, path: /a}", "'localhost'"),
        ("process: analisi.msd\nsource: {path: /a}", "A source is"),
        ("process: analisi.msd\nsource: []", "must be a path"),
        ("process: analisi.transport\nsource: a", "`property`"),
        ("process: analisi.transport\nsource: a\nproperty: viscosty", "'viscosity'"),
        (
            "process: analisi.transport\nsource: a\nproperty: viscosity\nparameters: {property: diffusion}",
            "one value",
        ),
        (MSD + "paramters: {}", "'parameters'"),
        (MSD + "parameters: [blocks]", "name: value"),
        (MSD + "resources: {rank: 2}", "'ranks'"),
        (MSD + "resources: {ranks: 1.5}", "whole number"),
        (MSD + "resources: {ranks: 3, machines: 2}", "equally"),
        (MSD + "resources: 2", "ranks, threads"),
        (MSD + "options: {queue: a}", "'queue_name'"),
        (MSD + "options: {max_wallclock_seconds: long}", "max_wallclock_seconds"),
        (MSD + "code: analsi", "analisi@localhost"),
    ],
)
def test_mistakes_in_an_input_file_are_named(code, tmp_path, text, message):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=r"a\.yaml") as refusal:
        load_builder(tmp_path / "a.yaml")
    assert message in str(refusal.value)


def test_the_wheel_for_a_cluster_is_reproducible_and_needs_no_aiida():
    content = wheel.build_wheel()
    assert content == wheel.build_wheel()
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        assert (
            archive.read("aiida_analisi/compute/jobs/job.py")
            == (ROOT / "aiida_analisi/compute/jobs/job.py").read_bytes()
        )
        metadata = archive.read(
            next(name for name in archive.namelist() if name.endswith("METADATA"))
        ).decode()
    assert "Requires-Dist: numba" in metadata and "Requires-Dist: aiida" not in metadata
