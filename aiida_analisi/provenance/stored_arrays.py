"""Reading an array of a node a few frames at a time."""

import math
from collections.abc import Iterator

import numpy as np
from aiida import orm

from ..compute.core.arrays import Array

_WINDOW_BYTES = 2**24


def frames_of(node: orm.ArrayData, name: str) -> Iterator[tuple[slice, Array]]:
    """Windows along the first axis, each with its place. `get_array` would load and keep the whole."""
    with node.base.repository.open(f"{name}.npy", "rb") as stream:
        is_old = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
        shape, is_fortran, dtype = read(stream)
        if is_fortran:
            yield slice(None), np.frombuffer(stream.read(), dtype).reshape(shape, order="F")
            return
        size = math.prod(shape[1:]) * dtype.itemsize
        length = max(1, _WINDOW_BYTES // max(size, 1))
        for start in range(0, shape[0], length):
            count = min(length, shape[0] - start)
            yield (
                slice(start, start + count),
                np.frombuffer(stream.read(count * size), dtype).reshape(count, *shape[1:]),
            )
