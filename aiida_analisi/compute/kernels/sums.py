"""Sums over groups of atoms."""

import numpy as np

from ..core.arrays import Floats, Integers
from .jit import kernel


@kernel
def add_displacements(
    positions: Floats, first: Floats, order: Integers, edges: Integers, weights: Floats, sums: Floats
) -> None:
    """Add weight * (position - first) of each atom to `sums` [frame, group, 3].

    `order` lists the atoms group by group, and `edges` says where each group starts. The sums then stay in
    registers, and not one waits for the last to reach memory.
    """
    for frame in range(len(positions)):
        for group in range(len(edges) - 1):
            x = y = z = 0.0
            for at in range(np.uint64(edges[group]), np.uint64(edges[group + 1])):
                atom = np.uint64(order[at])
                x += weights[atom] * (positions[frame, atom, 0] - first[atom, 0])
                y += weights[atom] * (positions[frame, atom, 1] - first[atom, 1])
                z += weights[atom] * (positions[frame, atom, 2] - first[atom, 2])
            sums[frame, group, 0] += x
            sums[frame, group, 1] += y
            sums[frame, group, 2] += z
