"""The one neighbour search: a frame's cell list, asked for pair distances or for bonds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..core.arrays import Floats, Integers, read_only
from ..core.errors import InputError, MemoryLimitError
from ..core.notices import warn
from ..core.resources import format_size, map_threads, shares, working_memory
from .frames import BATCH_BONDS, Frame, search_bytes

if TYPE_CHECKING:
    from ..kernels.cell_list import Boxes

# A liquid's SANN shell holds about 12 atoms and a simple cubic one 18, all within a sphere of this many.
_FIRST_SPHERE_ATOMS = 17
_FIRST_DISC_ATOMS = 10
_WIDENING = 1.3
_MOST_NARROWINGS = 8
_OVERLAP = 1e-9  # of the search radius
_NO_PADDING = np.zeros(3)
_NONE = np.empty(0, dtype=np.int64)


class Bonds(NamedTuple):
    """The bonds of some atoms. The arrays are reused once the visitor returns."""

    owners: Integers
    offsets: Integers
    """Atom `owners[i]` has the bonds `offsets[i]:offsets[i + 1]`."""
    values: Floats
    """[x | y | z | neighbour | distance, bond], with room to spare; vectors point at the neighbour."""

    @property
    def vectors(self) -> Floats:
        return self.values[:3, : self.offsets[-1]].T

    @property
    def neighbours(self) -> Integers:
        return self.values[3, : self.offsets[-1]].astype(np.int64)

    @property
    def distances(self) -> Floats:
        return self.values[4, : self.offsets[-1]]


class PairFilter(NamedTuple):
    """Which pairs count."""

    molecules: Integers = read_only(_NONE)
    """[atom]; empty if all pairs do."""
    is_intra: bool = False
    """Whether they are those within a molecule, or the others."""


class CellList:
    """Some atoms of a frame, with their images, ready to be searched within `cutoff` of any point.

    `half` serves only to count each pair of the members once. `fineness` scales the number of boxes: finer ones
    pay where many frames of centres are searched at once, and coarser ones where a candidate costs little.
    """

    def __init__(
        self,
        frame: Frame,
        members: Integers,
        cutoff: float,
        *,
        nearest_only: bool,
        half: bool = False,
        fineness: float = 1,
    ) -> None:
        from ..kernels.cell_list import plan_mesh

        self.frame, self.members, self.cutoff = frame, members, float(cutoff)
        self.drops_images = bool(nearest_only and cutoff > frame.lattice["unique_radius"])
        self.is_half = half and not self.drops_images
        self._mesh, padding, self._stencil = plan_mesh(
            frame.lattice,
            self.cutoff,
            int(len(members) * fineness),
            nearest_only,
        )
        if self.is_half:
            self._stencil = self._stencil[len(self._stencil) // 2 :]
            self._stencil[0, 0] = 0
        self._boxes = self._sort(members, padding)

    def _sort(self, atoms: Integers, padding: Floats) -> "Boxes":
        from ..kernels.cell_list import sort_into_boxes

        return sort_into_boxes(
            self.frame.positions, read_only(atoms), self.frame.lattice, self._mesh, padding, self.is_half
        )

    def _centres(self, atoms: Integers) -> "Boxes":
        from ..kernels.cell_list import without_images

        if atoms is self.members:
            return without_images(self._boxes, self._mesh, len(atoms))
        return self._sort(atoms, _NO_PADDING)

    def crowding(self) -> float:
        """How many times denser the surroundings of a typical point are than the cell on average."""
        occupancy = np.diff(self._boxes[2])
        company = occupancy @ occupancy / self._boxes[2][-1] - 1
        return float(company * self._mesh[0].prod(dtype=float) / len(self.members))

    def count_pairs(
        self,
        positions: Floats,
        rows: Integers,
        species: Integers,
        kinds: int,
        rmin: float,
        bins: int,
        among: PairFilter,
    ) -> Integers:
        """[row, species, species + 1, bin], the ordered pairs of an atom at `positions[row]` and a member.

        The last column counts the pairs of an atom with itself.
        """
        from ..kernels.cell_list import sort_into_boxes
        from ..kernels.pairs import count_exactly
        from ..kernels.quick_pairs import FARTHEST_BIN, LARGEST_WHOLE, count_quickly

        if self.is_half:
            points, keys, starts = self._centres(self.members)
        else:
            # The centres of all frames go into one mesh, so that they share the gathering of candidates.
            stacked = read_only(positions[rows].reshape(-1, 3) if len(rows) > 1 else positions[rows[0]])
            centres = read_only((len(species) * np.arange(len(rows))[:, None] + self.members).ravel())
            mesh = self.frame.lattice, self._mesh, _NO_PADDING, False
            points, keys, starts = sort_into_boxes(stacked, centres, *mesh)
        shape, limits = (len(rows), kinds, kinds + 1, bins + 2), (float(rmin), self.cutoff)
        is_quick = (
            not (self.drops_images or among.is_intra)
            and max(math.prod(shape), self._boxes[0].shape[1], among.molecules.max(initial=0)) < LARGEST_WHOLE
            and self.cutoff * bins < FARTHEST_BIN * (self.cutoff - rmin)
        )

        def count_share(share: slice) -> Integers:
            counts = np.zeros(shape, dtype=np.int64)
            boxes = points, keys[share], starts[share.start : share.stop + 1]
            pairs = boxes, self._boxes, self._stencil, species, among.molecules
            if is_quick:
                count_quickly(*pairs, limits, self.is_half, counts)
                counts[:, :, kinds] *= not len(among.molecules)
            else:
                count_exactly(*pairs, among.is_intra, limits, self.is_half, self.drops_images, counts)
            return counts

        first, *others = map_threads(count_share, shares(len(keys) - 1))
        counts = sum(others, first)[..., 1:-1]
        if self.is_half:
            counts[:, :, :kinds] += counts[:, :, :kinds].swapaxes(1, 2)
            counts[:, :, kinds, 0] = np.bincount(species, minlength=kinds) if rmin == 0 else 0
        return counts

    def visit_bonds(self, centres: Integers, rule: int, visit: Callable[[Bonds], None]) -> Integers:
        """Call `visit`, on the granted threads, with batch after batch of the centres' bonds.

        Returns the centres that `rule` leaves to a wider search.
        """
        from ..kernels.bonds import list_bonds
        from ..kernels.simd import LANES

        points, keys, starts = self._centres(centres)
        atoms = len(self.frame.positions)
        deferred = np.zeros(atoms, dtype=np.int64)

        def work(share: slice) -> None:
            cursors = np.zeros_like(self._stencil)
            nearest = np.full(atoms, -1) if self.drops_images else _NONE
            candidates = np.empty((4, self._boxes[0].shape[1] + LANES))
            rules = self.cutoff, rule, self.frame.source.dimension == 2
            search = self._boxes, self._stencil, cursors, *rules, nearest, candidates, deferred
            owners, offsets = np.empty(BATCH_BONDS // 4, np.int64), np.empty(BATCH_BONDS // 4 + 1, np.int64)
            values = np.empty((5, BATCH_BONDS))
            begin = share.start
            while begin < share.stop:
                box = starts.searchsorted(begin, side="right") - 1
                rest = points, keys[box:], starts[box:]
                reached, listed = list_bonds(rest, begin, share.stop, *search, (owners, offsets, values))
                if listed:
                    visit(Bonds(owners[:listed], offsets[: listed + 1], values))
                elif reached == begin:
                    values = np.empty((5, 2 * values.shape[1]))
                begin = reached

        map_threads(work, shares(len(centres)))
        return np.flatnonzero(deferred)


@dataclass(frozen=True, kw_only=True)
class Neighbourhood:
    """Who counts as a neighbour: all within `cutoff`, the SANN shell, or that shell among those within it."""

    cutoff: float | None = None
    sann: bool = False
    nearest_only: bool = False
    """Whether a pair is seen once, at its nearest image. This needs a cutoff."""

    def visit(
        self,
        frame: Frame,
        visit: Callable[[Bonds], None],
        centres: Integers | None = None,
        members: Integers | None = None,
    ) -> None:
        """Call `visit` with batches that hold, once each, the bonds from `centres` to `members` (default: all).

        Batches may come from several threads at once.
        """
        from ..kernels.bonds import SHELL_OR_ALL, WITHIN_CUTOFF

        everyone = np.arange(len(frame.positions))
        centres = everyone if centres is None else centres
        members = everyone if members is None else members
        if self.cutoff is None:
            _visit_shells(frame, centres, members, visit)
        else:
            cells = _cell_list(frame, members, self.cutoff, self.nearest_only)
            cells.visit_bonds(centres, SHELL_OR_ALL if self.sann else WITHIN_CUTOFF, visit)


def _cell_list(frame: Frame, members: Integers, cutoff: float, nearest_only: bool = False) -> CellList:
    # A cell that shrinks, or a search that widens, can need more images than the first frame did.
    if cutoff > frame.lattice["unique_radius"] and (
        (needed := search_bytes(frame, cutoff, nearest_only)) > working_memory()
    ):
        raise MemoryLimitError(
            f"{frame.place}: the images within {cutoff:g} of the cell take {format_size(needed)}. "
            "Raise --memory, or use a shorter cutoff."
        )
    return CellList(frame, members, cutoff, nearest_only=nearest_only)


def _visit_shells(frame: Frame, centres: Integers, members: Integers, visit: Callable[[Bonds], None]) -> None:
    """Search a sphere that suits the typical atom, then wider ones for the atoms whose shell is still open."""
    from ..kernels.bonds import SHELL_OR_ALL, SHELL_OR_DEFER

    is_periodic = frame.lattice["periodic"].any()
    if not is_periodic and len(members) < 4:
        raise InputError(
            f"{frame.place}: a SANN shell has at least 3 neighbours, but there are only {len(members)} atoms "
            "and no periodic images. Give a cutoff."
        )
    cells = _first_sphere(frame, members)
    diameter = np.inf if is_periodic else 2 * np.ptp(frame.positions, axis=0).max()

    def visit_checked(bonds: Bonds) -> None:
        refuse_overlap(frame, bonds, cells.cutoff)
        visit(bonds)

    for attempt in count():
        rule = SHELL_OR_ALL if cells.cutoff > diameter else SHELL_OR_DEFER
        centres = cells.visit_bonds(centres, rule, visit_checked)
        if not len(centres):
            return
        # What two small steps leave is in a vacuum. Crossing that is cheap until images are needed.
        is_in_vacuum = attempt >= 2 and 2 * cells.cutoff < frame.lattice["unique_radius"]
        cells = _cell_list(frame, members, cells.cutoff * (2 if is_in_vacuum else _WIDENING))


def _first_sphere(frame: Frame, members: Integers) -> CellList:
    """The cell list for the radius that holds a shell at the density around a typical atom, vacuum or not."""
    radius = (3 * _FIRST_SPHERE_ATOMS * frame.lattice["volume"] / (4 * np.pi * len(members))) ** (1 / 3)
    if frame.source.dimension == 2:
        area = frame.lattice["volume"] / frame.lattice["widths"].min()
        radius = max(radius, (_FIRST_DISC_ATOMS * area / (np.pi * len(members))) ** 0.5)
    # An atom's own images close its shell within three of the shortest lattice vectors.
    cells = _cell_list(frame, members, min(radius, 6.1 * frame.lattice["unique_radius"]))
    for _ in range(_MOST_NARROWINGS):
        narrower = radius / max(cells.crowding(), 1) ** (1 / 3)
        if narrower * _WIDENING > cells.cutoff:
            break
        cells = _cell_list(frame, members, narrower)
    return cells


class OverlapError(InputError):
    """Two atoms are at the same place."""


def refuse_overlap(frame: Frame, bonds: Bonds, radius: float, channels: Integers | None = None) -> None:
    """Raise `OverlapError` for a bond of no length, unless its channel is -1."""
    if bonds.distances.min(initial=np.inf) > _OVERLAP * radius:
        return
    for bond in np.flatnonzero(bonds.distances <= _OVERLAP * radius):
        if channels is None or channels[bond] >= 0:
            atoms = bonds.owners[bonds.offsets.searchsorted(bond, side="right") - 1], bonds.neighbours[bond]
            first, second = sorted(frame.source.ids[list(atoms)].tolist())
            raise OverlapError(
                f"{frame.place}: atoms {first} and {second} overlap: they are at the same place. "
                "Remove the duplicate, or leave out its type with --select."
            )


def warn_of_overlap(frame: Frame) -> None:
    """Warn if two atoms of the frame are at the same place."""
    radius = (frame.lattice["volume"] / len(frame.positions)) ** (1 / 3)
    try:
        Neighbourhood(cutoff=_OVERLAP * radius).visit(
            frame, lambda bonds: refuse_overlap(frame, bonds, radius)
        )
    except OverlapError as error:
        warn("overlapping_atoms", str(error))
