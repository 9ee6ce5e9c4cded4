"""Real jobs of other AiiDA plugins (make test-plugins). Their programs must be on the PATH."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from aiida_analisi import compute

# Quantum ESPRESSO is built with Open MPI, which for one rank needs no network.
os.environ |= {"OMP_NUM_THREADS": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}
OPTIONS = {"resources": {"num_machines": 1, "num_mpiprocs_per_machine": 1}, "withmpi": False}


@pytest.fixture(scope="session")
def program(code):
    """The code of a program on the PATH."""
    from aiida_analisi.calculations.codes import register

    def find(name, prepend_text=""):
        path = shutil.which(name)
        assert path, f"{name} is not on the PATH"
        return register(code.computer, path, prepend_text, label=name)

    return find


@pytest.fixture(scope="session")
def launch(code):
    """Run another plugin's process, and return its node."""
    from aiida.engine import run_get_node
    from aiida.plugins import CalculationFactory

    def run(process, status=0, options=(), **inputs):
        if isinstance(process, str):
            process = CalculationFactory(process)
            inputs["metadata"] = {"options": OPTIONS | dict(options)}
        node = run_get_node(process, **inputs).node
        assert node.exit_status == status, node.exit_message or node.exception
        return node

    return run


@pytest.fixture(scope="session")
def analyse(run_process):
    """Run one of our jobs on a node, as an input file would."""

    def run(task, node, status=0, **parameters):
        return run_process({"process": task, "source": {"node": node.pk}, "parameters": parameters}, status)

    return run


def folder(job):
    return Path(job.get_remote_workdir())


def assert_same(job, expected, rtol=1e-7):
    found = compute.load_result(job.outputs.arrays)
    assert set(found) == set(expected)
    for name, array in expected.items():
        if array.dtype.kind in "fiu":
            scale = np.abs(np.nan_to_num(array)).max(initial=0)
            np.testing.assert_allclose(found[name], array, rtol=rtol, atol=rtol * scale, err_msg=name)


def assert_fact(job, name, value, node):
    """The summary has this value, and says that it comes from this node."""
    fact = job.outputs.summary["facts"][name]
    assert value is None or fact["value"] == pytest.approx(value, rel=1e-6), fact
    assert f"node {node.pk} {node.uuid[:8]}" in fact["source"], fact


def ancestors(node):
    from aiida import orm

    query = orm.QueryBuilder().append(orm.Node, filters={"id": node.pk}, tag="node")
    return set(query.append(orm.Node, with_descendants="node", project="id").all(flat=True))
