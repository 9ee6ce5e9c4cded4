"""Neighbours."""

from collections.abc import Iterator
from dataclasses import replace

from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ..drawing import (
    Panel,
)
from ..generic import curve_panels, point_panel
from ._views import occupied


def panels(result: Result) -> Iterator[Panel]:
    shares = replace(quantity_of(result, "probability"), name="share of the centres")
    shares = shares.with_dimension(2, replace(shares.dimensions[2], name="neighbours"))
    yield from curve_panels(occupied(shares, 2), "Number of neighbours", 2)
    yield point_panel(
        replace(quantity_of(result, "mean_count"), name="neighbours"), "Mean: centre → neighbour"
    )
