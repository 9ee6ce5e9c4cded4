"""A coefficient's tensor, with its principal values and axes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np

from ..core.arrays import Floats
from ..estimators.parts import IntegralMatrix
from ..results.parts import Part

TENSOR_HELP = "Also estimate the tensor, with its principal values and axes."


@dataclass(frozen=True, kw_only=True)
class Tensor:
    """In two dimensions the third row and column are zero, and there are two principal values."""

    values: Floats
    """[3, 3]."""
    errors: Floats
    principal: Floats
    """[axis, 2], the value and the error along each principal axis, from the largest down."""
    axes: Floats
    """[axis, 3], unit vectors."""

    @classmethod
    def of(cls, matrix: IntegralMatrix, factor: float, dimension: int) -> Self:
        size = len(matrix.integrals)
        axes = np.linalg.eigh(matrix.integrals[:dimension, :dimension])[1].T[::-1]
        # An axis has no sign of its own, so its largest component is made positive.
        axes = axes * np.sign(axes[np.arange(dimension), np.abs(axes).argmax(axis=1)])[:, None]
        axes = np.pad(axes, ((0, 0), (0, 3 - dimension))) + 0.0
        return cls(
            values=factor * np.pad(matrix.integrals, (0, 3 - size)),
            errors=factor * np.pad(matrix.errors, (0, 3 - size)),
            principal=factor * np.array([matrix.between(axis[:size], axis[:size]) for axis in axes]),
            axes=axes,
        )

    def as_summary(self) -> dict[str, Any]:
        return {
            "tensor": self.values,
            "tensor_error": self.errors,
            "principal_values": self.principal[:, 0],
            "principal_values_error": self.principal[:, 1],
            "principal_axes": self.axes,
        }

    def parts(self, unit: str, species: str | None = None) -> Iterator[Part]:
        """The principal values, then the elements."""
        stem, of = (("species", species), f" of {species}") if species else ((), "")
        for number, ((value, error), axis) in enumerate(zip(self.principal, self.axes, strict=True), 1):
            direction = ", ".join(f"{each:z.2f}" for each in axis[: len(self.axes)])
            label = f"Principal value{of} along ({direction})"
            yield Part(
                key=(*stem, "principal", str(number)), label=label, value=value, error=error, unit=unit
            )
        for i, j in combinations_with_replacement(range(len(self.axes)), 2):
            name = "xyz"[i] + "xyz"[j]
            yield Part(
                key=(*stem, "element", name),
                label=name,
                value=self.values[i, j],
                error=self.errors[i, j],
                unit=unit,
                prominence="detail",
                group=f"Tensor{of}, {'on' if i == j else 'off'} the diagonal",
            )


def isotropic_weights(dimension: int) -> Floats:
    """[direction], the share of each in a coefficient's mean."""
    return (np.arange(3) < dimension) / dimension
