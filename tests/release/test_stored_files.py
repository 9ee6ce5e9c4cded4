"""What users stored with a release opens whole. Each folder `format_N` was written by `store.py` of its time."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from aiida.tools.archive import import_archive

from aiida_analisi import compute
from aiida_analisi.compute.jobs import job
from aiida_analisi.compute.results import result
from aiida_analisi.inputs.builders import load_builder

FOLDERS = sorted(Path(__file__).parent.glob("format_*"))


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def stored(request):
    return request.param


def assert_same_arrays(found, path, rtol=0):
    with np.load(path) as expected:
        for name in set(expected) - {"summary"}:
            np.testing.assert_allclose(found[name], expected[name], rtol=rtol, err_msg=name)


def test_the_current_formats_have_fixtures():
    assert FOLDERS[-1].name == f"format_{max(job.FORMAT_VERSION, result.FORMAT_VERSION)}"


@pytest.mark.parametrize("name", ["msd", "transport"])
def test_a_result_file_opens_draws_and_exports(stored, name, tmp_path):
    found = compute.load_result(stored / f"{name}.npz")
    assert_same_arrays(found, stored / f"{name}.npz")
    with np.load(stored / f"{name}.npz") as raw:
        assert json.loads(str(raw["summary"])).items() <= found.summary.items()
    assert all(axes.get_xlabel() for axes in found.plot().axes)
    assert all(path.stat().st_size for path in found.to_csv(tmp_path / "table.csv"))


def test_a_job_file_runs_to_the_same_result(stored, analisi, tmp_path):
    shutil.copy(stored / "job.yaml", tmp_path)
    (tmp_path / "source").mkdir()
    shutil.copy(stored / "dump.bin", tmp_path / "source")
    analisi("run", tmp_path / "job.yaml")
    assert_same_arrays(compute.load_result(tmp_path / "result.npz"), stored / "msd.npz", rtol=1e-9)


def test_input_files_run_to_the_same_results(stored, run_process):
    found = compute.load_result(run_process(load_builder(stored / "msd.yaml")).outputs.arrays)
    assert_same_arrays(found, stored / "msd.npz", rtol=1e-9)
    # A later estimator may be a better one, so the coefficient is held to its error bar.
    summary = run_process(load_builder(stored / "transport.yaml"), None).outputs.summary
    expected = compute.load_result(stored / "transport.npz")
    assert summary["value"] == pytest.approx(expected.value, abs=expected.error)
    assert summary["unit"] == expected.unit


def test_an_archive_imports_with_its_results_and_processes(stored, launcher, tmp_path):
    group = orm.load_group(import_archive(stored / "nodes.aiida"))
    processes = [node for node in group.nodes if isinstance(node, orm.ProcessNode)]
    assert all(node.process_class.spec() for node in processes)
    roots = {node.process_type.rpartition(".")[2]: node for node in processes if node.caller is None}
    assert roots.keys() == {"msd", "transport"}
    for name, node in roots.items():
        found = compute.load_result(node.outputs.arrays)
        assert_same_arrays(found, stored / f"{name}.npz")
        assert (
            found.summary["parameters"] == compute.load_result(stored / f"{name}.npz").summary["parameters"]
        )
        launcher("report", node.pk, "-o", tmp_path / "report.html")
        assert node.uuid in (tmp_path / "report.html").read_text(encoding="utf-8")
