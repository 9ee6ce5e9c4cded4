"""The Fourier modes ρ(q) and j(q) of each species, and their mean products over a block."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..core.arrays import Floats, Integers, read_only
from ..core.resources import chunk_numbers, map_threads, shares, thread_count
from ..engine.block import Block, Window
from ..numerics.cells import dual_vectors
from .wave_vectors import WaveVectors

_NO_BASES = np.empty((0, 3, 3))
_RUN = 4
# A run of the matrix product costs about as much as this many vectors that are taken singly.
_SINGLES_PER_RUN = 3
BYTES_PER_VECTOR = 200
"""What the lists of wave vectors take, with the copies that sorting them makes."""


def aligned_cells(cells: Floats, reference: Floats, dimension: int) -> Floats:
    """The cells in the basis that is nearest to `reference`, so that (h, k, l) keep their meaning.

    LAMMPS flips to another basis of the lattice when a tilt passes half an edge. In two dimensions the third
    vector is the unit normal.
    """
    if dimension == 2:
        cells, reference = (
            np.concatenate(
                [each[..., :2, :], np.broadcast_to([[0, 0, 1.0]], each[..., 2:, :].shape)], axis=-2
            )
            for each in (cells, reference)
        )
    flips = np.tril(np.rint(cells @ np.linalg.inv(reference)), -1)
    return np.asarray(np.linalg.solve(np.eye(3) + flips, cells)) if flips.any() else cells


@dataclass(frozen=True)
class Modes:
    """Computes the modes of some of the wave vectors."""

    block: Block
    vectors: WaveVectors
    part: slice
    with_currents: bool = False

    @property
    def components(self) -> int:
        """The real and imaginary parts of ρ; then of j along q, and along two directions across it."""
        return 8 if self.with_currents else 2

    @cached_property
    def _plan(self) -> tuple[Integers, Integers, Integers, Floats]:
        indices = self.vectors.indices[self.part]
        keys = np.abs(indices) // [1, 1, _RUN]
        starts_run = np.append(True, np.diff(keys, axis=0).any(axis=1))
        runs = keys[starts_run][: None if len(indices) > _SINGLES_PER_RUN * starts_run.sum() else 0]
        bases = _bases(self.vectors.cartesian[self.part]) if self.with_currents else _NO_BASES
        return read_only(indices), read_only(runs), read_only(np.cumsum(starts_run) - 1), read_only(bases)

    @cached_property
    def _members(self) -> tuple[Integers, Integers]:
        ends = np.cumsum(self.block.species_counts)
        return np.argsort(self.block.species, kind="stable"), np.column_stack(
            [ends - self.block.species_counts, ends]
        )

    def scratch(self) -> int:
        """The bytes that the kernel takes on all threads, and the plan."""
        indices, runs, _, _ = self._plan
        tables = 4096 * int(np.abs(indices).max() + _RUN)
        each = tables + 4 * self.components * (32 * len(runs) + 2 * len(indices))
        return thread_count() * each + BYTES_PER_VECTOR * len(indices)

    def duals(self, window: Window) -> Floats:
        cells = aligned_cells(window.cells, self.vectors.cell, self.block.source.dimension)
        return dual_vectors(cells, (True, True, True))

    def write(
        self,
        window: Window,
        duals: Floats,
        frames: slice,
        out: Floats,
        first: int,
        share: tuple[int, int] = (0, 1),
    ) -> None:
        """Into `out` [species, frame, vector, component]. `share` takes the n-th of m parts of each species."""
        from ..kernels.phases import fourier_modes

        members, ranges = self._members
        ranges = ranges[:, :1] + np.diff(ranges) * [share[0], share[0] + 1] // share[1]
        velocities = window.velocities[frames] if self.with_currents else window.positions[:0]
        state = (
            read_only(window.positions[frames]),
            read_only(velocities),
            duals[frames],
            read_only(window.corners[frames]),
        )
        fourier_modes(*state, members, ranges, *self._plan, first, out)

    def over_block(self, out: Floats, scratch: int) -> None:
        """Fill `out` for every frame that the block reaches."""
        for window in self.block.windows(range(self.block.plan.span), scratch=scratch + self.scratch()):
            self._write_window(window, out)

    def _write_window(self, window: Window, out: Floats) -> None:
        duals, first = self.duals(window), window.frames.start
        map_threads(
            lambda frames: self.write(window, duals, frames, out, first + frames.start), shares(len(duals))
        )


def _bases(vectors: Floats) -> Floats:
    """[vector, 3, 3]: the direction of q, and two across it. For q in the xy plane, the first of those is too."""
    along = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    across = np.cross(np.eye(3)[np.where(np.abs(along[:, 2]) < 0.9, 2, 0)], along)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    return np.stack([along, across, np.cross(along, across)], axis=1)


def static_products(block: Block, vectors: WaveVectors) -> Floats:
    """[q, A, B], the mean of Re ρ_A ρ_B* over a block's origins and each group of vectors."""
    from ..kernels.phases import add_mode_products

    modes, kinds, count = Modes(block, vectors, slice(None)), len(block.species_counts), len(vectors.groups)
    at_once, threads, groups = (
        max(1, chunk_numbers() // (2 * kinds * count)),
        thread_count(),
        read_only(vectors.groups),
    )
    sums = np.zeros((threads, len(vectors.counts), kinds, kinds))

    def add(window: Window) -> None:
        duals = modes.duals(window)

        def of_frames(frames: slice, share: tuple[int, int] = (0, 1)) -> Floats:
            out = np.empty((kinds, frames.stop - frames.start, count, 2))
            modes.write(window, duals, frames, out, 0, share)
            return out

        def add_frames(numbered: tuple[int, slice]) -> None:
            thread, own = numbered
            for start in range(own.start, own.stop, at_once):
                add_mode_products(
                    of_frames(slice(start, min(start + at_once, own.stop))), groups, sums[thread]
                )

        # Frames that would leave threads idle are shared out by atoms.
        whole = len(duals) - len(duals) % threads * (block.source.atoms * count > 2**21)
        map_threads(add_frames, enumerate(shares(whole)))
        for frame in range(whole, len(duals)):
            parts = map_threads(
                partial(of_frames, slice(frame, frame + 1)), [(n, threads) for n in range(threads)]
            )
            add_mode_products(sum(parts[1:], parts[0]), groups, sums[0])

    scratch = modes.scratch() + sums.nbytes + 16 * kinds * count * at_once * (threads + 2)
    for window in block.divided().windows(scratch=scratch):
        add(window)
    lower = block.total(sums.sum(axis=0)) / (len(block.origins) * vectors.counts[:, None, None])
    return np.asarray(lower + np.tril(lower, -1).swapaxes(1, 2))
