"""What the step and time columns of a table say: how its pieces join, and how its rows are spaced."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..core import notices
from ..core.arrays import Array
from ..core.errors import InputError
from ..core.resources import working_memory
from ..core.units import STYLES
from ..numerics.steps import Clock, even_gap, join_pieces, piece_starts, run_starts
from .table_rows import PickedRows, Rows, Table

_STEP = re.compile(r"(?:v_)?(?:(?:time|md)[ _-]?)?steps?|nfi", re.I)
_TIME = re.compile(r"(?:(?i:(?:v_)?time)|t)(?:\W*|[ _]*[(\[/]? ?([afpnuµμm]?s)[)\]]?)")
_SECONDS = {"as": 1e-18, "fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "ms": 1e-3, "s": 1.0}
_SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class _Column:
    """A step or time column, read by window."""

    rows: Rows
    index: int
    name: str
    is_step: bool

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, window: slice, /) -> Array:
        start, stop, _ = window.indices(len(self))
        values = self.rows.read(start, max(start, stop), [self.index])[:, 0]
        is_valid = np.abs(values) < 2.0**62
        if self.is_step:
            is_valid &= values == np.floor(values)
        if not is_valid.all():
            row = int(is_valid.argmin())
            raise InputError(
                f"{self.rows.locate(start + row)}: {self.name} is {values[row]}, which is not a "
                f"{'step' if self.is_step else 'time'}. Correct or remove that row."
            )
        return values.astype(np.int64) if self.is_step else values

    def loaded(self) -> Clock:
        """The whole column as an array if that is small, since a clock is looked at many times."""
        return self[:] if 8 * len(self) <= working_memory() // 16 else self


def _find(table: Table, *, is_step: bool) -> _Column | None:
    """The first column named as a clock that runs like one: `Time` may hold dates, `t` a temperature."""
    for index, name in enumerate(table.columns):
        if (_STEP if is_step else _TIME).fullmatch(name):
            values = table.rows.read(0, min(len(table.rows), _SAMPLE_ROWS), [index])[:, 0]
            is_valid = np.isfinite(values) & (values == np.floor(values) if is_step else True)
            is_constant = len(values) > 2 and (values == values[0]).all()
            is_erratic = name == "t" and 10 * np.count_nonzero(values[1:] < values[:-1]) > len(values)
            if 2 * np.count_nonzero(is_valid) > len(values) and not is_constant and not is_erratic:
                return _Column(table.rows, index, name, is_step)
    return None


def _main_clock(table: Table) -> _Column | None:
    return _find(table, is_step=True) or _find(table, is_step=False)


def split_runs(table: Table) -> list[Table]:
    """The runs of a table whose step starts over, as when two runs write to one file."""
    column = _main_clock(table)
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


def join(tables: Sequence[Table]) -> Table:
    """One run from its pieces. Where they overlap, the later piece wins."""
    first, names = tables[0], [table.name for table in tables]
    orders = [_order(first, table) for table in tables]
    columns = [column for table in tables if (column := _main_clock(table))]
    if len(columns) == len(tables) and len({column.is_step for column in columns}) == 1:
        remedy = "Choose one with --run, or put each in a file of its own for --replicas."
        parts = join_pieces([column.loaded() for column in columns], names, "row", remedy)
    else:
        parts = [(index, range(len(table.rows))) for index, table in enumerate(tables)]
        _warn_without_clock(tables)
    if parts == [(0, range(len(first.rows)))] and len(tables) == 1:
        return first
    return replace(
        first,
        name=" + ".join(dict.fromkeys(names if len(names) < 4 else [names[0], "...", names[-1]])),
        rows=PickedRows([table.rows for table in tables], parts, orders),
        paths=tuple(dict.fromkeys(path for table in tables for path in table.paths)),
        is_thermo=any(table.is_thermo for table in tables),
        warnings=tuple(warning for table in tables for warning in table.warnings),
        **_shared_facts(tables),
    )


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
    return facts | {"volume": tables[0].volume if is_fixed else None}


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


@dataclass(frozen=True, kw_only=True)
class Spacing:
    """How the rows of a table are spaced."""

    dt: float | None = None
    uneven: Clock | None = None
    """The steps or times that are uneven, if any are."""
    is_known: bool = True
    """Whether the table has steps or times at all."""
    assumed_from: str | None = None
    """The column that gave `dt`, if nothing says that it is in the time unit of the style."""


def spacing(table: Table, *, trusts_steps: bool) -> Spacing:
    """The time between rows by the table's own columns. With `trusts_steps`, even steps are enough."""
    steps, times = _find(table, is_step=True), _find(table, is_step=False)
    if len(table.rows) < 2 or not (steps or times):
        return Spacing(is_known=False)
    by_steps = None
    if steps:
        if (gap := even_gap(steps.loaded())) is None:
            return Spacing(uneven=steps)
        by_steps = float(f"{gap * table.timestep:.15g}") if table.timestep else None
    if not times:
        return Spacing(dt=by_steps)
    if (gap := even_gap(times.loaded())) is None:
        return Spacing(uneven=None if steps and trusts_steps else times)
    named = _TIME.fullmatch(times.name)
    unit = named[1] if named else None
    if unit and (seconds := STYLES[table.units].seconds if table.units else None):
        gap = float(f"{gap * _SECONDS.get(unit, 1e-6) / seconds:.15g}")
    if by_steps and math.isclose(by_steps, gap, rel_tol=1e-3):
        return Spacing(dt=by_steps)
    is_sure = table.is_thermo or not table.units or (unit and table.units != "lj")
    return Spacing(dt=gap, assumed_from=None if is_sure else times.name)
