"""Applying the reading options that concern atoms: the topology, the selection, masses and charges."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from ..core.errors import InputError
from ..core.facts import GIVEN, Fact
from .reading import TrajectoryReading
from .species import by_name, listed_types, per_atom
from .topology import select_atoms, with_topology
from .topology_table import Topology
from .view import Choice


def with_atoms(choice: Choice, reading: TrajectoryReading, topology: Topology | None) -> Choice:
    if topology is not None:
        before, choice = choice.table, with_topology(choice, topology)
        added = [
            name for name in ("masses", "charges") if getattr(before, name) is not getattr(choice.table, name)
        ]
        source = Fact(None, "", PurePath(topology.name).name)
        choice = replace(choice, stated={**dict.fromkeys(added, source), **choice.stated})
    if reading.select is not None:
        choice = replace(choice, chosen=select_atoms(choice, reading.select))
    return with_given(with_given(choice, reading, "masses"), reading, "charges")


def with_given(choice: Choice, reading: TrajectoryReading, name: str) -> Choice:
    """Add the user's masses or charges. Species left unnamed are neutral, and keep the file's mass.

    Values that an MD job's inputs state may name more species than the file has, or fewer.
    """
    if not (given := getattr(reading, name)):
        return choice
    where, table, own = choice.run.readers[0].name, choice.table, getattr(choice.table, name)
    is_typed = reading.source_of(name) == GIVEN
    values = per_atom(where, f"--{name}", given, table, choice.chosen, strict=is_typed)
    if np.isnan(values).all():
        return choice
    if name == "charges" and by_name("--charges", given):
        values = np.nan_to_num(values)
    elif own is not None:
        values = np.where(np.isnan(values), own, values)
    if (lacking := choice.chosen[np.isnan(values[choice.chosen])]).size:
        if not is_typed:
            return choice
        raise InputError(f"--masses lacks {listed_types(table, lacking)}, and {where} has no mass for them.")
    stated = {**choice.stated, name: Fact(None, "", reading.source_of(name))}
    table = replace(table, masses=values) if name == "masses" else replace(table, charges=values)
    return replace(choice, table=table, stated=stated)
