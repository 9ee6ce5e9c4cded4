"""Direct sums over time origins for items with many components, such as the harmonics of an atom.

The lanes hold eight neighbouring components of one item. They share a cache line in every frame, so they are
copied whole, and each lane is a result of its own, so no vector is ever added up.
"""

import numpy as np

from ..core.arrays import Floats, Integers
from .jit import kernel
from .lanes import first_lanes, masked
from .simd import LANES, broadcast, load, prefetch, store

_LAGS_AT_ONCE = 4
_STRIP_NUMBERS = 2**14  # neighbouring strips are copied together, as far as the cache holds them
_LINES_AHEAD = 32


@kernel
def add_strip_products(
    signals: Floats, first: int, groups: Integers, origins: int, stride: int, sums: Floats
) -> None:
    """Add x(m) x(m + lag) to `sums` [group, lag, component] for the items from `first` on, one per `groups`.

    `signals` is [time, item, component], with at least eight components.
    """
    frames, items, components = signals.shape
    lags, zero = sums.shape[1], broadcast(0.0)
    # The zeros after the last frame stand for the pairs that do not exist.
    length = (frames + _LAGS_AT_ONCE | 1) * LANES
    at_once = max(1, min(_STRIP_NUMBERS // length, -(-components // LANES)))
    strips = np.zeros(at_once * length)
    for index, group in enumerate(groups):
        for begin in range(0, components, at_once * LANES):
            count = min(at_once, -(-(components - begin) // LANES))
            for time in range(frames):
                row = (time * items + first + index) * components
                for strip in range(count):
                    # The last strip overlaps the one before, and leaves out the lanes that they share.
                    start = begin + strip * LANES
                    column = min(start, components - LANES)
                    prefetch(signals, row + (1 + _LINES_AHEAD // count) * items * components + column)
                    values = masked(load(signals, row + column), ~first_lanes(start - column))
                    store(strips, strip * length + time * LANES, values)
            for strip in range(count):
                column = min(begin + strip * LANES, components - LANES)
                for lag in range(0, lags, _LAGS_AT_ONCE):
                    a = b = c = d = zero
                    for origin in range(min(origins, (frames - lag + stride - 1) // stride)):
                        at = strip * length + origin * stride * LANES
                        early, later = load(strips, at), at + lag * LANES
                        a += early * load(strips, later)
                        b += early * load(strips, later + LANES)
                        c += early * load(strips, later + 2 * LANES)
                        d += early * load(strips, later + 3 * LANES)
                    for offset in range(min(_LAGS_AT_ONCE, lags - lag)):
                        at = (group * lags + lag + offset) * components + column
                        store(sums, at, load(sums, at) + a)
                        a, b, c = b, c, d
