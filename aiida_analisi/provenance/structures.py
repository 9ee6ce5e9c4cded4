"""The chemical formula of what a run simulated."""

import re
from collections import deque
from contextlib import suppress
from typing import Any

from aiida import orm
from aiida.common.constants import elements
from aiida.common.links import LinkType
from aiida.orm.nodes.data.structure import get_formula

from ..compute.core.errors import InputError
from ..compute.formats.gromacs.tpr import read_tpr
from .catalogue import plugin_of
from .graph import declared, maker_of
from .links import input_of

_SYMBOLS = {element["symbol"] for element in elements.values()}
_MOST_NODES = 200


def formula(node: orm.Node) -> str | None:
    """The formula, in Hill order, of the structure from which a process or a source began, if any did."""
    if isinstance(node, orm.WorkflowNode):
        jobs = [job for job in node.called_descendants if plugin_of(job)]
        node = max(jobs, key=lambda job: job.ctime, default=node)
    job = node if isinstance(node, orm.CalcJobNode) and plugin_of(node) else maker_of(node)
    if (
        job is not None
        and (label := declared(job).topology)
        and (found := _of_topology(input_of(job, label)))
    ):
        return found
    return _of_nearest_structure(job or node) or _of_symbols(node.base.attributes.get("symbols", []))


def _of_nearest_structure(node: orm.Node) -> str | None:
    links = (LinkType.INPUT_CALC, LinkType.INPUT_WORK, LinkType.CREATE)
    waiting = deque([node])
    for _ in range(_MOST_NODES):
        if not waiting:
            break
        if isinstance(each := waiting.popleft(), orm.StructureData):
            return str(each.get_formula())
        # A calcfunction may have picked atoms out, so that the structure before it is another system.
        if each.is_stored and not isinstance(each, orm.CalcFunctionNode):
            waiting.extend(each.base.links.get_incoming(link_type=links).all_nodes())
    return None


def _of_symbols(names: Any) -> str | None:
    """Kinds such as `Fe1` count as their element."""
    symbols = [re.sub(r"[\d_].*", "", str(name)) for name in names]
    return str(get_formula(symbols, mode="hill")) if symbols and _SYMBOLS.issuperset(symbols) else None


def _of_topology(node: Any) -> str | None:
    """From the atomic numbers in a `.tpr`. Virtual sites have none, and neither have coarse-grained beads."""
    if not isinstance(node, orm.SinglefileData):
        return None
    with suppress(InputError), node.as_path() as path:
        numbers = read_tpr(path).topology.atomic_numbers.tolist()
        return _of_symbols(
            [elements[number]["symbol"] for number in numbers if number > 0 and number in elements]
        )
    return None
