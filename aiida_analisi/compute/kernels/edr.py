"""The frames of a GROMACS energy file, whose length varies with the sums and blocks that each holds."""

from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Integers
from .jit import kernel

STEP, TIME = -2, -1
"""In place of the index of an energy term."""
PARTIAL, DAMAGED = 0, 1
_MAGIC = -7777777
# The words of an item of a block, by its type: int, float, double, long and char. A text has its own length.
_ITEM_WORDS = np.array([1, 1, 2, 2, 1])


@kernel(_nrt=False, forceinline=True)
def _word(words: Array, at: int) -> Any:
    word = np.int64(words[at])
    if np.little_endian:
        word = (word & 255) << 24 | (word >> 8 & 255) << 16 | (word >> 16 & 255) << 8 | word >> 24 & 255
    return np.int64(np.int32(word))


@kernel(_nrt=False, forceinline=True)
def _long(words: Array, at: int) -> Any:
    return np.int64(_word(words, at) << 32 | _word(words, at + 1) & 0xFFFFFFFF)


@kernel(_nrt=False)
def _end_of_blocks(words: Array, at: int, blocks: int, values: int) -> tuple[int, int]:
    """Where a frame's energies start, and where it ends. The end is -1 if it is damaged."""
    after = at
    for _ in range(blocks):
        if after + 2 > len(words):
            return 0, len(words) + 1
        if not 0 <= _word(words, after + 1) < 2**20:
            return 0, -1
        after += 2 + 2 * _word(words, after + 1)
    end = after + 3 + values
    while at < after and end <= len(words):
        for part in range(_word(words, at + 1)):
            kind, items = _word(words, at + 2 + 2 * part), _word(words, at + 3 + 2 * part)
            if items < 0 or not 0 <= kind <= len(_ITEM_WORDS):
                return 0, -1
            if kind < len(_ITEM_WORDS):
                end += items * _ITEM_WORDS[kind]
                continue
            for _ in range(items):
                if end + 2 > len(words):
                    return 0, len(words) + 1
                end += 2 + (max(_word(words, end + 1), 0) + 3) // 4
        at += 2 + 2 * _word(words, at + 1)
    return after + 3, end


@kernel(_nrt=False)
def read_energies(
    words: Array, real: int, terms: int, columns: Integers, out: Floats
) -> tuple[int, int, int]:
    """Walk the frames in `words`, an int32 view of the file, and put those that have energies into `out`.

    `real` is the words of a number. Returns the rows, the words of the whole frames passed, and why it stopped.
    """
    at, row = 0, 0
    while at + real + 14 <= len(words):
        head = at + real
        sums, count, blocks = _word(words, head + 6), _word(words, head + 11), _word(words, head + 13)
        if _word(words, head) != _MAGIC or _word(words, head + 1) != 5 or (count and count != terms):
            return row, at, DAMAGED
        # With sums, each value is followed by the variance and the sum over the steps since the last frame.
        stride = real * (3 if sums > 0 else 1)
        first, end = _end_of_blocks(words, head + 14, blocks, stride * count)
        if end < 0 or blocks < 0:
            return row, at, DAMAGED
        if end > len(words) or (count and row == len(out)):
            break
        for slot in range(len(columns) if count else 0):
            column = columns[slot]
            if column == STEP:
                out[row, slot] = _long(words, head + 4)
            elif column == TIME:
                out[row, slot] = np.int64(_long(words, head + 2)).view(np.float64)
            elif real == 2:
                out[row, slot] = np.int64(_long(words, first + stride * column)).view(np.float64)
            else:
                out[row, slot] = np.int32(_word(words, first + stride * column)).view(np.float32)
        at, row = end, row + (count > 0)
    return row, at, PARTIAL
