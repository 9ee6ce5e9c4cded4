"""Finding species by the numbers or names that a user types."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.errors import InputError, suggest
from .atoms import AtomTable


def select_types(table: AtomTable, among: Integers, selection: str) -> Integers | None:
    """The atoms of the types that are listed by number or name, or None if that is not what is listed."""
    types, wanted = table.types[among], []
    present = np.unique(types).tolist()
    for word in re.findall(r"[^\s,]+", selection.removeprefix("type ")):
        found = [kind for kind in present if word in (str(kind), table.names.get(kind, "").split(" ")[0])]
        if not found:
            return None
        wanted += found
    return among[np.isin(types, wanted)] if wanted else None


def listed_types(table: AtomTable, among: Integers) -> str:
    kinds = np.unique(table.types[among]).tolist()
    names = [f"{kind} ({table.names[kind]})" if kind in table.names else str(kind) for kind in kinds[:40]]
    return f"the types {', '.join(names)}{', ...' * (len(kinds) > 40)}"


def by_name(flag: str, values: Sequence[float | str]) -> dict[str, float]:
    """The entries NAME=NUMBER of an option; none if it is a plain list of numbers."""
    named: dict[str, float] = {}
    if all(isinstance(value, float) for value in values):
        return named
    for entry in values:
        name, _, text = str(entry).rpartition("=")
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not (name and math.isfinite(number)):
            raise InputError(
                f"Parameter {flag[2:]} ({flag}) must be a number for each species, or entries such as Na=1 "
                f"throughout, not {entry!r}."
            )
        if name in named:
            raise InputError(f"Parameter {flag[2:]} ({flag}) names {name} twice. Give each species once.")
        named[name] = number
    return named


def per_atom(
    where: str, flag: str, values: Sequence[float | str], table: AtomTable, chosen: Integers
) -> Floats:
    """[atom] of the whole table, from `--masses` or `--charges`; NaN where they say nothing.

    A list has one number for each species that is kept, or for each in the file.
    """
    kinds = np.unique(table.types)
    of_kinds = np.full(len(kinds), np.nan)
    if named := by_name(flag, values):
        for name, number in named.items():
            of_kinds[_called(where, flag, name, kinds, table)] = number
    elif len(values) == len(kept := np.unique(table.types[chosen])):
        of_kinds[np.isin(kinds, kept)] = values
    elif len(values) == len(kinds):
        of_kinds[:] = values
    else:
        raise InputError(
            f"{where} has {len(kept)} species, but {flag[2:]} ({flag}) gives {len(values)}. Give one for "
            f"each of {listed_types(table, chosen)}, or give them by name."
        )
    return np.asarray(of_kinds[np.searchsorted(kinds, table.types)])


def _called(where: str, flag: str, name: str, kinds: Integers, table: AtomTable) -> list[int]:
    """The places in `kinds` of the species of this name or number; in another letter case if that is plain."""
    names = [table.names.get(kind, str(kind)).split(" ")[0] for kind in kinds.tolist()]
    exact = [at for at, kind in enumerate(kinds.tolist()) if name in (names[at], str(kind), f"type_{kind}")]
    loose = [at for at, own in enumerate(names) if own.lower() == name.lower()]
    if not exact and len({names[at] for at in loose}) != 1:
        raise InputError(f"{flag} names {name!r}, which is no species of {where}. {suggest(name, names)}")
    return exact or loose
