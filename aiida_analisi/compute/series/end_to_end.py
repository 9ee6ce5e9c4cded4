"""Joining pieces in the order given, for programs that count their steps anew after a restart."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..core import notices
from ..core.arrays import Floats
from ..numerics.steps import piece_starts
from .table_rows import PickedRows, Rows, Table
from .time_columns import find_clock, main_clock


class _ContinuedRows(Rows):
    """Rows whose step and time columns are shifted, piece by piece, so that they count on."""

    def __init__(self, rows: Rows, lengths: Sequence[int], clocks: Sequence[int]) -> None:
        self._rows, self._edges = rows, np.cumsum([0, *lengths])
        self._shifts = {column: self._find_shifts(column) for column in clocks}

    def __len__(self) -> int:
        return len(self._rows)

    def read(self, start: int, stop: int, columns: Sequence[int]) -> Floats:
        values = self._rows.read(start, stop, columns)
        for slot, column in enumerate(columns):
            if column in self._shifts:
                pieces = np.searchsorted(self._edges, np.arange(start, stop), side="right") - 1
                values[:, slot] += self._shifts[column][pieces]
        return values

    def locate(self, row: int) -> str:
        return self._rows.locate(row)

    def _find_shifts(self, column: int) -> Floats:
        def value(row: int) -> float:
            return float(self._rows.read(row, row + 1, [column])[0, 0])

        pieces = list(pairwise(self._edges.tolist()))
        first, stop = max(pieces, key=lambda edges: edges[1] - edges[0])
        gap = (value(stop - 1) - value(first)) / (stop - first - 1) if stop - first > 1 else value(first)
        return np.cumsum([0.0, *(value(start - 1) + gap - value(start) for start, _ in pieces[1:])])


def join_end_to_end(tables: Sequence[Table], orders: Sequence[Sequence[int]]) -> Rows:
    """Every row in the order given, but for one that starts a piece by repeating the state before it."""
    found = (find_clock(tables[0], is_step=is_step) for is_step in (True, False))
    clocks = [column.index for column in found if column]
    others = [column for column in range(len(tables[0].columns)) if column not in clocks]
    parts, last = [], np.full(len(others), np.nan)
    for index, table in enumerate(tables):
        column, state = main_clock(table), [orders[index][other] for other in others]
        for start, stop in pairwise([*(piece_starts(column.loaded()) if column else [0]), len(table.rows)]):
            # Columns that never change, as in free flight, repeat nothing.
            first_two = table.rows.read(start, min(start + 2, stop), state)
            is_repeat = [np.array_equal(row, last) for row in first_two] in ([True], [True, False]) and bool(
                state
            )
            if is_repeat:
                notices.warn(
                    "repeated_steps", f"{table.rows.locate(start)} repeats the row before, and is left out."
                )
            if rows := range(start + is_repeat, stop):
                parts.append((index, rows))
            last = table.rows.read(stop - 1, stop, state)[0]
    joined = PickedRows([table.rows for table in tables], parts, orders)
    return _ContinuedRows(joined, [len(rows) for _, rows in parts], clocks)
