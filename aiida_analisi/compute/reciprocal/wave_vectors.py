"""Sets of wave vectors on the reciprocal lattice of a cell."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.errors import InputError

LARGEST_INDEX = 10_000
_THINNING_SEED = 0


@dataclass(frozen=True, kw_only=True)
class WaveVectors:
    """Vectors in groups, each of which is one point of the axis q: a shell, or a single vector."""

    cell: Floats
    """[3, 3], the mean cell."""
    indices: Integers
    """[vector, 3], (h, k, l)."""
    groups: Integers
    """[vector], counted from 0."""
    available: Integers | None = None
    """[group], the vectors of each shell before any thinning. None for single vectors."""
    path_distance: Floats | None = None
    """[group], the way along a path."""
    path_points: tuple[tuple[str, float], ...] = ()
    """The name of each corner of a path, and the way to it."""

    @cached_property
    def cartesian(self) -> Floats:
        """[vector, 3], in radians per length."""
        return np.asarray(self.indices @ reciprocal_cell(self.cell))

    @cached_property
    def counts(self) -> Integers:
        """[group], the vectors that are computed."""
        return np.bincount(self.groups).astype(np.int64)

    @property
    def represented(self) -> Integers:
        """[group]. In a shell, each vector stands for its opposite too, which gives the same."""
        return self.counts * (1 if self.available is None else 2)

    @property
    def lengths(self) -> Floats:
        """[group], the mean length."""
        return np.asarray(np.bincount(self.groups, np.linalg.norm(self.cartesian, axis=1)) / self.counts)


def reciprocal_cell(cell: Floats) -> Floats:
    """[3, 3], whose rows b have a_i · b_j = 2π δ_ij."""
    return np.asarray(2 * np.pi * np.linalg.inv(cell).T)


def vectors_within(cell: Floats, dimension: int, qmax: float) -> float:
    """About how many vectors `shells` goes through."""
    reach = qmax * np.linalg.norm(cell[:2], axis=1) / (2 * np.pi)
    with np.errstate(over="ignore"):
        columns = float((reach[0] + 1) * (2 * reach[1] + 1))
        in_sphere = abs(np.linalg.det(cell)) * np.float64(qmax) ** 3 / (12 * np.pi**2)
    return max(columns, float(in_sphere)) if dimension == 3 else columns


def shells(cell: Floats, dimension: int, qmax: float, bins: int, most: int | None) -> WaveVectors:
    """One of each pair ±q up to `qmax`, in `bins` shells of equal width. A shell keeps `most` vectors or fewer."""
    reciprocal, limit = reciprocal_cell(cell), qmax * (1 + 1e-12)
    h, k = (math.floor(limit * length / (2 * np.pi)) for length in np.linalg.norm(cell[:2], axis=1))
    columns = np.stack(np.meshgrid(np.arange(h + 1), np.arange(-k, k + 1), indexing="ij"), axis=2).reshape(
        -1, 2
    )
    # Each column (h, k) meets the sphere in one range of l.
    feet, square = columns @ reciprocal[:2], reciprocal[2] @ reciprocal[2]
    middles = -feet @ reciprocal[2] / square
    spans = middles**2 + (limit**2 - (feet**2).sum(axis=1)) / square
    halves = np.sqrt(np.maximum(spans, 0)) * (dimension == 3)
    lowest = np.ceil(middles - halves).astype(np.int64)
    counts = (np.floor(middles + halves).astype(np.int64) + 1 - lowest) * (spans >= 0)
    along = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - lowest, counts)
    indices = np.column_stack([np.repeat(columns, counts, axis=0), along])
    indices = indices[np.sign(indices) @ [4, 2, 1] > 0]
    if not len(indices):
        shortest = np.linalg.norm(reciprocal[:dimension], axis=1).min()
        raise InputError(
            f"No wave vector of this cell is as short as --qmax {qmax:g}. Give {shortest * 1.001:.4g} or more."
        )
    # Vectors of one length stay together where rounding would part them at the edge of a shell.
    places = np.linalg.norm(indices @ reciprocal, axis=1) * (bins / qmax) + 1e-9
    _, groups, sizes = np.unique(
        np.minimum(places.astype(np.int64), bins - 1), return_inverse=True, return_counts=True
    )
    if most is not None and 2 * sizes.max() > most:
        order = np.lexsort((np.random.default_rng(_THINNING_SEED).random(len(groups)), groups))
        kept = order[np.arange(len(order)) - (np.cumsum(sizes) - sizes)[groups[order]] < most // 2]
        indices, groups = indices[kept], groups[kept]
    return _in_runs(
        WaveVectors(cell=cell, indices=indices, groups=groups.astype(np.int64), available=2 * sizes)
    )


def single_vectors(cell: Floats, dimension: int, indices: Integers) -> WaveVectors:
    """Each of `indices` [vector, 3] as a point of its own."""
    if dimension == 2 and indices[:, 2].any():
        raise InputError("In two dimensions a wave vector lies in the plane. Give (h, k, 0).")
    return _in_runs(WaveVectors(cell=cell, indices=indices, groups=np.arange(len(indices), dtype=np.int64)))


def _in_runs(vectors: WaveVectors) -> WaveVectors:
    """Sorted by |h|, |k| and |l|, so that any stretch of them shares as many products as can be."""
    if (largest := np.abs(vectors.indices).max()) > LARGEST_INDEX:
        raise InputError(
            f"A wave vector has the index {largest}, and the limit is {LARGEST_INDEX}. Ask for shorter ones."
        )
    order = np.lexsort(np.abs(vectors.indices).T[::-1])
    return WaveVectors(
        cell=vectors.cell,
        indices=vectors.indices[order],
        groups=vectors.groups[order],
        available=vectors.available,
    )
