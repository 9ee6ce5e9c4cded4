"""A `TrajectoryData` is read rightly, whatever convention it follows, or is refused with the cause."""

import numpy as np
import pytest
from aiida import orm
from aiida.common.links import LinkType

from aiida_analisi import compute
from aiida_analisi.calculations import sources
from aiida_analisi.compute.core.errors import InputError
from aiida_analisi.inputs.builders import build
from tests.provenance.jobs import CELL, FRAMES, calculation, finished, trajectory

BOHR = 0.529177210544
TIMES = 0.01 * np.arange(len(FRAMES))
pytestmark = pytest.mark.usefixtures("aiida_profile")


def opened(node, tmp_path):
    (path,) = sources.place(node, tmp_path, "source", {})
    return compute.open_trajectory(tmp_path / path)


def assert_is_the_crystal(run):
    frames = run.read()
    np.testing.assert_allclose(frames.positions, FRAMES @ CELL, atol=1e-7)
    np.testing.assert_allclose(frames.cells[-1], CELL, atol=1e-7)
    assert all(run.periodic)


@pytest.mark.parametrize(
    ("length", "size", "time", "span"), [("bohr", BOHR, "fs", 1e-3), ("nm", 10, "ns", 1e3), ("A", 1, "ps", 1)]
)
def test_the_units_in_its_attributes_count(tmp_path, length, size, time, span):
    units = {"units|positions": length, "units|times": time}
    arrays = {"times": TIMES / span, "velocities": FRAMES * span / size}
    run = opened(trajectory(FRAMES @ CELL / size, CELL / size, units, **arrays), tmp_path)
    assert_is_the_crystal(run)
    assert run.dt == pytest.approx(0.01)
    np.testing.assert_allclose(run.read(velocities=True).velocities, FRAMES, atol=1e-7)


@pytest.mark.parametrize("order", "CF")
def test_positions_may_be_declared_fractional(tmp_path, order):
    node = trajectory(np.array(FRAMES, order=order), attributes={"units|positions": "crystal"})
    assert_is_the_crystal(opened(node, tmp_path))


@pytest.mark.parametrize("ibrion", [0, 2])
def test_the_positions_of_aiida_vasp_are_fractional(tmp_path, ibrion):
    job = calculation("vasp.vasp", {"parameters": {"ibrion": ibrion}}, {"trajectory": trajectory(FRAMES)})
    assert_is_the_crystal(opened(job.outputs.trajectory, tmp_path))


def test_merging_by_aiida_cp2k_keeps_the_periodicity(tmp_path):
    merger = orm.CalcFunctionNode()
    merger.set_process_label("merge_trajectory_data_unique")
    finished(merger, {"trajectories_0": trajectory(attributes={"pbc": [True] * 3})})
    merged = trajectory(attributes={"pbc": [False] * 3})
    merged.base.links.add_incoming(merger, LinkType.CREATE, "result")
    assert_is_the_crystal(opened(merged.store(), tmp_path))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"positions": FRAMES}, "look fractional"),
        ({"positions": FRAMES[:, [0, 13]] * 1.5}, "look fractional"),
        ({"attributes": {"pbc": [False] * 3}}, "atoms fill its cell"),
        ({"attributes": {"units|positions": "fs"}}, r"units\|positions"),
        ({"attributes": {"units|times": "ticks"}}, r"units\|times"),
    ],
)
def test_a_bare_node_that_is_amiss_is_refused_before_a_job(code, tmp_path, arguments, cause):
    with pytest.raises(InputError, match=cause):
        build({"process": "rdf", "source": trajectory(**arguments)}, tmp_path)


def test_a_molecule_at_the_corner_of_its_box_is_not_refused(tmp_path):
    hydrogen = np.repeat([[[0, 0, 0], [0.74, 0, 0]]], 3, axis=0)
    run = opened(trajectory(hydrogen, attributes={"symbols": ["H", "H"], "pbc": [False] * 3}), tmp_path)
    assert not any(run.periodic)
    np.testing.assert_array_equal(run.read().positions, hydrogen)
