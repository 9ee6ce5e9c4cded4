"""The columns of several files as one table, joined by step."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Integers
from ..numerics.steps import piece_starts, run_starts
from ..series.table_rows import Rows, window_rows


def rows_at(wanted: Integers, steps: Integers) -> Integers:
    """For each wanted step, the row of another file that has it, or -1.

    Where restarts repeat a step the later row wins, and runs that start over are matched in turn.
    """
    shared = min(len(wanted), len(steps))
    rows = np.full(len(wanted), -1, np.int64)
    if np.array_equal(wanted[:shared], steps[:shared]):
        rows[:shared] = np.arange(shared)
        return rows
    for mine, theirs in zip(_runs(wanted), _runs(steps), strict=False):
        order = theirs.start + np.argsort(steps[theirs], kind="stable")
        last = order[np.searchsorted(steps[order], wanted[mine], side="right") - 1]
        rows[mine] = np.where(steps[last] == wanted[mine], last, -1)
    return rows


def _runs(steps: Integers) -> list[slice]:
    starts = run_starts(steps, piece_starts(steps))
    return list(map(slice, starts, [*starts[1:], len(steps)]))


def covers(places: Integers) -> bool:
    """Whether `rows_at` found every row. A run that is being written may be one row ahead in one file."""
    return bool(len(places) and places[0] >= 0 and (places[:-1] >= 0).all())


def whole_columns(rows: Rows, columns: Sequence[int]) -> Floats:
    length = window_rows(len(columns))
    starts = range(0, max(len(rows), 1), length)
    return np.concatenate([rows.read(start, min(start + length, len(rows)), columns) for start in starts])


class Column(NamedTuple):
    """The mean of some columns of a file, times a factor."""

    fields: tuple[int, ...]
    scale: float = 1.0


def pressure_tensor(first: int, scale: float = 1.0) -> dict[str, Column]:
    """The symmetric part and the mean normal stress of a tensor whose nine elements start at this column."""
    elements = {
        "Pxx": [0],
        "Pyy": [4],
        "Pzz": [8],
        "Pxy": [1, 3],
        "Pxz": [2, 6],
        "Pyz": [5, 7],
        "Press": [0, 4, 8],
    }
    return {name: Column(tuple(first + each for each in fields), scale) for name, fields in elements.items()}


class Part(NamedTuple):
    rows: Rows
    places: Integers | None
    """Its row for each row of the whole; None where they are the same."""
    columns: Mapping[str, Column]


class JoinedRows(Rows):
    """The first part has the rows, and the others must cover them."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts
        self._length = len(parts[0].rows) - any(
            part.places is not None and part.places[-1] < 0 for part in parts
        )
        self._owners = [index for index, part in enumerate(parts) for _ in part.columns]
        self._columns = [column for part in parts for column in part.columns.values()]
        self.names = tuple(name for part in parts for name in part.columns)

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int, columns: Sequence[int]) -> Floats:
        out = np.empty((stop - start, len(columns)))
        for index in {self._owners[column] for column in columns} if len(out) else ():
            rows, places, _ = self._parts[index]
            slots = {
                at: self._columns[column]
                for at, column in enumerate(columns)
                if self._owners[column] == index
            }
            fields = sorted({field for column in slots.values() for field in column.fields})
            values = (
                rows.read(start, stop, fields)
                if places is None
                else _picked(rows, places[start:stop], fields)
            )
            for at, column in slots.items():
                total = sum(values[:, fields.index(field)] for field in column.fields)
                out[:, at] = total * (column.scale / len(column.fields))
        return out

    def locate(self, row: int) -> str:
        return self._parts[0].rows.locate(row)


def _picked(rows: Rows, places: Integers, fields: Sequence[int]) -> Floats:
    """By window, since the other file may have many rows for each of these."""
    values, length, last = np.empty((len(places), len(fields))), window_rows(len(fields)), int(places.max())
    for first in range(int(places.min()), last + 1, length):
        inside = np.flatnonzero((places >= first) & (places < first + length))
        values[inside] = rows.read(first, min(first + length, last + 1), fields)[places[inside] - first]
    return values
