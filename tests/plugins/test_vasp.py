"""Public output of VASP through aiida-vasp's own parser.

VASP cannot be run here. The file is the 19 ionic steps of 8 silicon atoms that parsevasp tests itself on. They
are a relaxation, so IBRION is changed to call them MD.
"""

import os
import re
import tarfile

import numpy as np
import pytest
from aiida import orm
from aiida.common.links import LinkType
from aiida.plugins import ParserFactory
from ase.io import read

from aiida_analisi import compute, provenance
from aiida_analisi.compute.core.errors import InputError

from .conftest import assert_fact, assert_same

INCAR = {"IBRION": 0, "NSW": 19, "POTIM": 0.5, "TEBEG": 800, "SMASS": 0, "NBLOCK": 5}
PARSER = {
    "include_node": ["trajectory"],
    "critical_objects": ["vasprun.xml"],
    "required_quantity": [],
    "check_completeness": False,
    "check_errors": False,
}


@pytest.fixture(scope="module")
def vasprun(tmp_path_factory):
    path = tmp_path_factory.mktemp("vasp") / "vasprun.xml"
    with tarfile.open(os.environ["PARSEVASP_SOURCE"]) as archive:
        member = next(name for name in archive.getnames() if name.endswith("tests/basicrelax.xml"))
        path.write_bytes(re.sub(rb'(name="IBRION">) *1', rb"\1 0", archive.extractfile(member).read()))
    return path


@pytest.fixture(scope="module")
def run(code, vasprun):
    job = orm.CalcJobNode(computer=code.computer, process_type="aiida.calculations:vasp.vasp")
    inputs = {
        "parameters": orm.Dict(INCAR),
        "settings": orm.Dict({"parser_settings": PARSER}),
        "structure": orm.StructureData(ase=read(vasprun, 0)),
    }
    for label, node in inputs.items():
        job.base.links.add_incoming(node.store(), LinkType.INPUT_CALC, label)
    job.set_process_state("finished")
    job.set_exit_status(0)
    job.store()

    def create(label, node):
        node.base.links.add_incoming(job, LinkType.CREATE, label)
        node.store()

    create("retrieved", orm.FolderData(tree=vasprun.parent))
    parser = ParserFactory("vasp.vasp")(job)
    assert parser.parse() is None
    for label, node in parser.outputs.items():
        create(label, node)
    return job


@pytest.mark.parametrize("given", ["calculation", "trajectory"])
def test_the_node_and_the_file_give_the_same(run, vasprun, analyse, given):
    node = run if given == "calculation" else run.outputs.trajectory
    assert run.outputs.trajectory.get_array("positions").max() < 1.1
    job = analyse("neighbours", node, cutoff=3.0, blocks=1)
    counts = job.outputs.arrays.get_array("probability")[0, 0]
    assert counts @ np.arange(len(counts)) == pytest.approx(4)
    job = analyse("msd", node, blocks=1)
    assert_same(job, compute.msd(vasprun, blocks=1))
    assert job.inputs.source.pk == (run.outputs.retrieved if node is run else node).pk
    assert_fact(job, "dt", 0.0005, run.inputs.parameters)
    assert_fact(job, "masses", {"Si": 28.085}, run.outputs.retrieved)
    assert provenance.formula(node) == "Si8"


def test_the_node_without_its_provenance_is_refused(run, analyse):
    with pytest.raises(InputError, match="look fractional"):
        analyse("rdf", run.outputs.trajectory.clone().store())
