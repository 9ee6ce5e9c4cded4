"""The rows of text frames as doubles, with words such as element names turned into numbers."""

import numpy as np

from ..core.arrays import Array, Floats, Integers
from .jit import kernel
from .text import POINT, SKIP, parse_rows


@kernel(_nrt=False)
def parse_frames(
    text: Array, starts: Integers, ends: Integers, rows: int, slots: Integers, out: Floats
) -> tuple[int, int, int]:
    """Read `rows` rows from each `text[starts[k]:ends[k]]` into `out`, passing over blank lines.

    `slots` is as `parse_rows` takes it, but a word is stored as 52 bits of its FNV-1a hash. Stops at the
    first frame that holds anything else. Returns that frame, its good rows and where they end; or the
    number of frames, if all is well.
    """
    for frame in range(len(starts)):
        at, end, first, done = starts[frame], ends[frame], frame * rows, 0
        while True:
            found, line = parse_rows(text[:end], at, slots, out[first + done : first + rows], POINT)
            done, at = done + found, line
            while at < end and text[at] <= 32:
                at += 1
            if at >= end or done == rows or at == line:
                break
        for slot in slots:
            if slot < SKIP:
                for row in range(first, first + done):
                    letter, code = np.int64(out[row, -2 - slot]), np.uint64(0xCBF29CE484222325)
                    while letter < end and text[letter] > 32:
                        code = (code ^ np.uint64(text[letter])) * np.uint64(0x100000001B3)
                        letter += 1
                    out[row, -2 - slot] = code & np.uint64(2**52 - 1)
        if done < rows or at < end:
            return frame, done, at
    return len(starts), rows, ends[len(ends) - 1]
