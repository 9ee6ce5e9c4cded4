"""Histograms of pair distances, counted straight from the cell lists without storing the pairs."""

import numpy as np

from ..core.arrays import Integers
from .cell_list import (
    ATOM,
    TIE,
    Boxes,
    X,
    Y,
    Z,
    drop_farther_images,
    gather_candidates,
)
from .jit import kernel
from .lanes import below, compress, larger, population, root, smaller, store_truncated
from .simd import LANES, broadcast, load


@kernel
def count_exactly(
    boxes: Boxes,
    members: Boxes,
    stencil: Integers,
    species: Integers,
    molecules: Integers,
    is_intra: bool,
    limits: tuple[float, float],
    is_half: bool,
    has_images: bool,
    counts: Integers,
) -> None:
    """Add to `counts` [frame, centre species, neighbour species + 1, bins + 2] the pairs of these centres.

    The last neighbour species is the centre itself, and the first and last bin take what is out of range.
    With `is_half`, the stencil starts at the centres' own box, and a centre sees the points after it alone.
    With `has_images`, a pair may be in range more than once, and only its nearest image is counted.
    Unless `molecules` [atom] is empty, only pairs within one molecule count, or only the others.
    """
    (centres, centre_keys, centre_starts), (rmin, rmax) = boxes, limits
    room = members[0].shape[1] + LANES
    candidates, hits = np.empty((4, room)), np.empty(2 * room)
    bins, atoms = np.empty(room, np.uint32), np.empty(room, np.uint32)
    cursors = np.zeros((len(stencil), 2), np.int64)
    nearest = np.full(len(species) if has_images else 0, -1, np.int64)
    width, itself = counts.shape[3], counts.shape[2] - 1
    offsets = np.empty(len(species), np.uint32)
    for atom in range(len(species)):
        offsets[atom] = species[atom] * width
    flat = counts.reshape(counts.size)
    scale = (width - 2) / (rmax - rmin)
    slope, intercept = broadcast(scale * (1 + TIE)), broadcast(rmin * scale)
    reach, zero, one, top = broadcast(rmax * rmax), broadcast(0.0), broadcast(1.0), broadcast(width - 1.0)
    for box in range(len(centre_starts) - 1):
        first, stop = centre_starts[box], centre_starts[box + 1]
        count = gather_candidates(
            centres, first, stop, centre_keys[box], members, stencil, cursors, rmax, candidates
        )
        for centre in range(first, stop):
            x, y, z = (
                broadcast(centres[X, centre]),
                broadcast(centres[Y, centre]),
                broadcast(centres[Z, centre]),
            )
            found = 0
            at = centre - first + 1 if is_half else 0
            while at < count:
                dx, dy = load(candidates, at) - x, load(candidates, room + at) - y
                dz = load(candidates, 2 * room + at) - z
                squares = dx * dx + dy * dy + dz * dz
                near = below(squares, reach)
                compress(hits, found, squares, near)
                compress(hits, room + found, load(candidates, 3 * room + at), near)
                found += population(near)
                at += LANES
            if has_images:
                drop_farther_images(hits, 0, room, found, nearest)
            at = 0
            while at < found:
                position = root(load(hits, at)) * slope - intercept + one
                store_truncated(bins, at, smaller(larger(position, zero), top))
                store_truncated(atoms, at, load(hits, room + at))
                at += LANES
            frame, own = divmod(np.uint64(centres[ATOM, centre]), np.uint64(len(species)))
            row = np.uint64((np.int64(frame) * itself + species[own]) * (itself + 1) * width)
            if len(molecules):
                for hit in range(found):
                    bins[hit] *= (molecules[atoms[hit]] == molecules[own]) == is_intra
            # Lending the centre a species of its own spares the loops a test for it.
            offsets[own] = itself * width
            for hit in range(found):
                flat[row + offsets[atoms[hit]] + bins[hit]] += 1
            offsets[own] = species[own] * width
