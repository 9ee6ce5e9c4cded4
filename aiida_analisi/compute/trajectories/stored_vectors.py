"""Vectors that a binary file stores as plain [atom, 3] arrays."""

from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Integers
from ..io.spans import for_spans, stacked
from ..io.streams import Stream
from .reader import as_slice


def read_vectors(
    stream: Stream, starts: Integers, dtype: np.dtype[Any], atoms: Integers, out: Floats, scale: float = 1.0
) -> None:
    """Fill `out` [frame, atom, 3] from the arrays at `starts`, reading from the first to the last of `atoms`."""
    first, span, row = int(atoms[0]), int(atoms[-1] - atoms[0]) + 1, 3 * dtype.itemsize
    rows = as_slice(atoms - first)

    def copy(batch: slice, data: Array, places: Integers) -> None:
        values = stacked(data, places, span * row).view(dtype).reshape(-1, span, 3)
        with np.errstate(all="ignore"):
            np.multiply(values[:, rows], scale, out=out[batch], dtype=np.float64)

    for_spans(stream, starts + first * row, starts + (first + span) * row, copy)
