"""From one value per block to the mean and its standard error."""

import math
from typing import Literal

import numpy as np

from ..core.arrays import Array, Quantities
from ..results.axes import Quantity

BLOCKS_LIMIT = 64 * 2**20
"""`Q_blocks` is left out where it would take more bytes than this."""
# The mean, the squared deviations, the counts, a block's own value, and temporaries of the update.
_COPIES = 7


def _keeps_blocks(shape: tuple[int, ...], blocks: int) -> bool:
    return 8 * blocks * math.prod(shape) <= BLOCKS_LIMIT


def result_bytes(quantity: Quantity, shape: tuple[int, ...], blocks: int) -> int:
    """The memory that a quantity takes while its blocks are measured and collected."""
    if quantity.kind != "blocks":
        return 8 * math.prod(shape) * 3
    return 8 * math.prod(shape) * (_COPIES + (blocks if _keeps_blocks(shape, blocks) else 0))


def held_bytes(quantity: Quantity, shape: tuple[int, ...], blocks: int) -> int:
    """The part of `result_bytes` that is taken while a block is measured. There is no mean before the first."""
    if quantity.kind != "blocks":
        return result_bytes(quantity, shape, blocks)
    size = 8 * math.prod(shape)
    return 2 * size if blocks == 1 else result_bytes(quantity, shape, blocks) - 2 * size


def padded(values: Array, shape: tuple[int, ...], mode: Literal["constant", "edge"] = "constant") -> Array:
    """`values` extended to `shape` at the end of each axis."""
    if values.shape == shape:
        return values
    return np.pad(values, [(0, new - old) for new, old in zip(shape, values.shape, strict=True)], mode)


class Average:
    """A running mean and variance (Welford's update). Blocks are added in order, whoever measured them."""

    def __init__(self, shape: tuple[int, ...], blocks: int, gaps: bool) -> None:
        self._gaps = gaps
        self._added = 0
        self._counts = np.zeros(shape if gaps else ())
        self._mean = np.zeros(shape)
        self._squares = np.zeros(shape)
        self._blocks = np.empty((blocks, *shape)) if _keeps_blocks(shape, blocks) else None

    def _widen(self, shape: tuple[int, ...]) -> None:
        """Grow along open-ended axes, as if the earlier blocks had been zero there."""
        if shape != self._mean.shape:
            self._mean, self._squares = padded(self._mean, shape), padded(self._squares, shape)
            if self._gaps:
                self._counts = padded(self._counts, shape, "edge")
            if self._blocks is not None:
                blocks = len(self._blocks)
                self._blocks = (
                    padded(self._blocks, (blocks, *shape)) if _keeps_blocks(shape, blocks) else None
                )

    def add(self, value: Array) -> None:
        self._widen(tuple(map(max, value.shape, self._mean.shape)))
        value = padded(value, self._mean.shape)
        if self._blocks is not None:
            self._blocks[self._added] = value
        self._added += 1
        if self._gaps:
            self._counts += ~np.isnan(value)
            value = np.where(np.isnan(value), self._mean, value)
        else:
            self._counts += 1
        deviation = value - self._mean
        self._mean += deviation / np.maximum(self._counts, 1)
        self._squares += deviation * (value - self._mean)

    def arrays(self, name: str) -> Quantities:
        """`Q`, `Q_error` (NaN with fewer than two blocks) and, if it is small enough, `Q_blocks`."""
        pairs = np.where(self._counts > 1, self._counts * (self._counts - 1), np.nan)
        arrays = {
            name: np.where(self._counts > 0, self._mean, np.nan),
            f"{name}_error": np.asarray(np.sqrt(self._squares / pairs)),
        }
        return arrays if self._blocks is None else arrays | {f"{name}_blocks": self._blocks}
