"""Rows of numbers inside the prose or the XML that a Fortran program prints.

Fixed-width fields may touch, and one that overflows is filled with stars, which read as NaN.
"""

import numpy as np

from ..core.arrays import Array, Floats, Integers
from .jit import kernel
from .text import POINT, byte_at, number_at, skip_word, u64

_NEWLINE, _SPACE, _STAR, _MINUS, _SLASH, _OPEN, _CLOSE, _BRACKET = 10, 32, 42, 45, 47, 60, 62, 41
_ONE = u64(1)


@kernel(_nrt=False, forceinline=True)
def _past(text: Array, position: np.uint64, byte: int) -> np.uint64:
    while position < u64(len(text)) and text[position] != byte:
        position += _ONE
    return position + _ONE


@kernel(_nrt=False, forceinline=True)
def _skip_space(text: Array, position: np.uint64, over_lines: bool) -> np.uint64:
    while position < u64(len(text)) and text[position] <= _SPACE:
        if text[position] == _NEWLINE and not over_lines:
            break
        position += _ONE
    return position


@kernel(_nrt=False)
def _first_of_fused(text: Array, start: np.uint64) -> tuple[float, np.uint64]:
    """The first number in `0.000100.125`. It has as many decimals as the last."""
    position, first_point, last_point = start + _ONE, u64(0), u64(0)
    while 48 <= byte_at(text, position) <= 57 or byte_at(text, position) == POINT:
        if text[position] == POINT:
            first_point, last_point = first_point if first_point else position, position
        position += _ONE
    end = first_point + position - last_point
    if end >= last_point or byte_at(text, _past(text, end, POINT) - u64(2)) < 48:
        return np.nan, start
    return number_at(text[: np.int64(end)], start, POINT)


@kernel(_nrt=False, forceinline=True)
def _field(text: Array, start: np.uint64) -> tuple[float, np.uint64]:
    """A value and where it ends, which is `start` if there is none or if the text ends with it."""
    value, after = number_at(text, start, POINT)
    byte = byte_at(text, after)
    if after == start:
        while byte_at(text, after) == _STAR:
            after += _ONE
    elif byte == POINT:
        value, after = _first_of_fused(text, start)
    elif byte > _SPACE and byte != _MINUS and byte != _OPEN and byte != _STAR and byte != _BRACKET:
        after = start
    return value, after if after < u64(len(text)) else start


@kernel(_nrt=False)
def _rows(text: Array, position: np.uint64, labels: int, out: Floats) -> int:
    rows, width = out.shape
    for row in range(rows + 1):
        position = _skip_space(text, position, True)
        is_element = byte_at(text, position) == _OPEN
        if is_element:
            if byte_at(text, position + _ONE) == _SLASH:
                return row
            position = _past(text, position, _CLOSE)
        for _ in range(labels):
            position = skip_word(text, _skip_space(text, position, False))
        for column in range(width):
            start = _skip_space(text, position, is_element)
            value, position = _field(text, start)
            if position == start:
                return row
            if row < rows:
                out[row, column] = value
        position = _past(text, position, _CLOSE if is_element else _NEWLINE)
    return int(rows + 1)


@kernel(_nrt=False)
def read_blocks(
    text: Array, starts: Integers, ends: Integers, past: Array, labels: int, out: Floats, counts: Integers
) -> None:
    """Fill `out` [block, row, column] from each `text[starts[k]:ends[k]]`.

    The rows begin after each of the bytes `past` has been passed in turn. A row is a line or an XML element:
    `labels` words, the numbers, and then anything. `counts[k]` becomes the rows found, which is one more than
    `out` holds if the block goes on.
    """
    for block in range(len(starts)):
        part, position = text[: ends[block]], u64(starts[block])
        for byte in past:
            position = _past(part, position, byte)
        counts[block] = _rows(part, position, labels, out[block])
