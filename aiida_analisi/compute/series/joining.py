"""The runs in a table, and one run from its pieces."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..core import notices
from ..core.errors import InputError
from ..core.facts import Fact
from ..numerics.steps import Clock, join_pieces, piece_starts, run_starts
from .end_to_end import join_end_to_end
from .stated_units import units_of
from .table_rows import PickedRows, Rows, Table
from .time_columns import main_clock

_AS_GIVEN = "To join them end to end, give --join as_given."


def split_runs(table: Table) -> list[Table]:
    """The runs of a table whose step starts over, as when two runs write to one file."""
    column = main_clock(table)
    if column is None:
        return [table]
    clock = column.loaded()
    starts = run_starts(clock, piece_starts(clock))
    if len(starts) == 1:
        return [table]
    return [
        replace(table, run=number, rows=PickedRows([table.rows], [(0, range(*edges))]))
        for number, edges in enumerate(pairwise([*starts, len(clock)]))
    ]


def join(tables: Sequence[Table], how: str = "clock") -> Table:
    """One run from its pieces. By their `clock`, the later piece wins where they overlap."""
    first, names = tables[0], [table.name for table in tables]
    orders = [_order(first, table) for table in tables]
    columns = [column for table in tables if (column := main_clock(table))]
    rows: Rows
    if how == "as_given":
        rows = join_end_to_end(tables, orders)
    else:
        if len(columns) == len(tables) and len({column.is_step for column in columns}) == 1:
            parts = _parts_by_clock([column.loaded() for column in columns], names)
        else:
            parts = [(index, range(len(table.rows))) for index, table in enumerate(tables)]
            _warn_without_clock(tables)
        if parts == [(0, range(len(first.rows)))] and len(tables) == 1:
            return first
        rows = PickedRows([table.rows for table in tables], parts, orders)
    return replace(
        first,
        name=" + ".join(dict.fromkeys(names if len(names) < 4 else [names[0], "...", names[-1]])),
        rows=rows,
        paths=tuple(dict.fromkeys(path for table in tables for path in table.paths)),
        is_thermo=any(table.is_thermo for table in tables),
        warnings=tuple(warning for table in tables for warning in table.warnings),
        **_shared_facts(tables),
    )


def _parts_by_clock(clocks: Sequence[Clock], names: Sequence[str]) -> list[tuple[int, range]]:
    remedy = "Choose one with --run, or put each in a file of its own for --replicas."
    try:
        return join_pieces(clocks, names, "row", remedy)
    except InputError as error:
        if "--replicas" not in str(error) or "--join" in str(error):
            raise
        raise InputError(f"{error} {_AS_GIVEN}") from None


def _shared_facts(tables: Sequence[Table]) -> dict[str, Any]:
    """What the pieces of a run say of it. They must agree, but for a volume, which is then unknown."""
    facts = {}
    for fact in ("units", "dt", "timestep", "atoms"):
        known = [(table.name, value) for table in tables if (value := getattr(table, fact)) is not None]
        facts[fact] = known[0][1] if known else None
        for name, value in known:
            if not _is_same(value, facts[fact]):
                raise InputError(
                    f"{name} has {fact} {value}, but {known[0][0]} has {facts[fact]}, so they are not pieces "
                    "of one run. Analyse them apart."
                )
    if len({table.details.get("thermo_norm", facts["units"] == "lj") for table in tables}) > 1:
        names = ", ".join(table.name for table in tables)
        raise InputError(
            f"{names} differ in `thermo_modify norm`, so they cannot be joined. Analyse them apart."
        )
    is_fixed = all(_is_same(table.volume, tables[0].volume) for table in tables)
    return facts | {"volume": tables[0].volume if is_fixed else None, "stated": _shared_statements(tables)}


def _shared_statements(tables: Sequence[Table]) -> dict[str, Fact]:
    first, stated = tables[0], dict[str, Fact]()
    for table in tables:
        if (units := units_of(table)) != (usual := units_of(first)):
            name = next(name for name in first.columns if units.get(name) != usual.get(name))
            raise InputError(
                f"{first.name} has {name} in {usual.get(name, 'no stated unit')}, but {table.name} in "
                f"{units.get(name, 'no stated unit')}, so they cannot be joined. Analyse them apart."
            )
        for name, fact in table.stated.items():
            if not _is_same(stated.setdefault(name, fact).value, fact.value) and name == "dimension":
                raise InputError(
                    f"{table.name} has {name} {fact.value}, but an earlier piece has {stated[name].value}, so "
                    "they are not pieces of one run. Analyse them apart."
                )
    # The pieces of an annealing run, or with a mean from each one's log, have no one temperature.
    targets = [table.stated.get("temperature", Fact.unknown()).value for table in tables]
    if None in targets or max(targets) > 1.02 * min(targets):
        stated.pop("temperature", None)
    elif len(set(targets)) > 1:
        mean = np.average(targets, weights=[len(table.rows) for table in tables])
        stated["temperature"] = replace(stated["temperature"], value=float(mean))
    return stated


def _is_same(one: Any, other: Any) -> bool:
    is_measured = isinstance(one, float) and isinstance(other, float)
    return math.isclose(one, other, rel_tol=1e-5) if is_measured else bool(one == other)


def _order(first: Table, table: Table) -> list[int]:
    """Where a piece has each column of the first piece."""
    if table.columns == first.columns:
        return list(range(len(first.columns)))
    places = {name: index for index, name in enumerate(table.columns)}
    if sorted(places) != sorted(first.columns) or len(places) < len(table.columns):
        odd = sorted(set(places) ^ set(first.columns)) or table.columns
        raise InputError(
            f"{first.name} and {table.name} do not have the same columns ({', '.join(odd[:5])}), so they "
            "cannot be joined. If they are independent runs, use --replicas."
        )
    return [places[name] for name in first.columns]


def _warn_without_clock(tables: Sequence[Table]) -> None:
    first = tables[0]
    if len(tables) > 1:
        notices.warn(
            "no_steps",
            f"{first.name} has no step or time column, so the files are joined as given, and a row that two "
            "of them share counts twice. If they are independent runs, use --replicas.",
        )
    if (
        first.columns[0] == "1"
        and len(first.rows) > 4
        and "unnamed_steps" not in map(notices.name_of, first.warnings)
    ):
        values = first.rows.read(0, min(len(first.rows), 2**17), [0])[:, 0]
        gaps = np.diff(np.where(np.abs(values) < 2.0**62, values, 0.5))
        usual = np.sort(gaps)[len(gaps) // 2]
        odd = np.flatnonzero(gaps != usual)
        if usual > 0 and usual % 1 == 0 and 0 < 4 * len(odd) <= len(gaps):
            notices.warn(
                "unnamed_steps",
                f"{first.rows.locate(int(odd[0]) + 1)}: column 1 looks like steps, and repeats or jumps "
                "here. All rows are used. If it holds steps, name it `step` with --columns.",
            )
