"""Steinhardt's order parameters over a block of frames."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, read_only
from ..engine.block import Block
from .bonded import map_frames
from .spherical import Shells, make_basis


class OrderSums(NamedTuple):
    """Sums over a block's origins and over the atoms that have neighbours."""

    counts: Floats
    """[species, channel, bin, ...], one axis of bins over 0..1 for each degree."""
    sums: Floats
    """[species, channel, degree], of q_l."""
    by_atom: Floats
    """[frame, atom, channel, degree], q_l itself, NaN without neighbours; no frames unless it was asked for."""


def sum_order(
    block: Block,
    shells: Shells,
    degrees: Sequence[int],
    bins: int,
    *,
    averaged: bool,
    per_atom: bool,
    counts_empty: bool = False,
) -> OrderSums:
    """Measure q_l at each origin of a block. `counts_empty` is that of `Shells.order_parameters`."""
    from ..kernels.histograms import count_order

    basis, species = make_basis(tuple(degrees)), read_only(block.species)
    counts = np.zeros((shells.kinds, shells.channels, bins ** len(degrees)))
    sums = np.zeros((shells.kinds, shells.channels, len(degrees)))
    by_atom = np.zeros((len(block.origins) * per_atom, len(species), shells.channels, len(degrees)))
    measure = partial(shells.order_parameters, basis=basis, averaged=averaged, counts_empty=counts_empty)
    found = map_frames(block.divided(), shells, measure, bytes_per_frame=shells.order_bytes(basis, averaged))
    for row, q in enumerate(found, block.portion(range(len(block.origins))).start):
        count_order(q, species, bins, counts, sums)
        if per_atom:
            by_atom[row] = q
    counts = counts.reshape(*counts.shape[:2], *[bins] * len(degrees))
    return OrderSums(block.total(counts), block.total(sums), block.total(by_atom) if per_atom else by_atom)
