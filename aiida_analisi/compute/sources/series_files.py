"""The runs in a series file, and the names of their columns."""

import os
from collections.abc import Sequence
from dataclasses import replace

from ..core import notices
from ..core.errors import InputError
from ..io.streams import Stream
from ..series.column_units import split_unit
from ..series.stated_units import units_of
from ..series.table_rows import Allowance, Table
from .recognition import format_of


def read_file(path: str | os.PathLike[str], format: str | None, allowance: Allowance) -> list[Table]:
    """The runs in a file. Each carries the warnings that concern it, which have not been given."""
    with notices.collect() as given:
        stream = Stream(path)
        tables: list[Table] = format_of(stream, "series", format).reader(stream, allowance)
    if not any(len(each.rows) for each in tables):
        raise InputError(f"{stream.name} has no complete row. Check that the run has written to it.")
    return [replace(each, warnings=(*given, *each.warnings)) for each in tables]


def name_columns(tables: Sequence[Table], columns: Sequence[str]) -> list[Table]:
    """Give the user's names to the runs that have as many columns. The names may come as one text."""
    if not columns:
        return list(tables)
    widths = [width for each in tables for width in _widths(each)]
    by_commas = [name.strip() for entry in columns for name in entry.split(",") if name.strip()]
    by_blanks = [name for entry in by_commas for name in entry.split()]
    names = next((tuple(way) for way in (by_commas, by_blanks, columns) if len(way) in widths), None)
    if names is None:
        raise InputError(
            f"--columns gives {len(by_blanks)} names, but {tables[0].name} has "
            f"{' or '.join(map(str, sorted(set(widths))))} columns. Name every column, in order."
        )
    return [_renamed(each, names) if len(names) in _widths(each) else each for each in tables]


def _widths(table: Table) -> set[int]:
    """The columns that a format adds to those of the file need not be named."""
    return {len(table.columns), len(table.columns) - len(table.details.get("derived_columns", ()))}


def _renamed(old: Table, names: tuple[str, ...]) -> Table:
    # An added column gives its name up to one of the file, and keeps its number.
    added = list(enumerate(old.columns, 1))[len(names) :]
    names += tuple(str(number) if name in names else name for number, name in added)
    new = dict(zip(old.columns, names, strict=True))
    details = {
        key: [new.get(name, name) for name in value] if key.endswith("_columns") else value
        for key, value in old.details.items()
    }
    kept = [each for each in old.warnings if notices.name_of(each) not in ("extra_names", "missing_names")]
    # A new name without a unit leaves the column in the unit that the file states.
    units = units_of(old) if len(kept) == len(old.warnings) else {}
    units = {new[name]: unit for name, unit in units.items() if split_unit(new[name])[1] is None}
    return replace(
        old, columns=names, column_units=units, default_currents={}, details=details, warnings=tuple(kept)
    )
