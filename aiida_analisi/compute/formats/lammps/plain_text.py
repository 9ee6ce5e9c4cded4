"""The plain text of the C++ analisi: the atom count, three lines `lo hi`, rows `id type x y z vx vy vz`."""

import numpy as np

from ...io.line_cursor import LineCursor
from ...io.streams import Stream
from ...trajectories.reading import TrajectoryReading
from ...trajectories.text_rows import FrameHeader, TextReader, next_line, numbers
from .dump_items import ORTHOGONAL, boxes_from_bounds, dump_layout, given_names, layout_details


class PlainText(TextReader):
    format = "plain-text"
    expects_ids = True

    def __init__(self, stream: Stream, reading: TrajectoryReading) -> None:
        names = given_names(reading.columns) or ("id", "type", "x", "y", "z", "vx", "vy", "vz")
        self._layout = dump_layout(stream.name, names, self.periodic)
        self.walk(stream)
        self.note(**layout_details(self._layout))

    def read_header(self, first: bytes, cursor: LineCursor) -> FrameHeader:
        atoms = int(first)
        bounds = np.array([numbers(next_line(cursor), 2) for _ in range(3)]).reshape(1, 6)
        return FrameHeader(atoms=atoms, layout=self._layout, box=boxes_from_bounds(bounds, ORTHOGONAL)[0])
