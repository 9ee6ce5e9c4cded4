"""Sums of real spherical harmonics over bonds, by recursion in the bond's Cartesian components.

With (x, y, z) a unit vector, Y_lm is Q_lm(z) times the real or imaginary part of (x + iy)^m, where Q_lm is
the normalised Legendre function divided by sin^m. Both factors are polynomials: no angle is taken and no
sine divides, so a bond along z is exact. The lanes of a vector hold eight orders m at once.
"""

import numpy as np

from ..core.arrays import Floats, Integers
from .bonds import DISTANCE
from .cell_list import X, Y, Z
from .jit import kernel
from .lanes import first_lanes, masked, store_masked
from .simd import LANES, broadcast, load, prefetch, store, total


@kernel(inline="always")
def _aligned_zeros(size: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(size + LANES)
    skip = -np.int64(spare.ctypes.data // 8) % LANES
    return spare[skip : skip + size]


@kernel
def sum_harmonics(
    owners: Integers,
    offsets: Integers,
    bonds: Floats,
    channels: Integers,
    first_channel: int,
    stop_channel: int,
    rows: Integers,
    recursion: Floats,
    lmax: int,
    pieces: Integers,
    sums: Floats,
) -> None:
    """Set `sums` [row, channel, component], at `rows[owner]` and in the given channels, for each owner.

    `channels` [bond] is -1 for a bond to skip. `recursion` and `pieces` are described by `Basis`.
    """
    count, components = sums.shape[1], sums.shape[2]
    steps = len(recursion) // (3 * LANES)
    size = 2 * LANES * steps
    totals = _aligned_zeros(count * size + LANES)
    table = _aligned_zeros(len(recursion))
    for at in range(0, len(recursion), LANES):
        store(table, at, load(recursion, at))
    zero, one = broadcast(0.0), broadcast(1.0)
    # Lane m multiplies those of w, w² and w⁴ whose bit is set in m.
    has_1, has_2, has_4 = masked(one, 0b10101010), masked(one, 0b11001100), masked(one, 0b11110000)
    lacks_1, lacks_2, lacks_4 = one - has_1, one - has_2, one - has_4
    for index in range(len(owners)):
        # The owner's row is far out of the cache, and can arrive while its bonds are summed.
        row = rows[owners[index]] * count
        for at in range((row + first_channel) * components, (row + stop_channel) * components, LANES):
            prefetch(sums, at)
        for bond in range(np.uint64(offsets[index]), np.uint64(offsets[index + 1])):
            channel, distance = channels[bond], bonds[DISTANCE, bond]
            if channel < 0:
                continue
            x1, y1 = broadcast(bonds[X, bond] / distance), broadcast(bonds[Y, bond] / distance)
            z = broadcast(bonds[Z, bond] / distance)
            x2, y2 = x1 * x1 - y1 * y1, (x1 + x1) * y1
            x4, y4 = x2 * x2 - y2 * y2, (x2 + x2) * y2
            x8, y8 = x4 * x4 - y4 * y4, (x4 + x4) * y4
            real, imaginary = has_1 * x1 + lacks_1, has_1 * y1
            p, q = has_2 * x2 + lacks_2, has_2 * y2
            real, imaginary = real * p - imaginary * q, real * q + imaginary * p
            p, q = has_4 * x4 + lacks_4, has_4 * y4
            real, imaginary = real * p - imaginary * q, real * q + imaginary * p
            entry, at, lowest = 0, channel * size, 0
            while lowest <= lmax:
                last = before = zero
                for _ in range(lmax + 1 - lowest):
                    rest = load(table, entry + 2 * LANES) - load(table, entry + LANES) * before
                    last, before = load(table, entry) * z * last + rest, last
                    store(totals, at, load(totals, at) + last * real)
                    store(totals, at + LANES, load(totals, at + LANES) + last * imaginary)
                    entry += 3 * LANES
                    at += 2 * LANES
                real, imaginary = real * x8 - imaginary * y8, real * y8 + imaginary * x8
                lowest += LANES
        for channel in range(first_channel, stop_channel):
            target = (row + channel) * components
            for piece in range(len(pieces)):
                values = load(totals, channel * size + pieces[piece, 0])
                store_masked(sums, target + pieces[piece, 1], values, pieces[piece, 2])
            for at in range(channel * size, (channel + 1) * size, LANES):
                store(totals, at, zero)


@kernel
def order_parameters(
    owners: Integers,
    offsets: Integers,
    neighbours: Integers,
    channels: Integers,
    first_channel: int,
    stop_channel: int,
    sums: Floats,
    weights: Floats,
    counts_empty: bool,
    edges: Integers,
    q: Floats,
) -> None:
    """Set `q` [atom, channel, degree] for each owner from the mean of q_lm over it and the listed neighbours.

    q_lm is `weights` [atom, channel] times `sums` [atom, channel, component], whose rows are whole vectors long
    and hold each degree between two `edges`. An owner of weight 0 gets NaN. A neighbour of weight 0 enters the
    mean, as zeros, only with `counts_empty`.
    """
    count, components = sums.shape[1], sums.shape[2]
    mean = np.empty(components + LANES)
    flat_weights = weights.reshape(weights.size)
    for index in range(len(owners)):
        owner = owners[index]
        for channel in range(first_channel, stop_channel):
            own = np.uint64(owner * count + channel)
            for start in range(0, components, LANES):
                store(
                    mean, start, load(sums, np.int64(own) * components + start) * broadcast(flat_weights[own])
                )
            terms = 1
            for bond in range(np.uint64(offsets[index]), np.uint64(offsets[index + 1])):
                if channels[bond] == channel:
                    row = neighbours[bond] * count + channel
                    weight = flat_weights[np.uint64(row)]
                    terms += counts_empty | (weight > 0)
                    start = 0
                    while start < components:
                        term = load(sums, row * components + start) * broadcast(weight)
                        store(mean, start, load(mean, start) + term)
                        start += LANES
            for degree in range(len(edges) - 1):
                squares = broadcast(0.0)
                for at in range(edges[degree], edges[degree + 1], LANES):
                    part = masked(load(mean, at), first_lanes(edges[degree + 1] - at))
                    squares += part * part
                norm = np.sqrt(4 * np.pi / (edges[degree + 1] - edges[degree]) * total(squares)) / terms
                q[owner, channel, degree] = norm if flat_weights[own] > 0 else np.nan
