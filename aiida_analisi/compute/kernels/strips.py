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
    strip = np.zeros((frames + _LAGS_AT_ONCE) * LANES)
    for index, group in enumerate(groups):
        for start in range(0, components, LANES):
            # The last strip overlaps the one before, and leaves out the lanes that they share.
            column = min(start, components - LANES)
            own = ~first_lanes(start - column)
            for time in range(frames):
                at = (time * items + first + index) * components + column
                prefetch(signals, at + 3 * LANES)
                store(strip, time * LANES, masked(load(signals, at), own))
            for lag in range(0, lags, _LAGS_AT_ONCE):
                a = b = c = d = zero
                for origin in range(min(origins, (frames - lag + stride - 1) // stride)):
                    early, later = load(strip, origin * stride * LANES), (origin * stride + lag) * LANES
                    a += early * load(strip, later)
                    b += early * load(strip, later + LANES)
                    c += early * load(strip, later + 2 * LANES)
                    d += early * load(strip, later + 3 * LANES)
                for offset in range(min(_LAGS_AT_ONCE, lags - lag)):
                    at = (group * lags + lag + offset) * components + column
                    store(sums, at, load(sums, at) + a)
                    a, b, c = b, c, d
