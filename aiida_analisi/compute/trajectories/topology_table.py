"""What a topology says of the atoms, whichever program wrote it."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Integers


@dataclass(frozen=True, kw_only=True)
class Topology:
    """Each array is [atom], in the trajectory's order, or None where the file does not state it."""

    name: str
    """How messages and `facts` call it."""
    atoms: int
    paths: tuple[Path, ...] = ()
    types: Array | None = None
    names: Array | None = None
    elements: Array | None = None
    """Chemical symbols; empty for a site that is no element."""
    masses: Floats | None = None
    charges: Floats | None = None
    """In elementary charges."""
    bonds: Integers | None = None
    """[bond, 2], indices of atoms. Constraints count, and so does the tie of a virtual site to an atom."""
    residues: Integers | None = None
    """A number that the atoms of one residue share; negative for an atom that is in none."""
    residue_names: Array | None = None
    molecule_names: Array | None = None
    severed: Array | None = None
    """Whether the atom is bonded to one that the trajectory leaves out."""
    chosen: Integers | None = None
    """Rising indices of the atoms to use, where the user gave only some."""
    atom_group: Callable[[], Any] | None = None
    """Gives the same atoms as MDAnalysis holds them, for its selection language. It must be picklable."""

    def subset(self, atoms: Integers) -> "Topology":
        """The topology of these atoms alone, given as rising indices. It cannot select by MDAnalysis."""
        arrays: dict[str, Any] = {
            field.name: values[atoms]
            for field in fields(self)
            if field.name not in ("bonds", "chosen")
            and isinstance(values := getattr(self, field.name), np.ndarray)
        }
        if self.bonds is not None:
            is_kept = np.isin(self.bonds, atoms)
            arrays["bonds"] = np.searchsorted(atoms, self.bonds[is_kept.all(axis=1)])
            arrays["severed"] = np.isin(atoms, self.bonds[~is_kept.all(axis=1)])
        return replace(self, atoms=len(atoms), chosen=None, atom_group=None, **arrays)

    def labels(self) -> dict[str, Array]:
        """The names by which a user may call an atom, under MDAnalysis's keywords, most specific first."""
        known = {
            "type": self.types,
            "name": self.names,
            "element": self.elements,
            "moltype": self.molecule_names,
            "resname": self.residue_names,
        }
        return {keyword: values for keyword, values in known.items() if values is not None}
