"""The life cycle that every calculation of `pyanalisi` has: reset, calculate, read as an array."""

import operator
from typing import Any, Protocol

import numpy as np

from ..compute.core import notices
from ..compute.core.arrays import Array
from ..compute.core.errors import InputError
from ..compute.engine.block import Run
from ..compute.engine.declaration import TimeFunction
from ..compute.engine.plan import Plan, extra_frames
from ..compute.engine.task import Runtime
from .layout import Classic


class Loaded(Protocol):
    """A trajectory or a table of which some frames are in memory."""

    def getNtimesteps(self) -> int: ...

    def _window(self, first: int, count: int) -> tuple[Any, int]:
        """The native source that holds these frames, and the index of `first` in it."""


def whole_number(value: Any, name: str, least: int = 0) -> int:
    """A positional argument that must be an integer of at least `least`."""
    if not hasattr(value, "__index__") or operator.index(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return operator.index(value)


def as_array(values: Array, dtype: Any, copy: bool | None) -> Array:
    """What `__array__` returns."""
    return np.array(values, dtype=dtype, copy=copy)


class Calculation:
    """One block of an observable. Subclasses turn their positional arguments into the observable."""

    def __init__(self, data: Loaded, observable: Classic) -> None:
        if not hasattr(data, "_window"):
            raise TypeError(
                f"{type(self).__name__} takes a Trajectory, Traj or ReadLog, not {type(data).__name__}."
            )
        self._data = data
        self._observable = observable
        self._plan: Plan | None = None
        self._result: Array | None = None

    def getNumberOfExtraTimestepsNeeded(self, blocks: int) -> int:
        """The frames to keep back at the end of the run for the lags of the last of `blocks` blocks."""
        if not isinstance(self._observable, TimeFunction):
            return 0
        return extra_frames(
            self._data.getNtimesteps(), whole_number(blocks, "blocks", 1), self._observable.lags
        )

    def reset(self, origins: int) -> None:
        """Set the number of frames that serve as time origins."""
        size = whole_number(origins, "The number of origins", 1)
        lags = min(self._observable.lags or size, size) if isinstance(self._observable, TimeFunction) else 1
        self._plan = Plan(blocks=1, size=size, lags=lags, stride=self._observable.stride, fixed=True)
        self._result = None

    def calculate(self, first_frame: int) -> None:
        """Measure the block that starts at this frame."""
        if self._plan is None:
            raise InputError("Call reset(origins) before calculate(first_frame).")
        self._result = None
        source, first = self._data._window(whole_number(first_frame, "The first frame"), self._plan.span)
        with self._observable.working(Runtime()) as warnings:
            self._result = self._measure(Run(source=self._observable.open(source)[0], plan=self._plan), first)
        notices.repeat(warnings)

    def _measure(self, run: Run[Any], first: int) -> Array:
        observable = self._observable.prepare(run)
        return observable.table(observable.block(run, first))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if self._result is None:
            raise InputError("There is no result yet. Call reset(origins), then calculate(first_frame).")
        return as_array(self._result, dtype, copy)
