"""Steinhardt order parameters."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ..drawing import (
    Panel,
    cases,
    heat_map,
)
from ..generic import curve_panels, point_panel
from ._views import occupied


def panels(result: Result) -> Iterator[Panel]:
    yield point_panel(quantity_of(result, "q"), "Mean order parameter")
    histogram = replace(quantity_of(result, "histogram"), name="share of the atoms")
    first = sum(bool(each.labels) for each in histogram.dimensions)
    degrees = range(first, histogram.values.ndim)
    for axis in degrees:
        alone = occupied(histogram.total(*set(degrees) - {axis}), first)
        yield from curve_panels(alone, f"Distribution of {histogram.dimensions[axis].name}", first)
    for pair in combinations(degrees, 2):
        joint = occupied(occupied(histogram.total(*set(degrees) - set(pair)), first), first + 1)
        for name, part in cases(joint, range(first)):
            yield Panel(f"Joint distribution: {name}", partial(heat_map, quantity=part, blank=True))
