"""The kinds of molecule, and their names."""

from collections import Counter

import numpy as np

from ..core.arrays import Array, Integers
from ..trajectories.atoms import AtomTable
from .elements import elements_of
from .graph import Molecules


def kinds_of(molecules: Molecules, table: AtomTable, units: str | None) -> tuple[Integers, dict[int, str]]:
    """[molecule], types that count from 1 in the alphabetical order of their names; and those names.

    Molecules are of one kind if they have the same name in the topology and the same atom types. Where the
    topology has no name, or the same for different molecules, the name is the formula.
    """
    stated = _stated_names(molecules, table)
    # Random numbers, one for each type, add up to a fingerprint of the composition.
    kinds, of_atoms = np.unique(table.types, return_inverse=True)
    marks = np.random.default_rng(0).integers(2**63, size=len(kinds), dtype=np.uint64)
    prints = np.add.reduceat(marks[of_atoms[molecules.order]], molecules.starts[:-1])
    prints += np.unique(stated, return_inverse=True)[1].astype(np.uint64)
    _, examples, of_molecules = np.unique(prints, return_index=True, return_inverse=True)
    uses, elements = Counter(stated[examples].tolist()), elements_of(table, units)
    names: dict[int, str] = {}
    taken: Counter[str] = Counter()
    for kind in np.argsort(examples).tolist():
        example, name = examples[kind], str(stated[examples[kind]])
        if not name or uses[name] > 1:
            atoms = molecules.order[molecules.starts[example] : molecules.starts[example + 1]]
            name = _by_types(table, atoms) if elements is None else _hill_formula(elements[atoms].tolist())
        taken[name] += 1
        names[kind] = name if taken[name] == 1 else f"{name}#{taken[name]}"
    ranked = sorted(names, key=names.__getitem__)
    return np.argsort(ranked)[of_molecules] + 1, {rank: names[kind] for rank, kind in enumerate(ranked, 1)}


def _stated_names(molecules: Molecules, table: AtomTable) -> Array:
    """[molecule], the topology's name for it, or for the one residue that it is; else empty."""
    topology, roots = table.topology, molecules.roots
    if topology is not None and topology.molecule_names is not None:
        return np.asarray(topology.molecule_names[roots])
    if topology is None or topology.residue_names is None or topology.residues is None:
        return np.full(len(molecules), "")
    is_elsewhere = topology.residues != topology.residues[roots][molecules.of_atoms]
    return np.where(molecules.totals(is_elsewhere) > 0, "", topology.residue_names[roots])


def _hill_formula(symbols: list[str]) -> str:
    counts = Counter(symbol for symbol in symbols if symbol)
    first = ["C", "H"] if "C" in counts else []
    ordered = [symbol for symbol in first if symbol in counts] + sorted(counts.keys() - first)
    return "".join(f"{symbol}{counts[symbol] if counts[symbol] > 1 else ''}" for symbol in ordered) or "site"


def _by_types(table: AtomTable, atoms: Integers) -> str:
    """`[1][2]2` for one atom of type 1 and two of type 2. A lone atom goes by its type."""
    counts = sorted(Counter(table.types[atoms].tolist()).items())
    if len(atoms) == 1:
        return table.names.get(counts[0][0], f"type_{counts[0][0]}")
    return "".join(f"[{table.names.get(kind, kind)}]{count if count > 1 else ''}" for kind, count in counts)
