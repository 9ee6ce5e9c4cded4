"""Radial distribution function."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ..drawing import (
    COLOURS,
    Panel,
    curves,
)
from ..generic import curve_panels
from ._views import species_pairs


def panels(result: Result) -> Iterator[Panel]:
    g = replace(quantity_of(result, "g"), name="g(r)")
    if len(pairs := species_pairs(g)) <= len(COLOURS):
        yield Panel("Each pair of species", partial(curves, named=pairs, level=1))
    else:
        yield from curve_panels(g, "Around", level=1)
    coordination = replace(quantity_of(result, "coordination"), name="neighbours within r")
    radius = coordination.dimensions[0]
    if len(radius.points) > 1:
        outer_edges = radius.points + (radius.points[1] - radius.points[0]) / 2
        coordination = coordination.with_dimension(0, replace(radius, points=outer_edges))
    yield from curve_panels(coordination, "Coordination number")
