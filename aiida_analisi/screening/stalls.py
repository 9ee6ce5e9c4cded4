"""The two ways in which a process can wait for ever: it was paused, or the broker never got its message."""

from collections.abc import Collection
from typing import Any

from aiida import orm
from aiida.engine import ProcessState
from aiida.manage import get_manager

from .group import ACTIVE, has_embedded_broker

# A process function runs inside its caller, and has no message.
_QUEUED = {"in": [orm.CalcJobNode.class_node_type, orm.WorkChainNode.class_node_type]}


def _root(node: Any) -> int:
    return int(node.pk) if (caller := node.caller) is None else _root(caller)


def paused(roots: Collection[int]) -> set[int]:
    """Those of these processes that wait for the user, since they or one that they called were paused."""
    query = orm.QueryBuilder().append(orm.ProcessNode, filters={**ACTIVE, "attributes.paused": True})
    return set(roots).intersection(map(_root, query.all(flat=True)))


def unqueued(roots: Collection[int]) -> set[int]:
    """The processes, among these and what they called, that have not begun and seem to lack their message.

    The ZeroMQ broker stops with the daemon, and so misses a job that a WorkChain submits at that moment. It
    then has nothing left to hand out, and fewer messages in work than there are active processes.
    """
    if not has_embedded_broker():
        return set()
    # Only its counts: `iterate_tasks` would put the messages that are being worked on back in the queue.
    broker: Any = get_manager().get_broker()
    status = broker.probe_service_status() if hasattr(broker, "probe_service_status") else {}
    if status.get("pending_tasks") != 0:
        return set()
    query = orm.QueryBuilder().append(
        orm.ProcessNode, filters={**ACTIVE, "node_type": _QUEUED}, project=["id", "attributes.process_state"]
    )
    states = dict(query.all())
    if status.get("processing_tasks", len(states)) >= len(states):
        return set()
    waiting = (pk for pk, state in states.items() if state == ProcessState.CREATED.value)
    return {pk for pk in waiting if _root(orm.load_node(pk)) in roots}
