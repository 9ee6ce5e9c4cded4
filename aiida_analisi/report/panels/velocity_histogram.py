"""Distribution of the velocities."""

from collections.abc import Iterator

from ...compute.results.result import Result
from ..drawing import (
    Panel,
)
from ..generic import curve_panels
from ._views import in_space


def panels(result: Result) -> Iterator[Panel]:
    density = in_space(result, "probability_density", "probability density")
    yield from curve_panels(density.mean(2), "Mean of the directions")
    yield from curve_panels(density, "Each direction, on a log scale", scales=("linear", "log"))
