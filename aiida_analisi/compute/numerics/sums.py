"""Sums over groups of atoms, frame by frame."""

import numpy as np

from ..core.arrays import Floats, Integers, read_only
from ..core.resources import map_threads, shares


def displacement_sums(positions: Floats, groups: Integers, weights: Floats, group_count: int) -> Floats:
    """[frame, group, 3], the weighted sum of each atom's displacement from the first frame.

    Summing displacements and not positions keeps the digits of atoms far from the origin.
    """
    from ..kernels.sums import add_displacements

    values = read_only(positions)
    order = np.argsort(groups, kind="stable")
    edges = np.searchsorted(groups[order], np.arange(group_count + 1))
    sums = np.zeros((len(values), group_count, 3))
    map_threads(
        lambda part: add_displacements(values[part], values[0], order, edges, weights, sums[part]),
        shares(len(sums)),
    )
    return sums
