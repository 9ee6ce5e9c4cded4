"""PDB files whose frames are models, or each end in `END`."""

import numpy as np

from ...core import notices
from ...core.errors import InputError
from ...io.streams import Stream
from ...trajectories.atoms import AtomTable, atoms_in_order
from ...trajectories.fixed_columns import ColumnReader, Columns
from ...trajectories.reader import POSITIONS, box_of, cell_from_angles, condensed
from ...trajectories.reading import TrajectoryReading
from ..gromacs.run import GromacsReader
from ..gromacs.titles import clocks_in
from .records import ATOMS, atom_labels, records

_NO_CELL: tuple[float, ...] = (0.0, 0.0, 0.0, 90.0, 90.0, 90.0)
_CELL_FIELDS = (6, 15, 24, 33, 40, 47, 54)


class Pdb(GromacsReader, ColumnReader):
    """Only GROMACS gives the frames times, in their titles."""

    format = "pdb"

    def __init__(self, stream: Stream, reading: TrajectoryReading) -> None:
        super().__init__(stream, reading)
        self.stream, self.columns = stream, {POSITIONS: Columns(first=30, is_pdb=True)}
        spans: list[tuple[int, int, int]] = []
        shapes, titles = [], []
        start, shape, title, is_in_model = 0, _NO_CELL, b"", False
        for atoms, offset, line in records(stream):
            is_last = not line.endswith(b"\n")
            if is_last and not line.startswith(b"END") and (atoms or line.startswith(ATOMS)):
                if spans or is_in_model:
                    if not spans or atoms != spans[-1][2] or line.strip():
                        self.report_cut(len(spans))
                        break
                else:
                    notices.warn(
                        "cut_file", f"{self.name} has no END after its atoms, so some may be missing."
                    )
                    if line.startswith(ATOMS) and len(line) >= 54:
                        atoms, offset = atoms + 1, offset + len(line)
            if atoms:
                spans.append((start, offset, atoms))
                shapes.append(shape)
                titles.append(title)
                title, is_in_model = b"", False
            start, is_in_model = offset + len(line), is_in_model or line.startswith(b"MODEL")
            if line.startswith(b"CRYST1") and not is_last:
                shape = self._shape(line, offset)
            elif line.startswith(b"TITLE"):
                title += line
        if not spans:
            raise InputError(f"{self.name} has no ATOM or HETATM line. Check the file.")
        self.set_frames(len(spans), 0, POSITIONS)
        self.starts, self.ends, self.counts = np.array(spans, np.int64).T.copy()
        cells = np.array(shapes)
        self.boxes = condensed(box_of(cell_from_angles(cells[:, :3], cells[:, 3:])))
        steps, times, error = clocks_in(titles)
        if times is not None:
            self.set_run(stream, reading, steps, times, error)
        self.own_topology = self.own_topology or stream.name

    def _shape(self, line: bytes, offset: int) -> tuple[float, ...]:
        """The lengths and angles. A cube of 1 Å is the format's way to say that there is no cell."""
        for fields in ([line[at] for at in map(slice, _CELL_FIELDS, _CELL_FIELDS[1:])], line.split()[1:7]):
            try:
                a, b, c, alpha, beta, gamma = map(float, fields)
            except ValueError:
                continue
            return _NO_CELL if a == b == c == 1 else (a, b, c, alpha, beta, gamma)
        raise InputError(
            f"{self.stream.locate(offset)}: CRYST1 lacks three lengths and three angles. Correct it."
        )

    def describe(self, frame: int) -> AtomTable:
        count = int(self.counts[frame])
        if self.own_topology != self.name:
            return atoms_in_order(count)
        labels = atom_labels(self.stream, int(self.starts[frame]))
        has_elements = "elements" in labels and (labels["elements"] != "").all()
        return atoms_in_order(count, labels["elements" if has_elements else "names"][:count])
