"""Number density."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...compute.core.arrays import Array
from ...compute.results.quantities import QuantityArray, quantity_of, with_unit
from ...compute.results.result import Result
from ..drawing import (
    Panel,
    cases,
    colour_map,
    label_axes,
)
from ..generic import curve_panels, titled


def panels(result: Result) -> Iterator[Panel]:
    whole, cell = quantity_of(result, "density"), quantity_of(result, "cell")
    for index, name in enumerate("abc"):
        profile = whole.mean(*{1, 2, 3} - {index + 1})
        fractions = profile.dimensions[1]
        distances = fractions.points * np.linalg.norm(cell.values[index])
        along = replace(fractions, name=f"distance along {name}", points=distances, unit=cell.unit)
        yield from curve_panels(profile.with_dimension(1, along), f"Profile along {name}", 1, level=0)
    for species, part in cases(replace(whole, error=None, blocks=None), [0]):
        for index, name in enumerate("abc"):
            vectors = np.delete(cell.values, index, axis=0)
            draw = partial(_face, quantity=part.mean(index), vectors=vectors, unit=cell.unit)
            yield Panel(titled(f"Mean along {name}", species), draw)


def _face(axes: Axes, quantity: QuantityArray, vectors: Array, unit: str) -> None:
    """A map on the face of the cell that two vectors span, in its true shape."""
    length = np.linalg.norm(vectors[0])
    tilt, height = vectors[0] @ vectors[1] / length, np.linalg.norm(np.cross(*vectors)) / length
    first, second = np.meshgrid(*(np.linspace(0, 1, size + 1) for size in quantity.values.shape))
    heading = with_unit(quantity.name, quantity.unit)
    colour_map(axes, first * length + second * tilt, second * height, quantity.values.T, heading)
    if 1 / 4 < height / length < 4:
        axes.set_aspect("equal")
    across, up = (each.name for each in quantity.dimensions)
    is_square = abs(tilt) < 1e-6 * length
    upwards = f"along {up}" if is_square else f"towards {up}, normal to {across}"
    label_axes(axes, with_unit(f"along {across}", unit), with_unit(upwards, unit))
