"""From the outcomes of the pieces to the result."""

from typing import Any

import numpy as np

from ..core import notices
from ..core.arrays import Array, Quantities
from ..core.facts import UNKNOWN
from ..results.result import Result
from .averages import Average
from .checkpoint import Measured
from .schedule import Schedule


class Collector:
    """Takes the outcomes on the first rank: the blocks in their order, and the other pieces in any."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._averages: dict[str, Average] = {}
        self._rows: dict[str, dict[int, Array]] = {}
        self._surveys: dict[int, Quantities] = {}
        self._warnings: dict[int, list[str]] = {}
        self._resumed = 0

    @property
    def added(self) -> int:
        return len(self._warnings)

    def add(self, index: int, measured: Measured | None) -> None:
        if measured is None:
            return
        piece, self._warnings[index] = self._schedule.pieces[index], measured.warnings
        if piece.kind == "survey":
            self._surveys[index] = measured.values
            return
        self._resumed += measured.resumed and piece.kind == "block"
        for name, value in measured.values.items():
            quantity = self._schedule.quantities[name]
            if quantity.kind == "frames":
                self._rows.setdefault(name, {})[index] = value
            elif piece.kind == "block":
                if name not in self._averages:
                    self._averages[name] = Average(value.shape, self._schedule.blocks, quantity.gaps)
                self._averages[name].add(value)

    def result(self, warnings: list[str]) -> Result:
        schedule = self._schedule
        notices.repeat(each for given in _in_order(self._warnings) for each in given)
        arrays = {axis.array or name: axis.values for name, axis in schedule.axes.items()}
        for name, average in self._averages.items():
            arrays |= average.arrays(name)
            for axis, length in zip(schedule.quantities[name].axes, arrays[name].shape, strict=True):
                if schedule.axes[axis].open_ended:
                    arrays[schedule.axes[axis].array or axis] = np.arange(length)
        arrays |= {name: np.concatenate(_in_order(rows)) for name, rows in self._rows.items()}
        arrays |= schedule.observable.pool(_in_order(self._surveys), arrays, schedule.runs[0])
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


def _in_order(by_index: dict[int, Any]) -> list[Any]:
    return [by_index[index] for index in sorted(by_index)]


def _first_of_each(warnings: list[str], most: int = 3) -> list[str]:
    """The warnings, with at most `most` of one name: every block may repeat one with its own frame."""
    seen: dict[str, list[str]] = {}
    for warning in warnings:
        seen.setdefault(notices.name_of(warning), []).append(warning)
    return [warning for same in seen.values() for warning in same[:most]]
