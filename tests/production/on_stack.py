"""What only the production stack can show. run.sh names this file, which pytest does not collect by itself."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from aiida import engine, orm

from aiida_analisi import compute
from aiida_analisi.inputs.builders import build
from tests.aiida_fixtures import EXAMPLE, KAPPA, ROOT, wait_until
from tests.gated_analisi import computed_blocks, gated_code, gated_options, waiting_ranks


def output_of(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_stack_is_the_one_of_production_and_listens_on_loopback(aiida_profile):
    assert aiida_profile.storage_backend == "core.psql_dos"
    assert aiida_profile.process_control_backend == "core.rabbitmq"
    assert sys.version_info >= (3, 14)
    vendor = "from mpi4py import MPI; print(MPI.get_vendor()[0])"
    assert output_of("mpiexec", "-n", "1", sys.executable, "-c", vendor).strip() == "Open MPI"
    assert [name for name, state in psutil.net_if_stats().items() if state.isup] == ["lo"]
    listening = [each.laddr for each in psutil.net_connections() if each.status == psutil.CONN_LISTEN]
    assert {"127.0.0.1"} <= {each.ip for each in listening} <= {"127.0.0.1", "::1"}, listening


def test_ranks_share_the_work(tmp_path):
    script = ROOT / "tests" / "compute" / "engine" / "on_ranks.py"
    checks = ("dealing", "resuming", "failing_in_a_team", "unpacking")
    printed = output_of("mpiexec", "-n", "2", sys.executable, "-m", "mpi4py", script, tmp_path, *checks)
    assert printed.count("passed") == 2


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="one core cannot be confined")
@pytest.mark.parametrize(("binding", "is_confined"), [("hwthread", True), ("none", False)])
def test_threads_of_a_bound_rank_are_named(binding, is_confined, tmp_path):
    msd = ("analisi", "msd", EXAMPLE / "dump.bin", "--threads", "2", "-o", tmp_path / "msd.npz")
    output_of("mpiexec", "-n", "2", "--bind-to", binding, *msd)
    warnings = compute.load_result(tmp_path / "msd.npz").summary["warnings"]
    assert any(each.startswith("threads_confined") for each in warnings) == is_confined


def test_the_main_job_runs_through_the_daemon(launcher, daemon, tmp_path):
    submitted = launcher("submit", ROOT / "workflows" / "transport.yaml", "--json")
    chain = orm.load_node(json.loads(submitted.stdout)["pk"])
    wait_until(lambda: chain.is_terminated, "the WorkChain")
    assert chain.is_finished_ok, chain.exit_message or chain.exception
    expected, summary = compute.thermal_conductivity(EXAMPLE / "currents.dat", **KAPPA), chain.outputs.summary
    assert (summary["value"], summary["error"]) == pytest.approx((expected.value, expected.error), rel=1e-9)
    jobs = [node for node in chain.called_descendants if isinstance(node, orm.CalcJobNode)]
    assert max(job.get_option("resources")["num_mpiprocs_per_machine"] for job in jobs) == 2
    launcher("report", chain.pk, "-o", tmp_path / "report.html")
    assert summary["unit"] in (tmp_path / "report.html").read_text()


def test_a_rank_that_is_killed_while_the_daemon_is_away_costs_no_saved_block(code, daemon, tmp_path):
    document = {
        "process": "analisi.base",
        "calculation": "analisi.msd",
        "source": "dump.bin",
        "parameters": {"blocks": 8},
        "resources": {"ranks": 2, "threads": 1},
        "code": gated_code(code, sys.executable, tmp_path).pk,
        "options": gated_options(tmp_path),
    }
    chain = engine.submit(build(document, EXAMPLE))
    wait_until(lambda: len(waiting_ranks(tmp_path)) == 2 or chain.is_terminated, "both ranks at the gate")
    assert not chain.is_terminated, chain.exit_message or chain.exception
    wait_until(lambda: chain.called[0].get_scheduler_state(), "the daemon to see the job")
    daemon.stop_daemon(wait=True, timeout=120)
    os.kill(waiting_ranks(tmp_path)[0], signal.SIGKILL)
    daemon.start_daemon(timeout=120)
    wait_until(lambda: chain.is_terminated, "the WorkChain")
    assert [job.exit_status for job in sorted(chain.called, key=lambda job: job.pk)] == [410, 0]
    assert computed_blocks(tmp_path) == list(range(8))
    expected = compute.msd(EXAMPLE / "dump.bin", blocks=8, threads=1)
    np.testing.assert_allclose(
        chain.outputs.arrays.get_array("msd_blocks"), expected["msd_blocks"], rtol=1e-12
    )
