"""Power spectra, summed over groups of atoms."""

import math

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.resources import chunk_numbers, map_threads, shares, threads_within


def _room(frames: int, group_count: int) -> tuple[int, int]:
    """The threads, and the bytes of each."""
    each = 8 * (8 * max(chunk_numbers(), 3 * frames) + 6 * frames * group_count)
    return max(1, threads_within(each)), each


def power_scratch(frames: int, group_count: int) -> int:
    """The memory that `summed_power` takes besides its input."""
    return math.prod(_room(frames, group_count))


def summed_power(signals: Floats, groups: Integers, group_count: int) -> Floats:
    """[frequency, group, component], the sum of |FFT x|² over the items of `signals` [frame, item, component]."""
    frames, items, components = signals.shape
    width = max(1, chunk_numbers() // (frames * components))

    def add_up(part: slice) -> Floats:
        sums = np.zeros((group_count, components, frames // 2 + 1, 2))
        for start in range(part.start, part.stop, width):
            chunk = slice(start, min(start + width, part.stop))
            rows = np.ascontiguousarray(signals[:, chunk].transpose(1, 2, 0))
            parts = np.fft.rfft(rows).view(np.float64)
            for group in set(groups[chunk].tolist()):
                own = parts[groups[chunk] == group]
                sums[group] += np.einsum("icf,icf->cf", own, own).reshape(components, -1, 2)
        return np.asarray(sums.sum(axis=3))

    threads, _ = _room(frames, group_count)
    return np.asarray(np.sum(map_threads(add_up, shares(items, threads)), axis=0)).transpose(2, 0, 1)
