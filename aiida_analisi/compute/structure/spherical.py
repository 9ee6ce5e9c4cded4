"""The neighbours of each atom as sums of real spherical harmonics, and Steinhardt's q_l from them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Integers, read_only
from ..core.resources import map_threads
from .frames import Frame
from .search import Bonds, Neighbourhood, refuse_overlap

HIGHEST_DEGREE = 100
_LANES = 8
# Up to this many bonds per atom are kept for the averaging; more are searched for again.
_KEPT_BONDS = 32


class Basis(NamedTuple):
    """The harmonics of some degrees. Degree l has the cosine parts of m = 0..l, then the sine parts of m = 1..l."""

    lmax: int
    edges: Integers
    """[degree + 1], where each degree starts among the components."""
    recursion: Floats
    """[step, a | b | seed, lane], flattened, for Q_lm = a z Q_(l-1)m - b Q_(l-2)m + seed. The steps take the
    orders eight at a time, and for each eight the degrees from the lowest order up to lmax."""
    pieces: Integers
    """[piece, source | target | mask], how the kernel's padded sums are packed into the components."""


@cache
def make_basis(degrees: tuple[int, ...]) -> Basis:
    """The basis of these degrees, in this order."""
    lmax = max(degrees)
    steps = [(lowest, degree) for lowest in range(0, lmax + 1, _LANES) for degree in range(lowest, lmax + 1)]
    recursion = np.zeros((len(steps), 3, _LANES))
    for step, (lowest, n) in enumerate(steps):
        for m in range(lowest, min(n + 1, lowest + _LANES)):
            if m == n:
                square = (2 if m else 1) / (4 * np.pi) * math.prod(1 + 0.5 / k for k in range(1, m + 1))
                recursion[step, 2, m - lowest] = math.sqrt(square)
            else:
                a = math.sqrt((4 * n**2 - 1) / (n**2 - m**2))
                recursion[step, :2, m - lowest] = (
                    a,
                    a * math.sqrt(((n - 1) ** 2 - m**2) / abs(4 * (n - 1) ** 2 - 1)),
                )
    edges = np.cumsum([0, *(2 * degree + 1 for degree in degrees)])
    pieces = []
    for degree, edge in zip(degrees, edges.tolist(), strict=False):
        for lowest in range(0, degree + 1, _LANES):
            source = 2 * _LANES * steps.index((lowest, degree))
            mask = (1 << min(_LANES, degree + 1 - lowest)) - 1
            pieces.append((source, edge + lowest, mask))
            pieces.append((source + _LANES, edge + degree + lowest, mask if lowest else mask - 1))
    return Basis(lmax, edges, recursion.ravel(), np.array(pieces, dtype=np.int64))


class _Search(NamedTuple):
    """One search, and the channels that its bonds fill."""

    neighbourhood: Neighbourhood
    members: Integers | None
    first_channel: int
    stop_channel: int


_Visitor = Callable[[_Search, Bonds, Integers], None]
# Owners, offsets, neighbours and channels of some bonds, then the first and the stop channel that they fill.
_Links = tuple[Integers, Integers, Integers, Integers, int, int]


@dataclass(frozen=True, kw_only=True)
class Shells:
    """Which bonds of an atom are summed together. Each such set is a channel: [neighbour species, shell]."""

    species: Integers
    """[atom], indices into the species."""
    kinds: int
    ranges: Floats | None = None
    """[centre, neighbour, rmin | rmax]; None for the SANN shell."""
    count: int = 1
    """The shells of equal width in each range."""
    by_species: bool = True
    nearest_only: bool = False
    species_cutoffs: tuple[float, ...] = ()
    """If given, each species has a SANN shell of its own, among its atoms within its cutoff."""

    @property
    def channels(self) -> int:
        return self.count * (self.kinds if self.by_species else 1)

    @cached_property
    def cutoff(self) -> float | None:
        """How far the search goes, unless it finds that out itself."""
        return max(self.species_cutoffs, default=None) if self.ranges is None else float(self.ranges.max())

    @cached_property
    def _channel_rules(self) -> tuple[Integers, Floats, int]:
        ranges = np.tile([0.0, np.inf], (self.kinds, self.kinds, 1)) if self.ranges is None else self.ranges
        return read_only(self.species), read_only(ranges), self.count

    def _searches(self) -> Iterator[_Search]:
        for kind, cutoff in enumerate(self.species_cutoffs):
            own = Neighbourhood(cutoff=cutoff, sann=True, nearest_only=self.nearest_only)
            yield _Search(own, np.flatnonzero(self.species == kind), kind, kind + 1)
        if not self.species_cutoffs:
            common = Neighbourhood(
                cutoff=self.cutoff, sann=self.ranges is None, nearest_only=self.nearest_only
            )
            yield _Search(common, None, 0, self.channels)

    def _visit(self, frame: Frame, centres: Integers | None, visit: _Visitor | None) -> Integers:
        """Call `visit` with each batch of bonds and their channels; return the counts [atom, channel]."""
        from ..kernels.bonds import assign_channels

        counts = np.zeros((len(self.species), self.channels), dtype=np.int64)

        def assign(search: _Search, bonds: Bonds) -> None:
            channels = np.empty(bonds.offsets[-1], dtype=np.int64)
            assign_channels(*bonds, *self._channel_rules, channels, counts)
            if visit:
                # A bond of no length has no direction. A search that widens has checked that already.
                if search.neighbourhood.cutoff:
                    refuse_overlap(frame, bonds, search.neighbourhood.cutoff, channels)
                visit(search, bonds, channels)

        for search in self._searches():
            search.neighbourhood.visit(frame, partial(assign, search), centres, search.members)
        return counts

    def neighbour_counts(self, frame: Frame) -> Integers:
        """[atom, channel], the number of bonds."""
        return self._visit(frame, None, None)

    def sum_harmonics(self, frame: Frame, basis: Basis, centres: slice, sums: Floats) -> None:
        """Set `sums` [centre, channel, component] to the harmonics summed over the bonds of a range of atoms."""
        atoms = np.arange(len(self.species))
        chosen = None if len(sums) == len(atoms) else atoms[centres]
        self._visit(frame, chosen, partial(_sum_batch, basis, atoms - centres.start, sums))

    def order_bytes(self, basis: Basis, averaged: bool) -> int:
        """The memory that `order_parameters` takes for a frame, besides the search."""
        numbers = self.channels * (basis.edges[-1] + _LANES + len(basis.edges) + 2)
        return int(8 * len(self.species) * (numbers + (2 * _KEPT_BONDS + 2) * averaged))

    def order_parameters(
        self, frame: Frame, basis: Basis, averaged: bool, counts_empty: bool = False
    ) -> Floats:
        """[atom, channel, degree], q_l; NaN without neighbours.

        In the averaged form, a neighbour that has no neighbours in the channel is left out of the mean, or with
        `counts_empty` enters it as zero.
        """
        from ..kernels.spherical import order_parameters

        atoms = np.arange(len(self.species))
        sums = np.zeros((len(atoms), self.channels, -(-basis.edges[-1] // _LANES) * _LANES))
        q = np.empty((len(atoms), self.channels, len(basis.edges) - 1))
        kept: list[_Links] = []
        is_crowded = np.zeros(len(atoms), dtype=bool)

        def links(search: _Search, bonds: Bonds, channels: Integers) -> _Links:
            lists = bonds.owners.copy(), bonds.offsets.copy(), bonds.neighbours, channels
            return *lists, search.first_channel, search.stop_channel

        def add(search: _Search, bonds: Bonds, channels: Integers) -> None:
            _sum_batch(basis, atoms, sums, search, bonds, channels)
            if averaged and len(channels) > _KEPT_BONDS * len(bonds.owners):
                is_crowded[bonds.owners] = True
            elif averaged:
                kept.append(links(search, bonds, channels))

        counts = self._visit(frame, None, add)
        weights = (counts > 0) / np.maximum(counts, 1)

        def finish(batch: _Links) -> None:
            order_parameters(*batch, sums, weights, counts_empty, basis.edges, q)

        if not averaged:
            finish((atoms, np.zeros(len(atoms) + 1, dtype=np.int64), atoms[:0], atoms[:0], 0, self.channels))
        map_threads(finish, kept)
        if is_crowded.any():
            self._visit(frame, np.flatnonzero(is_crowded), lambda *batch: finish(links(*batch)))
        return q


def _sum_batch(
    basis: Basis, rows: Integers, sums: Floats, search: _Search, bonds: Bonds, channels: Integers
) -> None:
    from ..kernels.spherical import sum_harmonics

    filled = search.first_channel, search.stop_channel
    sum_harmonics(*bonds, channels, *filled, rows, basis.recursion, basis.lmax, basis.pieces, sums)
