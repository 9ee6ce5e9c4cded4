"""A table as a `Series`, with the user's slice, units and dt applied."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..core import notices
from ..core.arrays import Floats
from ..core.errors import InputError
from ..numerics.steps import require_even
from . import time_columns
from .column_names import ColumnNames
from .reading import SeriesReading
from .series import Series
from .table_rows import PickedRows, Rows, Table


class TableSeries(Series):
    """The one kind of `Series` that every format ends in."""

    def __init__(self, table: Table, spacing: time_columns.Spacing, chosen: range) -> None:
        self.table, self.spacing, self._chosen = table, spacing, chosen
        self.dt = table.dt or spacing.dt
        self.name, self.format, self.paths, self.columns = (
            table.name,
            table.format,
            table.paths,
            table.columns,
        )
        self.units, self.atoms, self.volume = table.units, table.atoms, table.volume
        self.is_thermo, self.details, self.warnings = table.is_thermo, table.details, table.warnings

    def __len__(self) -> int:
        return len(self.table.rows)

    def __repr__(self) -> str:
        names = ", ".join(self.columns[:12]) + ", ..." * (len(self.columns) > 12)
        return f"<Series {self.name}: {len(self)} rows of {names}>"

    def read(
        self, start: int = 0, stop: int | None = None, *, columns: Sequence[int] | None = None
    ) -> Floats:
        rows, every = range(len(self))[start:stop], range(len(self.columns))
        try:
            indices = every if columns is None else [every[column] for column in columns]
        except (IndexError, TypeError):
            raise InputError(
                f"{self.name}: columns must be indices below {len(every)}, not {columns}. "
                "`column(name)` gives the index of a name."
            ) from None
        values = self.table.rows.read(rows.start, rows.start + len(rows), indices)
        # The extremes are NaN or infinite if any value is, and finding them takes no memory.
        if values.size and not (math.isfinite(values.min()) and math.isfinite(values.max())):
            row, slot = np.unravel_index(np.isfinite(values).argmin(), values.shape)
            raise self._not_finite(rows[row], self.columns[indices[slot]], values[row, slot])
        return values

    def column(self, name: str) -> int:
        return self._names.column(str(name))

    def vector(self, name: str) -> tuple[int, ...]:
        return self._names.vector(str(name))

    def require_even_spacing(self) -> None:
        if self.spacing.uneven is not None:
            require_even(self.spacing.uneven, self.table.rows.locate, self._chosen)

    @cached_property
    def _names(self) -> ColumnNames:
        return ColumnNames(self.name, self.columns, is_ordered=not self.details.get("named_arrays"))

    def _not_finite(self, row: int, name: str, value: float) -> InputError:
        if name in self.details.get("text_columns", ()):
            return InputError(f"{self.name}: column {name} holds no numbers. Choose other columns.")
        place = self._chosen[row]
        remedy = f"--stop {place} to analyse the rows before it" if row else f"--start {place + 1} to skip it"
        what = "missing or not a number (NaN)" if math.isnan(value) else "infinite"
        return InputError(f"{self.table.rows.locate(row)}: {name} is {what}. Use {remedy}.")


def settle(table: Table, reading: SeriesReading, earlier: Sequence[str] = ()) -> TableSeries:
    """Apply the slice, the units and dt to a joined run. `earlier` are the warnings so far."""
    if reading.units and table.units and reading.units != table.units:
        raise InputError(
            f"{table.name} is in {table.units} units, but --units says {reading.units}. Leave --units out."
        )
    chosen = range(len(table.rows))[reading.start : reading.stop : reading.step]
    rows = table.rows if len(chosen) == len(table.rows) else PickedRows([table.rows], [(0, chosen)])
    table = replace(table, rows=rows, units=table.units or reading.units)
    # Only a dt that somebody stated is kept in the table: one from a column depends on the units.
    stated = reading.dt or table.dt
    found = time_columns.spacing(table, trusts_steps=bool(stated))
    own = table.dt or (found.dt or 0.0) / reading.step
    with notices.collect() as given:
        notices.repeat([*earlier, *table.warnings])
        if reading.dt and own and not math.isclose(reading.dt, own, rel_tol=1e-4):
            notices.warn(
                "dt_overridden", f"{table.name} has rows {own:.8g} apart, but --dt {reading.dt:.8g} is used."
            )
        if found.assumed_from and not stated and "dt_assumed" not in map(notices.name_of, given):
            notices.warn(
                "dt_assumed",
                f"{table.name}: rows are taken to be {own:.8g} apart, with the column {found.assumed_from} "
                f"in the time unit of {table.units}. If it is in another, give --dt.",
            )
    return TableSeries(
        replace(table, dt=stated and stated * reading.step, warnings=tuple(given)), found, chosen
    )


class _SeriesRows(Rows):
    def __init__(self, series: Series) -> None:
        self._series = series

    def __len__(self) -> int:
        return len(self._series)

    def read(self, start: int, stop: int, columns: Sequence[int]) -> Floats:
        return np.array(self._series.read(start, stop, columns=columns))

    def locate(self, row: int) -> str:
        return f"{self._series.name}, row {row}"


def table_of(series: Series) -> Table:
    """The table behind a series, which may be of a class from another package."""
    if isinstance(series, TableSeries):
        return series.table
    facts = "name", "format", "columns", "paths", "units", "dt", "atoms", "volume", "is_thermo", "details"
    return Table(
        rows=_SeriesRows(series), warnings=series.warnings, **{fact: getattr(series, fact) for fact in facts}
    )
