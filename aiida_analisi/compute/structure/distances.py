"""Histograms of the distances between atoms, at one time or at two."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ..core.arrays import Floats, Integers, read_only
from ..core.errors import InputError
from ..core.facts import Fact
from ..core.notices import warn
from ..core.parameters import option
from ..core.resources import chunk_numbers, map_threads, shares, thread_count
from ..engine.block import Block, Needs, Run, Window
from ..engine.observable import Observable
from ..molecules.pairs import molecule_of_atoms, molecules_fact
from ..numerics.cells import dual_vectors, reduced_cells, volumes
from ..results.axes import Axis
from ..trajectories.trajectory import Trajectory
from .frames import Frame, frames_of, reached_frames, read_frame, require_room, without_progress
from .lattices import periodic_widths, require_volume
from .search import CellList, PairFilter, warn_of_overlap

MOST_BINS = 10**6
_ALL_PAIRS = PairFilter()
_BATCH_ATOMS = 2**19
_FINENESS = 0.4
_POINT_BYTES = 256
"""What sorting one centre into boxes takes, with its copies and keys, rounded up."""


class PairCounts(NamedTuple):
    """Sums over a block's origins, as [lag, species at the origin, species later, bin]."""

    distinct: Floats
    """Ordered pairs of different atoms, each at its nearest image."""
    by_volume: Floats
    """The same, each origin weighted by its cell's volume."""
    same: Floats
    """[lag, species, bin], each atom paired with the nearest image of itself."""


def count_distances(
    block: Block,
    rmin: float,
    rmax: float,
    bins: int,
    every: int = 1,
    *,
    refold: bool = True,
    among: PairFilter = _ALL_PAIRS,
) -> PairCounts:
    """Count the pairs in a block, at the lags 0, `every`, 2 `every`, ..., in the cell of each origin.

    Without `refold`, later positions are taken as they are even if the cell changes.
    """
    lags, kinds = range(0, block.lags, every), len(block.source.species)
    species, members = read_only(block.species), np.arange(block.source.atoms)
    shape = (len(lags), kinds, kinds + 1, bins)
    scratch = 8 * thread_count() * (2 * len(lags) + 4) * kinds * (kinds + 1) * bins
    # Later frames are searched together, as far as their counts and their points stay in the cache.
    at_once = max(1, min(len(lags), chunk_numbers() // max(kinds * (kinds + 1) * bins, 4 * len(members))))
    scratch += thread_count() * _POINT_BYTES * (at_once - 1) * len(members)
    search = require_room(block, read_frame(block.source, block.first), rmax, True)
    block.fitting(scratch, f"counting {bins} bins on {thread_count()} threads", "use fewer bins or threads")
    # Each share of the work has its own sums, so they are added in the same order whichever thread is faster.
    sums = np.zeros((thread_count(), 2, *shape))

    def add(
        sums: Floats, origin: Frame, volume: float, later: Floats, rows: Integers, gaps: Integers
    ) -> None:
        # The images go with the origin, whose cell list then serves all its lags.
        fineness = _FINENESS * min(at_once, len(rows))
        cells = CellList(origin, members, rmax, nearest_only=True, half=len(lags) == 1, fineness=fineness)
        for start in range(0, len(rows), at_once):
            counts = cells.count_pairs(
                later, rows[start : start + at_once], species, kinds, rmin, bins, among
            )
            places: Any = gaps[start : start + at_once] // every
            if places[-1] - places[0] == len(places) - 1:
                places = slice(places[0], places[-1] + 1)
            sums[0, places] += counts
            sums[1, places] += volume * counts

    def add_all(origins: list[Frame], sizes: Floats, frames: Sequence[int], later: Floats) -> None:
        """Pair each origin with the later frames within its lags. The threads get equally many pairs."""
        starts, ends = np.array([origin.index - block.first for origin in origins]), np.array(frames)
        first, stop = ends.searchsorted([starts, starts + lags[-1] + 1])
        before = np.append(0, np.cumsum(stop - first))

        def add_share(numbered: tuple[int, slice]) -> None:
            number, share = numbered
            low, high = (
                np.clip(first + edge - before[:-1], first, stop) for edge in (share.start, share.stop)
            )
            for index in np.flatnonzero(low < high).tolist():
                rows = np.arange(low[index], high[index])
                rows = rows[(ends[rows] - starts[index]) % every == 0]
                if len(rows):
                    add(sums[number], origins[index], sizes[index], later, rows, ends[rows] - starts[index])

        map_threads(add_share, enumerate(shares(int(before[-1]))))

    # The later frames are read inside this loop, and take as much again as the origins.
    frame_bytes = 2 * 24 * block.source.atoms
    later_bytes = 0 if len(lags) == 1 else 3 * frame_bytes
    quiet = without_progress(block)
    for window in block.divided().windows(bytes_per_frame=search + later_bytes, scratch=scratch):
        origins, sizes = frames_of(block, window), volumes(window.cells, block.source.dimension)
        if len(lags) == 1:
            add_all(origins, sizes, window.frames, read_only(window.positions))
            continue
        held = scratch + len(origins) * frame_bytes
        for batch in _later_windows(quiet, window.frames, lags, search + frame_bytes, held):
            parts = [
                _near_own_cell(block.source, each, window.cells) if refold else each.positions
                for each in batch
            ]
            positions = parts[0] if len(parts) == 1 else np.concatenate(parts)
            add_all(origins, sizes, [frame for each in batch for frame in each.frames], read_only(positions))
    plain, weighted = block.total(sums.sum(axis=0))
    return PairCounts(
        plain[:, :, :kinds].swapaxes(1, 2), weighted[:, :, :kinds].swapaxes(1, 2), plain[:, :, kinds]
    )


def _later_windows(block: Block, origins: range, lags: range, each: int, held: int) -> Iterator[list[Window]]:
    """The frames that the origins reach. Short runs of them come together, so that a thread gets whole origins."""
    most = min((block.memory - held) // (2 * each), _BATCH_ATOMS // block.source.atoms)
    batch: list[Window] = []
    for frames in reached_frames(origins, lags, block.plan.span):
        if batch and sum(len(window.frames) for window in batch) + len(frames) > most:
            yield batch
            batch = []
        if len(frames) <= most:
            batch.append(block.read(frames))
        else:
            yield from ([window] for window in block.windows(frames, bytes_per_frame=each, scratch=held))
    if batch:
        yield batch


def _near_own_cell(source: Trajectory, later: Window, origin_cells: Floats) -> Floats:
    """The later positions. If the cell changes, an atom many cells away would be displaced by that many times
    the change when taken into an origin's cell, so it is first brought into its own."""
    if (later.cells == origin_cells[0]).all() and (origin_cells == origin_cells[0]).all():
        return later.positions
    fractions = (later.positions - later.corners[:, None]) @ dual_vectors(later.cells, source.periodic)
    return np.asarray(later.positions - np.floor(fractions) @ later.cells)


@dataclass(frozen=True, kw_only=True)
class DistanceHistogram(Observable):
    """What `rdf` and `van_hove` share: the bins, their default range, and the ideal gas to divide by."""

    needs = Needs.POSITIONS | Needs.CELL

    bins: int = option(200, "Number of bins between rmin and rmax.", minimum=1, maximum=MOST_BINS)
    rmin: float = option(0.0, "Smallest distance.", minimum=0)
    rmax: float | None = option(
        None, "Largest distance. Default: half the cell's smallest width.", above=0, maximum=1e100
    )
    pairs: Literal["all", "inter", "intra"] = option(
        "all", "inter: only pairs of atoms in different molecules. intra: only those within one."
    )
    rmax_is_default: bool = False

    def validate(self) -> None:
        super().validate()
        if self.rmax is not None and self.rmin >= self.rmax:
            origin = ", half the cell's smallest width" if self.rmax_is_default else ""
            raise InputError(f"rmin ({self.rmin:g}) must be below rmax ({self.rmax:g}{origin}).")

    def prepare(self, run: Run[Trajectory]) -> Self:
        source = run.source
        cells = source.read_cells()
        cells = cells[:1] if (cells == cells[0]).all() else cells
        require_volume(cells[:, : source.dimension], source.locate)
        is_periodic = any(source.periodic)
        directions = source.periodic if is_periodic else (True, True, source.dimension == 3)
        half_width = float(periodic_widths(cells, directions).min()) / 2
        # A skewed cell may be a thin way to write a wide lattice.
        widest = max(
            half_width, float(periodic_widths(reduced_cells(cells, directions), directions).min()) / 2
        )
        self.among(source)
        prepared = self
        if self.rmax is None or self.rmax_is_default:
            prepared = replace(self, rmax=min(half_width, self.rmax or half_width), rmax_is_default=True)
        elif is_periodic and self.rmax > widest * (1 + 1e-9):
            warn(
                "beyond_half_cell",
                f"{source.name}: rmax {self.rmax:g} is beyond half the cell's smallest width, {widest:.6g}. "
                "Only a pair's nearest image is counted, so g may fall short from there on.",
            )
        frame = read_frame(source, 0)
        require_room(run, frame, prepared.rmax, True)
        warn_of_overlap(frame)
        return prepared

    @property
    def edges(self) -> Floats:
        """[bin + 1]."""
        assert self.rmax is not None
        return np.linspace(self.rmin, self.rmax, self.bins + 1)

    def axes(self, run: Run[Trajectory]) -> Mapping[str, Axis]:
        return {"r": Axis((self.edges[:-1] + self.edges[1:]) / 2, "{length}")}

    def facts(self, run: Run[Trajectory]) -> Mapping[str, Fact]:
        return {} if self.pairs == "all" else {"molecules": molecules_fact(run.source)}

    def among(self, source: Trajectory) -> PairFilter:
        """The pairs that count."""
        if self.pairs == "all":
            return _ALL_PAIRS
        molecules = molecule_of_atoms(source, f"--pairs {self.pairs}")
        if self.pairs == "intra" and np.bincount(molecules).max() == 1:
            raise InputError(
                f"No two particles of {source.name} are in one molecule, so --pairs intra has no pairs. Check "
                "--select and --particles."
            )
        return PairFilter(read_only(molecules), self.pairs == "intra")

    def count(self, block: Block, every: int = 1) -> PairCounts:
        """The pairs that count, in this observable's bins."""
        return count_distances(
            block, self.rmin, self.edges[-1], self.bins, every, among=self.among(block.source)
        )

    def against_ideal_gas(self, by_volume: Floats, block: Block, origins: Integers) -> Floats:
        """[lag, r, species, species], `PairCounts.by_volume` over what an ideal gas of these atoms gives."""
        atoms, dimension = block.species_counts, block.source.dimension
        pairs = np.outer(atoms, atoms) - np.diag(atoms)
        if self.pairs == "inter":
            molecules = self.among(block.source).molecules
            contents = np.zeros((molecules.max() + 1, len(atoms)))
            np.add.at(contents, (molecules, block.species), 1)
            pairs = np.outer(atoms, atoms) - contents.T @ contents
        shells = (np.pi if dimension == 2 else 4 / 3 * np.pi) * np.diff(self.edges**dimension)
        ideal = origins[:, None, None, None] * shells[:, None, None] * np.where(pairs > 0, pairs, np.nan)
        return np.asarray(by_volume.transpose(0, 3, 1, 2) / ideal)
