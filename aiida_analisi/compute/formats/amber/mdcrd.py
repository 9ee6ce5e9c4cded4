"""Amber's text trajectory: ten numbers to a line, and neither the number of atoms, nor angles, nor times."""

from itertools import islice
from pathlib import Path

import numpy as np

from ...core import notices
from ...core.arrays import Floats
from ...core.errors import InputError
from ...io.line_cursor import LineCursor, ends_in_full_fields
from ...io.side_files import first_beside
from ...io.streams import Stream
from ...trajectories.fixed_columns import ColumnReader, Columns
from ...trajectories.reader import POSITIONS, box_of, cell_from_angles, condensed
from ...trajectories.reading import TrajectoryReading
from ...trajectories.topology import load_universe
from .prmtop import Frames, is_prmtop, read_prmtop
from .side_files import topology_of

_WIDTH, _PER_LINE = 8, 10
_REPLICA_MARKS = (b"REMD", b"HREMD", b"RXSGLD")


class Mdcrd(ColumnReader):
    format = "mdcrd"
    units = "metal"

    def __init__(self, stream: Stream, reading: TrajectoryReading) -> None:
        self.take_file(stream)
        self.stream, self.columns = stream, {POSITIONS: Columns(first=0, per_line=_PER_LINE)}
        topology = reading.topology or first_beside(stream, topology_of)
        if topology is None:
            raise InputError(
                f"{self.name} does not say how many atoms a frame has. Give its prmtop with --topology."
            )
        self.own_topology, self._topology = str(topology), Path(topology).name
        self.paths += (Path(topology).absolute(),)
        is_amber = is_prmtop(side := Stream(topology))
        stated = read_prmtop(side) if is_amber else Frames(atoms=len(load_universe(str(topology)).atoms))
        spans, shapes = self._index(stated, reading.stop or 0)
        self.set_frames(len(spans), stated.atoms, POSITIONS)
        self.starts, self.ends = np.array(spans, np.int64).T.copy()
        self.boxes = np.zeros((1, 4, 3))
        if shapes:
            self._set_cells(np.array(shapes), stated, reading)

    def _index(self, stated: Frames, stop: int) -> tuple[list[tuple[int, int]], list[list[float]]]:
        """The bytes of each frame's atoms, and the numbers of its box."""
        if stated.atoms < 1:
            raise InputError(f"{self._topology} has no atoms. Check the topology.")
        full, last = divmod(3 * stated.atoms - 1, _PER_LINE)
        box_numbers = self._box_numbers(stated, full + 1)
        is_whole = ends_in_full_fields(self.stream, _WIDTH, [_WIDTH * (box_numbers or last + 1)])
        cursor = LineCursor(self.stream, takes_last=is_whole)
        spans: list[tuple[int, int]] = []
        shapes: list[list[float]] = []
        cursor.skip(1)
        while first := cursor.filled_line():
            if first.startswith(_REPLICA_MARKS):
                continue
            start, final = cursor.position - len(first), first
            if full:
                final = (cursor.skip(full - 1) == full - 1 and cursor.line()) or b""
            end, box = cursor.position, cursor.line() if box_numbers else b""
            if not final or box is None:
                self.report_cut(len(spans))
                return spans, shapes
            try:
                if (_count(first), _count(final), _count(box)) != (
                    _PER_LINE if full else last + 1,
                    last + 1,
                    box_numbers,
                ):
                    raise ValueError
                shapes += [[float(box[at * _WIDTH : (at + 1) * _WIDTH]) for at in range(box_numbers)]] * bool(
                    box
                )
            except ValueError:
                if 0 < stop <= len(spans):
                    return spans, shapes
                cause = f"its lines are not those of the {stated.atoms} atoms of {self._topology}"
                raise self.damaged(
                    len(spans), f"{cause}, which must have just the atoms that were written"
                ) from None
            spans.append((start, end))
        if cursor.rest() or not spans:
            self.report_cut(len(spans))
        return spans, shapes

    def _box_numbers(self, stated: Frames, lines: int) -> int:
        """0, 3 or 6, by the line after the first frame. One or two atoms look like a box, so the topology decides."""
        rows = (line for _, line in self.stream.lines() if not line.startswith(_REPLICA_MARKS))
        following = next(islice(rows, lines + 1, None), b"")
        if (count := _count(following)) == 3 * stated.atoms or not following.endswith(b"\n"):
            return 3 * bool(stated.has_box)
        return count * (count in (3, 6))

    def _set_cells(self, shapes: Floats, stated: Frames, reading: TrajectoryReading) -> None:
        angles = shapes[:, 3:] if shapes.shape[1] == 6 else stated.angles
        if angles is None and reading.cell:
            return
        if angles is None and stated.has_box:
            raise InputError(
                f"{self.name} has the lengths of its cell, and {self._topology} only one of its angles. Give "
                "--cell a,b,c,α,β,γ, or have Amber write NetCDF."
            )
        if angles is None:
            notices.warn(
                "assumed_cell",
                f"{self.name} has the lengths of its cell alone, so its angles are taken as right ones. Give the "
                "prmtop with --topology, or --cell.",
            )
        elif shapes.shape[1] == 3:
            self.state("cell", f"{Path(self.name).name}, with the angles of {self._topology}")
        degrees = np.broadcast_to(90.0 if angles is None else angles, (len(shapes), 3))
        self.boxes = condensed(box_of(cell_from_angles(shapes[:, :3], degrees)))


def _count(line: bytes) -> int:
    return len(line.rstrip()) // _WIDTH if len(line.rstrip()) % _WIDTH == 0 else -1
