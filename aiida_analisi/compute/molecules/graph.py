"""The molecules of a system, each as a tree of links along which it is made whole."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core.arrays import Floats, Integers


def ranges(starts: Integers, counts: Integers) -> Integers:
    """`range(start, start + count)` of each, end to end."""
    return np.asarray(np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum()))


def offsets(counts: Integers) -> Integers:
    """[item + 1], where each item starts if they lie end to end, and where the last one stops."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


@dataclass(frozen=True, kw_only=True)
class Molecules:
    """Molecules count in the order of their first atoms, which are the roots of their trees."""

    of_atoms: Integers
    """[atom], the molecule."""
    parents: Integers
    """[atom], the next atom on the way to the root; a root is its own."""
    depths: Integers
    order: Integers
    """The atoms, molecule by molecule and parents first."""
    source: str = ""
    """What tells the molecules, for `facts`."""
    faults: dict[int, str] = field(default_factory=dict)
    """Why a molecule cannot be made whole."""
    are_labels: bool = False
    """Whether the numbers that group the atoms seem to label species or phases, and not molecules."""

    @classmethod
    def from_bonds(cls, atoms: int, bonds: Integers) -> "Molecules":
        from ..kernels.molecules import spanning_forest

        tails, heads = np.concatenate([bonds, bonds[:, ::-1]]).astype(np.int64).T
        starts = offsets(np.bincount(tails, minlength=atoms))
        of_atoms, parents, depths, order = spanning_forest(starts, heads[np.argsort(tails, kind="stable")])
        return cls(of_atoms=of_atoms, parents=parents, depths=depths, order=order)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def sizes(self) -> Integers:
        return np.bincount(self.of_atoms).astype(np.int64)

    @cached_property
    def starts(self) -> Integers:
        """[molecule + 1], indices into `order`."""
        return offsets(self.sizes)

    @cached_property
    def roots(self) -> Integers:
        return self.order[self.starts[:-1]]

    def holding(self, atoms: Integers) -> Integers:
        """The molecules that hold any of these atoms, rising."""
        return np.flatnonzero(np.bincount(self.of_atoms[atoms], minlength=len(self)))

    def totals(self, values: Floats) -> Floats:
        """[molecule], the sums of values that are [atom]."""
        return np.bincount(self.of_atoms, values).astype(np.float64)

    def from_roots(self, steps: Floats) -> Floats:
        """[atom, ...], the sums of `steps` [atom, ...] on the way from the root, whose own step is zero."""
        sums, above = steps, self.parents
        for _ in range(int(self.depths.max()).bit_length()):
            sums, above = sums + sums[above], above[above]
        return sums
