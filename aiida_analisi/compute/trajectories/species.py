"""Finding species by the numbers or names that a user types."""

import math
import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..core.arrays import Array, Floats, Integers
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
    for entry in sorted(values, key=lambda each: isinstance(each, float)):
        name, _, text = str(entry).rpartition("=")
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not (name and math.isfinite(number)):
            raise InputError(
                f"Parameter {flag[2:]} ({flag}) takes a list, or entries such as Na=1 throughout. Each must "
                f"end in a number, not {entry!r}."
            )
        if name in named:
            raise InputError(f"Parameter {flag[2:]} ({flag}) names {name} twice. Give each species once.")
        named[name] = number
    return named


def per_atom(
    where: str,
    flag: str,
    values: Sequence[float | str],
    table: AtomTable,
    chosen: Integers,
    *,
    strict: bool = True,
) -> Floats:
    """[atom] of the whole table, from `--masses` or `--charges`; NaN where they say nothing.

    A list has one number for each species that is kept, or for each in the file. Unless `strict`, a name that
    the file lacks is passed over.
    """
    kinds = np.unique(table.types)
    of_kinds = np.full(len(kinds), np.nan)
    if named := by_name(flag, values):
        of_atoms = np.full(len(table.ids), np.nan)
        atoms = {name: atoms_named(table, name, of_groups=False) for name in named}
        _require_nested(flag, named, atoms)
        # The narrower name wins, whatever their order: a database does not keep that of a mapping.
        for name, is_named in sorted(atoms.items(), key=lambda entry: -entry[1].sum()):
            if strict and not is_named.any():
                hint = suggest(name, known_names(table, of_groups=False))
                if flag == "--charges" and atoms_named(table, name).any():
                    hint = "To give the charge of a molecule, add --particles molecules."
                raise InputError(f"{flag} names {name!r}, which is no species of {where}. {hint}")
            of_atoms[is_named] = named[name]
        return of_atoms
    if len(values) == len(kept := np.unique(table.types[chosen])):
        of_kinds[np.isin(kinds, kept)] = values
    elif len(values) == len(kinds):
        of_kinds[:] = values
    else:
        raise InputError(
            f"{where} has {len(kept)} species, but {flag[2:]} ({flag}) gives {len(values)}. Give one for "
            f"each of {listed_types(table, chosen)}, or give them by name."
        )
    return np.asarray(of_kinds[np.searchsorted(kinds, table.types)])


def _require_nested(flag: str, named: dict[str, float], atoms: dict[str, Array]) -> None:
    """Two names with different numbers may share atoms only if one is a part of the other."""
    for one, other in combinations(sorted(named), 2):
        shared, (fewer, more) = (
            (atoms[one] & atoms[other]).sum(),
            sorted(atoms[name].sum() for name in (one, other)),
        )
        if shared and named[one] != named[other] and not shared == fewer < more:
            raise InputError(
                f"{flag} gives {one} and {other} different numbers, but they name the same atoms."
            )


def atoms_named(table: AtomTable, word: str, *, of_groups: bool = True) -> Array:
    """[atom], whether it goes by this word: as its type, else its name or element, else its molecule or residue.

    Another letter case is tried only if no atom has the word as it is written.
    """
    labels = _labels(table, of_groups)
    for each in labels:
        if (found := each == word).any():
            return np.asarray(found)
    if (number := word.removeprefix("type_")).isdecimal():
        return np.asarray(table.types.astype(str) == number)
    for each in labels:
        if len(alike := [label for label in set(each.tolist()) if label.lower() == word.lower()]) == 1:
            return np.asarray(each == alike[0])
    return np.zeros(len(table.ids), bool)


def known_names(table: AtomTable, *, of_groups: bool = True) -> list[str]:
    """What `atoms_named` knows, to suggest from."""
    found = (label for each in _labels(table, of_groups) for label in np.unique(each).tolist())
    return [label for label in dict.fromkeys(found) if label]


def _labels(table: AtomTable, of_groups: bool) -> list[Array]:
    kinds, of_atoms = np.unique(table.types, return_inverse=True)
    names = np.array([table.names.get(kind, str(kind)).split(" ")[0] for kind in kinds.tolist()])
    stated = {} if table.topology is None else table.topology.labels()
    return [
        names[of_atoms],
        *(each for key, each in stated.items() if of_groups or key not in ("moltype", "resname")),
    ]
