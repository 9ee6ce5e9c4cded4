"""Finding species by the numbers or names that a user types."""

import re

import numpy as np

from ..core.arrays import Integers
from .reader import AtomTable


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
