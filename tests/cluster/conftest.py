"""The loopback cluster that run.sh starts, as an AiiDA computer with the executable installed."""

import getpass
import os
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def cluster_folder():
    if "ANALISI_CLUSTER" not in os.environ:
        pytest.fail("No cluster is running. Use `make test-cluster`.")
    return Path(os.environ["ANALISI_CLUSTER"])


@pytest.fixture(scope="session")
def ports(cluster_folder):
    """Those of sshd, slurmctld and slurmd."""
    return [int(port) for port in os.environ["ANALISI_CLUSTER_PORTS"].split()]


@pytest.fixture(scope="session")
def make_computer(code, cluster_folder):
    from aiida import orm

    def make(label, transport, scheduler="core.slurm", **configuration):
        workdir = str(cluster_folder / "scratch")
        computer = orm.Computer(label, "127.0.0.1", "", transport, scheduler, workdir).store()
        computer.set_mpirun_command(["srun", "-n", "{tot_num_mpiprocs}"])
        computer.set_minimum_job_poll_interval(1)
        computer.configure(safe_interval=0.1, use_login_shell=False, **configuration)
        return computer

    return make


@pytest.fixture(scope="session")
def cluster(make_computer, cluster_folder, ports):
    return make_computer(
        "cluster",
        "core.ssh",
        username=getpass.getuser(),
        port=ports[0],
        key_filename=str(cluster_folder / "user_key"),
        look_for_keys=False,
        allow_agent=False,
        load_system_host_keys=False,
        key_policy="AutoAddPolicy",
    )


@pytest.fixture(scope="session")
def ssh_home(cluster_folder, ports, tmp_path_factory):
    """A home folder in which the server is the host `loop`, as the asynchronous transport needs it."""
    (folder := tmp_path_factory.mktemp("home") / ".ssh").mkdir()
    (folder / "config").write_text(
        f"Host loop\n  HostName 127.0.0.1\n  Port {ports[0]}\n  User {getpass.getuser()}\n"
        f"  IdentityFile {cluster_folder / 'user_key'}\n"
    )
    (folder / "known_hosts").write_text(
        f"[127.0.0.1]:{ports[0]} {(cluster_folder / 'host_key.pub').read_text()}"
    )
    return folder.parent


@pytest.fixture(scope="session")
def install(cluster, cluster_folder, launcher):
    """Run `aiida-analisi install`, with a prefix that needs quoting and a line of the site's."""
    python = Path(sys.executable).resolve()
    prefix = cluster_folder / "soft ware"
    options = ("--mpich", "--python", python, "--prefix", prefix, "--prepend-text", "export SITE=loop")
    return lambda label="cluster", **more: launcher("install", label, *options, **more)


@pytest.fixture(scope="session")
def remote_code(install):
    from aiida import orm

    return orm.load_code(install().stdout.strip())
