"""`analisi.arrhenius` over runs, over results and over LAMMPS, and a screening of it."""

import csv
import json
from importlib.util import find_spec

import numpy as np
import pytest

from aiida_analisi import compute, screening
from aiida_analisi.compute import InputError
from aiida_analisi.compute.io.yaml_input import read_yaml
from aiida_analisi.inputs import build
from aiida_analisi.workflows.protocols import merge
from tests.aiida_fixtures import ROOT

BOLTZMANN = 8.617333262e-5
FIT = {"process": "analisi.arrhenius"}


def write_results(folder, energy):
    folder.mkdir(exist_ok=True)
    for temperature in (700, 900, 1100):
        value = 1e-7 * np.exp(-energy / (BOLTZMANN * temperature))
        summary = {"name": "diffusion", "value": value, "error": value / 20, "unit": "m²/s"}
        (folder / f"{temperature}.json").write_text(json.dumps(summary | {"temperature": temperature}))


def test_runs_give_the_commands_fit_and_a_failed_one_is_named(run_process, tmp_path):
    random, sources = np.random.default_rng(0), {}
    for temperature in (800, 1200):
        steps = np.exp(-0.3 / (2 * BOLTZMANN * temperature)) * random.normal(size=(500, 20, 3))
        sources[temperature] = tmp_path / f"{temperature}.bin"
        walks = compute.trajectory_from_arrays(
            steps.cumsum(axis=0), cells=20 * np.eye(3), dt=1, units="metal"
        )
        compute.convert(walks, sources[temperature])
    direct = compute.arrhenius([compute.diffusion(path, temperature=t) for t, path in sources.items()])
    (tmp_path / "broken.bin").write_bytes(b"\0" * 99)
    chain = run_process(FIT | {"property": "diffusion", "sources": sources | {1000: tmp_path / "broken.bin"}})
    summary = chain.outputs.summary
    assert summary["value"] == pytest.approx(direct.value, rel=1e-6)
    assert abs(summary["value"] - 0.3) < 3 * summary["error"]
    assert summary["left_out"] == ["source_3"] and "(1000 K) is left out: process" in summary["warnings"][0]

    finished = [{"node": each.pk} for each in chain.called if "measurement" in each.outputs]
    again = run_process(FIT | {"sources": finished})
    assert again.outputs.summary["value"] == pytest.approx(summary["value"]) and len(again.called) == 1


def test_results_that_cannot_be_fitted_end_with_the_cause(run_process, tmp_path):
    write_results(tmp_path, 0.3)
    (tmp_path / "900.json").write_text((tmp_path / "900.json").read_text().replace("diffusion", "viscosity"))
    chain = run_process(FIT | {"sources": f"{tmp_path}/*.json"}, 440)
    assert "property diffusion, but source_3 has viscosity" in chain.exit_message


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "'sources' is missing"),
        ({"sources": ["dump.bin"], "property": "diffusion"}, "Too few temperatures"),
        ({"sources": ["dump.bin"] * 2, "temperatures": [300]}, "2 sources, but 1"),
        ({"sources": {"hot": "dump.bin"}}, "must be a number"),
        ({"sources": ["dump.bin"] * 2, "parameters": {"temperature": 300}}, "one temperature"),
        ({"sources": "*.xtc"}, "No file matches"),
        ({"sources": ["dump.bin"] * 2, "modle": "vft"}, "'model'"),
    ],
)
def test_mistakes_are_named(code, example, changes, message):
    with pytest.raises(InputError, match=message):
        build(FIT | changes, example)


@pytest.mark.skipif(not find_spec("lammps"), reason="needs the lammps wheel")
def test_lammps_runs_at_each_temperature(run_process):
    liquid = read_yaml(ROOT / "workflows" / "lammps_transport.yaml")
    del liquid["temperature"]
    steps = {"equilibration_steps": 400, "initial_steps": 2500, "max_steps": 2500, "replicas": 1}
    changes = {
        "setup": ROOT / "workflows" / "lennard_jones.lammps",
        "variables": {"density": 0.7},
        "temperatures": [1.2, 3],
        "properties": "diffusion",
        "parameters": steps | {"dump_every": 10, "damping_steps": 100},
    }
    chain = run_process(merge(liquid, FIT | changes))
    summary = chain.outputs.summary
    cold, hot = summary["points"]
    assert (cold["name"], hot["name"], summary["unit"]) == ("at_1_2", "at_3", "ε")
    assert (cold["temperature"], hot["temperature"]) == pytest.approx((1.2, 3), rel=0.05)
    slope = np.log(hot["value"] / cold["value"]) / (1 / cold["temperature"] - 1 / hot["temperature"])
    assert summary["value"] == pytest.approx(slope) and 1 < slope < 3


@pytest.mark.usefixtures("daemon")
def test_a_screening_has_one_row_per_material_and_resumes(tmp_path):
    energies = {"fast": 0.2, "slow": 0.5}
    for name, energy in energies.items():
        write_results(tmp_path / name, energy)

    def screen():
        document, folders = FIT | {"sources": "*.json"}, [tmp_path / name for name in energies]
        return screening.screen(document, folders, group=str(tmp_path), output=tmp_path / "table.csv")

    table = screen()
    assert {row.label: row.value for row in table.rows} == pytest.approx(energies)
    assert "at 300 (95%)" in str(table)
    for row in csv.DictReader((tmp_path / "table.csv").read_text(encoding="utf-8").splitlines()):
        truth = 1e-7 * np.exp(-energies[row["label"]] / (BOLTZMANN * 300))
        assert float(row["low[300]"]) < truth < float(row["high[300]"]) and row["status"] == "ok"
    assert [text.get_text().strip() for text in table.plot().axes[0].get_legend().get_texts()] == list(
        energies
    )
    write_results(tmp_path / "slow", 0.6)
    assert (again := screen()).submitted == 1 and again.rows[0].pk == table.rows[0].pk
