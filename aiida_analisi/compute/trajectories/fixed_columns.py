"""Text formats whose numbers have fixed columns."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Floats, Integers
from ..core.errors import InputError
from ..io.spans import for_spans
from ..io.streams import Stream
from .atoms import AtomTable, atoms_in_order
from .reader import POSITIONS, Reader, wanted


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Where the numbers of the positions, or of the velocities, stand in a line."""

    first: int
    width: int = 8
    per_line: int = 3
    is_pdb: bool = False
    scale: float = 1.0


class ColumnReader(Reader):
    stream: Stream
    starts: Integers
    ends: Integers
    """[frame], the bytes of its lines of atoms."""
    columns: Mapping[int, Columns]
    """By the bits POSITIONS and VELOCITIES."""

    def describe(self, frame: int) -> AtomTable:
        return atoms_in_order(int(self.counts[frame]))

    def fill(
        self, frames: Integers, atoms: Integers, positions: Floats | None, velocities: Floats | None
    ) -> None:
        for content, out in wanted(positions, velocities):
            self._parse(frames, np.ascontiguousarray(atoms), content, out)

    def _parse(self, frames: Integers, atoms: Integers, content: int, out: Floats) -> None:
        from ..kernels.fixed_columns import parse_columns

        starts, ends, at = self.starts[frames], self.ends[frames], self.columns[content]

        def parse(batch: slice, text: Array, places: Integers) -> None:
            values, stops = np.ascontiguousarray(out[batch]), places + (ends[batch] - starts[batch])
            parse_columns(text, places, stops, at.first, at.width, at.per_line, at.is_pdb, atoms, values)
            if np.isnan(values.sum()):
                frame, slot, _ = np.argwhere(np.isnan(values))[0]
                raise self._unreadable(int(frames[batch][frame]), int(atoms[slot]), content)
            np.multiply(values, at.scale, out=out[batch])

        for_spans(self.stream, starts, ends, parse)

    def _unreadable(self, frame: int, atom: int, content: int) -> InputError:
        what, width = "position" if content == POSITIONS else "velocity", self.columns[content].width
        return self.damaged(
            frame,
            f"the {what} of atom {atom + 1} is not three decimals of {width} columns each. It may overflow them",
        )


def changes(*labels: Array) -> Integers:
    """[atom], a number that grows wherever one of these labels differs from the atom before."""
    is_new = np.any([each[1:] != each[:-1] for each in labels], axis=0)
    return np.concatenate([np.zeros(min(1, len(labels[0])), np.int64), is_new.cumsum(dtype=np.int64)])


def words_at(lines: list[bytes], first: int, stop: int) -> Array:
    """[line], the text in these columns."""
    distinct, inverse = np.unique(np.array([line[first:stop] for line in lines], bytes), return_inverse=True)
    return np.array([word.decode(errors="replace").strip() for word in distinct.tolist()], str)[inverse]
