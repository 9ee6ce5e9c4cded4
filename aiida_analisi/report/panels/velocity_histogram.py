"""Distribution of the velocities."""

from collections.abc import Iterator
from dataclasses import replace

from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ..drawing import (
    Panel,
)
from ..generic import curve_panels


def panels(result: Result) -> Iterator[Panel]:
    density = replace(quantity_of(result, "probability_density"), name="probability density")
    yield from curve_panels(density.mean(2), "Mean of the three directions")
    yield from curve_panels(density, "Each direction, on a log scale", scales=("linear", "log"))
