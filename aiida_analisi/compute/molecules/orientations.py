"""Sums of Legendre polynomials of the angle through which vectors turn."""

import numpy as np

from ..core.arrays import Floats, Integers, read_only
from ..core.errors import InputError
from ..core.resources import map_threads, shares, working_memory
from ..numerics.correlations import product_sums, scratch_bytes

DEGREES = (1, 2)
_HARMONICS = 8
_CHUNK_BYTES = 2**24
_TILE = 16


def _chunk(frames: int) -> int:
    """How many vectors to expand at a time: whole tiles of the correlation kernel, if memory has room for one."""
    tile = 8 * _HARMONICS * frames * _TILE
    return max(1, _CHUNK_BYTES // tile) * _TILE if tile < working_memory() // 8 else 1


def legendre_scratch(frames: int, lags: int) -> int:
    """The memory that `legendre_sums` takes besides its input."""
    return 8 * _HARMONICS * frames * _chunk(frames) + scratch_bytes(frames, lags)


def legendre_sums(
    vectors: Floats, kinds: Integers, kind_count: int, origins: range, lags: int, method: str, name: str
) -> Floats:
    """[lag, kind, degree], the sum of P_l(u(m)·u(m + lag)) over the origins and `vectors` [frame, vector, 3]."""
    from ..kernels.molecules import direction_harmonics

    vectors, (frames, count, _) = read_only(vectors), vectors.shape
    width = min(_chunk(frames), count)
    buffer, sums = np.empty(frames * width * _HARMONICS), np.zeros((lags, kind_count, _HARMONICS))
    for first in range(0, count, width):
        own = kinds[first : first + width]
        harmonics = buffer[: frames * len(own) * _HARMONICS].reshape(frames, len(own), _HARMONICS)

        def expand(part: slice, first: int = first, out: Floats = harmonics) -> float:
            return direction_harmonics(vectors[part], first, out[part])

        if not min(map_threads(expand, shares(frames))) > 0:
            raise InputError(f"{name}: a vector has no length, and so no direction. Choose another --vector.")
        sums += product_sums(harmonics, own, kind_count, origins, lags, method)
    return np.add.reduceat(sums, [0, 3], axis=2)
