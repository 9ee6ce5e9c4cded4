"""Measuring an observable block by block, over the ranks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ... import __version__
from ..core import notices
from ..core.arrays import Array, Quantities
from ..core.facts import UNKNOWN
from ..core.progress import Progress
from ..results.result import Result
from .averages import Average
from .checkpoint import Checkpoint, Measured
from .declaration import BlockAverage
from .schedule import Piece, Schedule, make_schedule
from .task import Runtime


def average_blocks(observable: BlockAverage[Any, Any], source: Any, runtime: Runtime) -> Result:
    """The result of an observable. Every rank calls this and gets it."""
    ranks = runtime.ranks
    with observable.working(runtime) as warnings:
        schedule = ranks.on_first(lambda: make_schedule(observable, source))
        notices.repeat(schedule.warnings)
        collector = _Collector(schedule)
        for batch in _measure(schedule, runtime):
            ranks.together(partial(collector.add, batch))
        return ranks.on_first(lambda: collector.result(warnings))


def _measure(schedule: Schedule, runtime: Runtime) -> Iterator[Iterator[Measured | None]]:
    """Deal the pieces out in rounds of one per rank, and yield each round's outcomes as they reach rank 0."""
    ranks, pieces = runtime.ranks, schedule.pieces
    inputs = schedule.inputs if runtime.identities is None else runtime.identities
    # The lengths tell a file that has grown between its being indexed and its being identified.
    identity = [__version__, schedule.observable.name, schedule.observable.settings(), inputs, pieces]
    checkpoint = Checkpoint(
        runtime.checkpoint if inputs else None, [*identity, [len(r.source) for r in schedule.runs]]
    )

    def work(index: int) -> Measured | None:
        if index >= len(pieces):
            return None

        def report(share: float) -> None:
            progress.reach(index + share * min(ranks.size, len(pieces) - index))

        measured = checkpoint.recall(index, lambda: _measure_piece(schedule, pieces[index], report))
        report(1.0)
        return measured

    with Progress(schedule.observable.name, len(pieces)) as progress:
        for first in range(0, len(pieces), ranks.size):
            yield ranks.collect(ranks.together(partial(work, first + ranks.rank)))


def _measure_piece(schedule: Schedule, piece: Piece, report: Callable[[float], None]) -> Quantities:
    observable, run = schedule.observable, schedule.runs[piece.replica]
    if piece.kind == "survey":
        return observable.survey(run)
    run = replace(run, plan=replace(run.plan, size=piece.size))
    values = observable.measure(observable.block(run, piece.first, report=report))
    checked = {}
    for name, quantity in schedule.quantities.items():
        if quantity.kind == "whole":
            continue
        shape = schedule.shape(quantity)
        shape = (len(run.plan.origins), *shape[1:]) if quantity.kind == "frames" else shape
        found = np.shape(values[name]) if name in values else None
        if found and len(found) == len(shape):
            is_open = [schedule.axes[axis].open_ended for axis in quantity.axes]
            shape = tuple(np.where(is_open, found, shape).tolist())
        if found != shape:
            raise TypeError(
                f"{observable.name}: {name} must have the shape {shape}, but `measure` gave {found}."
            )
        checked[name] = np.asarray(values[name], dtype=np.float64)
    return checked


class _Collector:
    """Takes the pieces in order, on the first rank."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._pieces = iter(schedule.pieces)
        self._averages: dict[str, Average] = {}
        self._rows: dict[str, list[Array]] = {}
        self._surveys: list[Quantities] = []
        self._resumed = 0

    def add(self, batch: Iterator[Measured | None]) -> None:
        try:
            for measured in filter(None, batch):
                self._add(next(self._pieces), measured)
        finally:
            for _ in batch:  # after a failure here, the other ranks still wait to send
                pass

    def _add(self, piece: Piece, measured: Measured) -> None:
        notices.repeat(measured.warnings)
        if piece.kind == "survey":
            self._surveys.append(measured.values)
            return
        self._resumed += measured.resumed and piece.kind == "block"
        for name, value in measured.values.items():
            quantity = self._schedule.quantities[name]
            if quantity.kind == "frames":
                self._rows.setdefault(name, []).append(value)
            elif piece.kind == "block":
                if name not in self._averages:
                    self._averages[name] = Average(value.shape, self._schedule.blocks, quantity.gaps)
                self._averages[name].add(value)

    def result(self, warnings: list[str]) -> Result:
        schedule = self._schedule
        arrays = {axis.array or name: axis.values for name, axis in schedule.axes.items()}
        for name, average in self._averages.items():
            arrays |= average.arrays(name)
            for axis, length in zip(schedule.quantities[name].axes, arrays[name].shape, strict=True):
                if schedule.axes[axis].open_ended:
                    arrays[schedule.axes[axis].array or axis] = np.arange(length)
        arrays |= {name: np.concatenate(rows) for name, rows in self._rows.items()}
        arrays |= schedule.observable.pool(self._surveys, arrays, schedule.runs[0])
        summary = schedule.summary()
        for name, fact in summary["facts"].items():
            # A fact that is a mean over the run has its source from the start, and its value only now.
            if (
                fact["value"] is None
                and fact["source"] != UNKNOWN
                and name in arrays
                and arrays[name].ndim == 0
            ):
                fact["value"] = float(arrays[name])
        return Result(
            arrays, summary | {"resumed_blocks": self._resumed, "warnings": _first_of_each(warnings)}
        )


def _first_of_each(warnings: list[str], most: int = 3) -> list[str]:
    """The warnings, with at most `most` of one name: every block may repeat one with its own frame."""
    seen: dict[str, list[str]] = {}
    for warning in warnings:
        seen.setdefault(notices.name_of(warning), []).append(warning)
    return [warning for same in seen.values() for warning in same[:most]]
