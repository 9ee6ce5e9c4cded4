"""The two ways in which a process can wait for ever: it was paused, or the broker never got its message."""

import json
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiida import orm
from aiida.manage import get_manager

from .group import ACTIVE, has_embedded_broker


def _root(node: Any) -> int:
    return int(node.pk) if (caller := node.caller) is None else _root(caller)


def paused(roots: Collection[int]) -> set[int]:
    """Those of these processes that wait for the user, since they or one that they called were paused."""
    query = orm.QueryBuilder().append(orm.ProcessNode, filters={**ACTIVE, "attributes.paused": True})
    return set(roots).intersection(map(_root, query.all(flat=True)))


def unqueued(roots: Collection[int]) -> set[int]:
    """The active processes, among these and what they called, for which the broker holds no message.

    The ZeroMQ broker stops with the daemon, and so misses a job that a WorkChain submits at that moment.
    """
    if not has_embedded_broker():
        return set()
    # The broker's own `iterate_tasks` would put the messages that are being worked on back in the queue.
    folder = Path(getattr(get_manager().get_broker(), "_storage_path", ""), "tasks")
    if not (folder / "processing").is_dir():
        return set()
    active = set()
    for kind in (orm.CalcJobNode, orm.WorkChainNode):
        active.update(orm.QueryBuilder().append(kind, filters=ACTIVE, project="id").all(flat=True))
    for path in (path for state in ("pending", "processing") for path in (folder / state).glob("*.json")):
        with suppress(FileNotFoundError):
            active.discard(json.loads(path.read_bytes())["body"]["args"].get("pid"))
    return {pk for pk in active if _root(orm.load_node(pk)) in roots}
