"""The header that POSCAR, CONTCAR and XDATCAR share."""

import re
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...io.line_cursor import LineCursor
from ...io.streams import decode
from ...trajectories.text_rows import next_line, numbers

_FUSED_SIGN = re.compile(rb"(?<=\d)-")


class Structure(NamedTuple):
    cell: Floats
    scale: Floats
    """What multiplies the vectors as written, and Cartesian positions."""
    names: list[str]
    counts: list[int]


def read_structure(title: bytes, cursor: LineCursor) -> Structure:
    """Raises `ValueError` if these lines are no such header."""
    lines = [title, *(next_line(cursor) for _ in range(2))]
    # Blank lines are passed over, so with a blank title the scale comes first and a vector second.
    is_untitled = len(_FUSED_SIGN.sub(b" -", lines[1]).split()) == 3 and re.fullmatch(
        rb"\s*[-+.\deE]+\s*", title
    )
    lines = lines if is_untitled else [*lines[1:], next_line(cursor)]
    scale = np.array(numbers(lines[0]))
    vectors = b" ".join((*lines[1:], next_line(cursor)))
    cell = np.array(numbers(_FUSED_SIGN.sub(b" -", vectors), 9)).reshape(3, 3)
    if scale.shape not in ((1,), (3,)):
        raise ValueError("expected one scale factor or three")
    with np.errstate(all="ignore"):
        if scale[0] < 0:
            scale = np.cbrt(-scale[:1] / abs(np.linalg.det(cell)))
        cell *= scale
    words = decode(next_line(cursor)).split()
    is_named = bool(words) and not words[0].isdigit()
    counts = [int(word) for word in (next_line(cursor).split() if is_named else words)]
    # VASP 6 may append the hash of the potential to an element.
    names = [word.split("/")[0] for word in words] if is_named else [str(n + 1) for n in range(len(counts))]
    if len(names) != len(counts) or min(counts) < 0:
        raise ValueError("expected a count for each element")
    return Structure(cell, scale, names, counts)
