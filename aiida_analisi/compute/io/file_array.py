"""An array that stays in its file, and is read a few frames at a time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Integers
from .streams import Stream

_READ_AT_ONCE = 2**20


@dataclass(frozen=True, kw_only=True)
class FileArray:
    stream: Stream
    offset: int
    stride: int
    """The bytes from one frame to the next."""
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    scale: float = 1.0

    @property
    def frame_bytes(self) -> int:
        return math.prod(self.shape[1:]) * self.dtype.itemsize

    def __getitem__(self, frames: slice | Integers) -> Array:
        chosen = range(self.shape[0])[frames] if isinstance(frames, slice) else frames.tolist()
        size = self.frame_bytes
        data = np.empty((len(chosen), size), np.uint8)
        is_dense = isinstance(chosen, range) and 0 < self.stride * chosen.step <= size + 2**14
        spacing = self.stride * chosen.step if isinstance(chosen, range) and is_dense else size
        length = max(1, _READ_AT_ONCE // spacing) if is_dense else 1
        for first in range(0, len(chosen), length):
            count = min(length, len(chosen) - first)
            part = np.empty((count, spacing), np.uint8) if spacing > size else data[first : first + count]
            needed = part.reshape(-1)[: (count - 1) * spacing + size]
            if self.stream.read_into(self.offset + self.stride * chosen[first], needed) < len(needed):
                raise self.stream.changed()
            if spacing > size:
                data[first : first + count] = part[:, :size]
        values = data.view(self.dtype).reshape(len(chosen), *self.shape[1:])
        with np.errstate(all="ignore"):
            return values if self.scale == 1 else values.astype(np.float64) * self.scale
