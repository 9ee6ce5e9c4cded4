"""Finished calculations of other plugins, put together from their inputs and outputs. None is installed."""

import io

import numpy as np
from aiida import orm
from aiida.common.links import LinkType

EDGE, SIDE = 9.0, 3
CELL = np.array([[EDGE, 0, 0], [0, EDGE, 0], [0.9, 0, EDGE]])
# A simple cubic crystal, slightly sheared: 6 neighbours within 3.5 Å.
FRACTIONS = np.array(list(np.ndindex(SIDE, SIDE, SIDE))) / SIDE
FRAMES = FRACTIONS + 0.001 * np.arange(12)[:, None, None] * np.random.default_rng(1).normal(size=(SIDE**3, 3))


def trajectory(positions=FRAMES @ CELL, cell=CELL, attributes=(), **arrays):
    node = orm.TrajectoryData()
    arrays = {"positions": positions, "cells": np.repeat([cell], len(positions), axis=0), **arrays}
    for name, array in {"steps": np.arange(len(positions)), **arrays}.items():
        node.set_array(name, array)
    node.base.attributes.set_many({"symbols": ["Ar"] * positions.shape[1], **dict(attributes)})
    return node


def folder(*names):
    node = orm.FolderData()
    for name in names:
        node.base.repository.put_object_from_filelike(io.BytesIO(b"text"), name)
    return node


def finished(node, inputs=(), caller=None):
    is_work = isinstance(node, orm.WorkflowNode)
    for label, value in dict(inputs).items():
        data = orm.Dict(value) if isinstance(value, dict) else value
        node.base.links.add_incoming(
            data.store(), LinkType.INPUT_WORK if is_work else LinkType.INPUT_CALC, label
        )
    if caller is not None:
        node.base.links.add_incoming(caller, LinkType.CALL_CALC, "job")
    node.set_process_state("finished")
    node.set_exit_status(0)
    return node.store()


def calculation(entry_point, inputs, outputs, *, caller=None, script=None):
    job = orm.CalcJobNode(process_type=f"aiida.calculations:{entry_point}")
    if script is not None:
        job.set_option("input_filename", "input.in")
        job.base.repository.put_object_from_filelike(io.BytesIO(script.encode()), "input.in")
    finished(job, inputs, caller)
    for label, node in outputs.items():
        node.base.links.add_incoming(job, LinkType.CREATE, label)
        node.store()
    return job
