"""VASP's XDATCAR, with one header or one per frame."""

import re
from dataclasses import replace

import numpy as np

from ...io.line_cursor import LineCursor
from ...io.streams import Stream, decode
from ...trajectories.reader import AtomTable, atoms_in_order, box_of
from ...trajectories.reading import TrajectoryReading
from ...trajectories.rows import Layout
from ...trajectories.text_rows import FrameHeader, TextReader, next_line, numbers

_FRAME = re.compile(rb"\s*+direct\s++configuration", re.IGNORECASE)


def recognises(stream: Stream) -> bool:
    return any(_FRAME.match(line) for line in stream.head(2**12).split(b"\n")[6:40])


class Xdatcar(TextReader):
    """The numbers after `configuration=` start from 1 in every run, so they are not taken as steps."""

    format = "xdatcar"
    units = "metal"

    def __init__(self, stream: Stream, reading: TrajectoryReading) -> None:
        self._header: FrameHeader | None = None
        self._species: tuple[list[str], list[int]] | None = None
        self.walk(stream)

    def read_header(self, first: bytes, cursor: LineCursor) -> FrameHeader:
        while not _FRAME.match(first):
            self._read_structure(first, cursor)
            first = next_line(cursor)
        if self._header is None:
            raise ValueError("expected a title and a cell first")
        if not self._header.layout.names:
            # Some programs add the element, or flags, to each row.
            extra = len(self.stream.read(cursor.position, 2**10).partition(b"\n")[0].split()[3:])
            layout = Layout(names=("xs", "ys", "zs", *["note"] * extra), position=(0, 1, 2), is_scaled=True)
            self._header = replace(self._header, layout=layout)
        return self._header

    def _read_structure(self, title: bytes, cursor: LineCursor) -> None:
        lines = [title, *(next_line(cursor) for _ in range(2))]
        # Blank lines are passed over, so with a blank title the scale comes first and a vector second.
        is_untitled = len(lines[1].split()) == 3 and re.fullmatch(rb"\s*[-+.\deE]+\s*", title)
        lines = lines if is_untitled else [*lines[1:], next_line(cursor)]
        scale = np.array(numbers(lines[0]))
        cell = np.array([numbers(line, 3) for line in (*lines[1:], next_line(cursor))])
        if scale.shape not in ((1,), (3,)):
            raise ValueError("expected one scale factor or three")
        with np.errstate(all="ignore"):
            cell *= np.cbrt(-scale[0] / abs(np.linalg.det(cell))) if scale[0] < 0 else scale
        words = decode(next_line(cursor)).split()
        is_named = bool(words) and not words[0].isdigit()
        counts = [int(word) for word in (next_line(cursor).split() if is_named else words)]
        # VASP 6 may append the hash of the potential to an element.
        names = (
            [word.split("/")[0] for word in words] if is_named else [str(n + 1) for n in range(len(counts))]
        )
        if len(names) != len(counts) or min(counts) < 0:
            raise ValueError("expected a count for each element")
        self._species = self._species or (names, counts)
        if self._species != (names, counts):
            raise ValueError("expected the same elements and counts as in the first header")
        layout = self._header.layout if self._header else Layout(names=())
        self._header = FrameHeader(atoms=sum(counts), layout=layout, box=box_of(cell))

    def describe(self, frame: int) -> AtomTable:
        super().describe(frame)
        names, counts = self._species or ([], [])
        return atoms_in_order(sum(counts), np.repeat(names, counts))
