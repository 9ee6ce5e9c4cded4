"""The arrays of a result together with their axes, units and errors, for tables and figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..core.arrays import Array
from .named_arrays import NamedArrays


def with_unit(name: str, unit: str) -> str:
    """The heading of a column or an axis."""
    return f"{name} ({unit})" if unit else name


@dataclass(frozen=True)
class Dimension:
    """An axis of numbers, or of names if it has `labels`."""

    name: str
    points: Array
    unit: str = ""
    labels: Sequence[str] = ()

    @property
    def heading(self) -> str:
        return with_unit(self.name, self.unit)

    def label(self, index: int) -> str:
        """One point, in words."""
        if self.labels:
            return self.labels[index]
        return f"{self.name} = {self.points[index]:.4g} {self.unit}".rstrip()


@dataclass(frozen=True, kw_only=True)
class QuantityArray:
    """One quantity. `error` has the shape of `values`, and `blocks` one more axis in front."""

    name: str
    description: str
    unit: str
    dimensions: tuple[Dimension, ...]
    values: Array
    error: Array | None = None
    blocks: Array | None = None

    def at(self, axis: int, index: int) -> Self:
        """The part at one point of an axis, without that axis."""
        return self._indexed(axis, index, self.dimensions[:axis] + self.dimensions[axis + 1 :])

    def part(self, axis: int, points: Array) -> Self:
        """The part at these indices of an axis."""
        whole = self.dimensions[axis]
        labels = [whole.labels[index] for index in points] if whole.labels else ()
        kept = replace(whole, points=whole.points[points], labels=labels)
        return self._indexed(axis, points, (*self.dimensions[:axis], kept, *self.dimensions[axis + 1 :]))

    def _indexed(self, axis: int, index: Any, dimensions: tuple[Dimension, ...]) -> Self:
        where = (*[slice(None)] * axis, index, ...)
        return replace(
            self,
            dimensions=dimensions,
            values=self.values[where],
            error=None if self.error is None else self.error[where],
            blocks=None if self.blocks is None else self.blocks[:, *where],
        )

    def with_dimension(self, axis: int, dimension: Dimension) -> Self:
        """The same numbers along another axis."""
        return replace(self, dimensions=(*self.dimensions[:axis], dimension, *self.dimensions[axis + 1 :]))

    def times(self, factor: Array | float) -> Self:
        """The quantity multiplied by exact numbers."""
        return replace(
            self,
            values=self.values * factor,
            error=None if self.error is None else self.error * np.abs(factor),
            blocks=None if self.blocks is None else self.blocks * factor,
        )

    def total(self, *axes: int) -> Self:
        """The sum over axes. Its error is the spread of the blocks' sums, or else the sum of the errors."""
        if not axes:
            return self
        blocks = None if self.blocks is None else self.blocks.sum(tuple(axis + 1 for axis in axes))
        if blocks is not None and len(blocks) > 1:
            error = np.ma.masked_invalid(blocks).std(axis=0, ddof=1) / np.sqrt(
                np.isfinite(blocks).sum(axis=0).clip(1)
            )
            error = np.ma.filled(error, np.nan)
        else:
            error = None if self.error is None else self.error.sum(axes)
        kept = tuple(each for axis, each in enumerate(self.dimensions) if axis not in axes)
        return replace(self, dimensions=kept, values=self.values.sum(axes), error=error, blocks=blocks)

    def mean(self, *axes: int) -> Self:
        """The mean over axes."""
        return self.total(*axes).times(1 / float(np.prod([self.values.shape[axis] for axis in axes])))


def quantity_names(result: NamedArrays) -> list[str]:
    """The quantities that a result holds, the main one first."""
    declared = result.summary.get("quantities", {})
    # A database may have sorted the keys.
    return sorted(filter(result.__contains__, declared), key=lambda name: declared[name].get("order", np.inf))


def quantity_of(result: NamedArrays, name: str) -> QuantityArray:
    """The quantity `name` of a result."""
    declared, values = result.summary["quantities"][name], result[name]
    return QuantityArray(
        name=name,
        description=declared.get("description") or name,
        unit=declared["unit"],
        dimensions=tuple(
            _dimension(result, axis, length)
            for axis, length in zip(declared["axes"], values.shape, strict=True)
        ),
        values=values,
        error=result.get(f"{name}_error"),
        blocks=result.get(f"{name}_blocks"),
    )


def _dimension(result: NamedArrays, name: str, length: int) -> Dimension:
    declared = result.summary.get("axes", {}).get(name, {})
    labels = [str(label) for label in declared.get("labels") or ()]
    points = result.get(declared.get("array") or name, np.arange(length))
    if points.dtype.kind in "US":
        labels, points = labels or points.astype(str).tolist(), np.arange(length)
    if len(set(labels)) < len(labels):
        labels = [f"{text} #{n}" if labels.count(text) > 1 else text for n, text in enumerate(labels, 1)]
    return Dimension("time" if name == "lag" else name, points, declared.get("unit") or "", labels)
