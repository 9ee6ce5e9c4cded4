"""Vectors from text whose numbers have fixed columns, and so may touch each other."""

from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Integers
from .jit import kernel
from .text import POINT, SKIP, bytes_before_mark, load_word, parse_rows

u64 = np.uint64
_TENS = np.array([float(10**power) for power in range(23)])
_EACH_BYTE = 0x0101010101010101
_NEWLINES, _ONES, _HIGH_BITS = u64(10 * _EACH_BYTE), u64(_EACH_BYTE), u64(128 * _EACH_BYTE)
_ATOM, _HETA = (u64(int.from_bytes(record, "little")) for record in (b"ATOM", b"HETA"))
WIDEST = 19
"""So many characters hold fewer digits than overflow an integer."""


@kernel(_nrt=False, forceinline=True)
def _line_end(text: Array, position: Any, end: Any) -> Any:
    while position < end:
        word = load_word(text, position) ^ _NEWLINES
        count = bytes_before_mark((word - _ONES) & ~word & _HIGH_BITS)
        position += count
        if count < u64(8):
            break
    return min(position, end)


@kernel(_nrt=False, forceinline=True)
def _field(text: Array, position: Any, end: Any) -> float:
    """A decimal with a point and no exponent, or NaN."""
    while position < end and text[position] == 32:
        position += u64(1)
    is_negative = text[position] == 45
    position += u64(is_negative)
    digits, point, first = 0, end, position
    while position < end:
        digit = np.int64(text[position]) - 48
        if 0 <= digit <= 9:
            digits = 10 * digits + digit  # type: ignore[assignment]
        elif digit == POINT - 48 and point == end:
            point = position
        else:
            return np.nan
        position += u64(1)
    if point == end or first + u64(1) >= end:
        return np.nan
    return (1 - 2 * is_negative) * digits / _TENS[end - point - u64(1)]  # type: ignore[no-any-return]


@kernel(_nrt=False)
def parse_columns(
    text: Array,
    starts: Integers,
    ends: Integers,
    column: int,
    width: int,
    per_line: int,
    is_pdb: bool,
    atoms: Integers,
    out: Floats,
) -> None:
    """Fill `out` [frame, atom, 3] for the rising indices `atoms`, with NaN where a field holds no number.

    Each line has `per_line` fields from `column` on. With `is_pdb`, only ATOM and HETATM lines count. `text` has
    eight bytes to spare.
    """
    for frame in range(len(starts)):
        line, end = u64(starts[frame]), u64(ends[frame])
        following, stop, passed = line, line, 0
        for slot in range(len(atoms)):
            for axis in range(3):
                number = 3 * atoms[slot] + axis
                while passed <= number and following < end:
                    line, stop = following, _line_end(text, following, end)
                    following, record = stop + u64(1), load_word(text, line) & u64(2**32 - 1)
                    passed += per_line * (not is_pdb or record == _ATOM or record == _HETA)  # noqa: SIM109
                field = line + u64(column + width * (number - passed + per_line))
                is_there = number < passed and field + u64(width) <= stop
                out[frame, slot, axis] = _field(text, field, field + u64(width)) if is_there else np.nan


@kernel
def parse_records(text: Array, starts: Integers, ends: Integers, lines: int, words: int, out: Floats) -> None:
    """Read records of a line of `words` fields, whose second is an index, and then `lines` lines of a vector.

    `out` is [frame, record, 7]: the index and the first two vectors. It is NaN from a record that does not fit.
    """
    title, vectors = np.full(words, SKIP), np.arange(1, 7).reshape(2, 3)
    title[1] = 0
    for frame in range(len(starts)):
        at, own = starts[frame], text[: ends[frame]]
        for record in range(out.shape[1]):
            row = out[frame, record : record + 1]
            found, at = parse_rows(own, at, title, row, POINT)
            for line in range(lines):
                if line < 2:
                    one, at = parse_rows(own, at, vectors[line], row, POINT)
                    found &= one
                else:
                    at = np.int64(_line_end(text, u64(at), u64(len(own)))) + 1
            if not found:
                out[frame, record:] = np.nan
                break
