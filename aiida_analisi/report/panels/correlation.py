"""Autocorrelation."""

from collections.abc import Iterator
from dataclasses import replace

from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ..drawing import (
    Panel,
    cases,
)
from ..generic import curve_panels


def panels(result: Result) -> Iterator[Panel]:
    normalised = replace(quantity_of(result, "correlation_normalised"), name="C(t) / C(0)")
    yield from curve_panels(normalised, "Normalised", level=0)
    # Columns differ in unit and size, so each has its own panel.
    each = replace(quantity_of(result, "correlation"), name="C", unit="the column's unit, squared")
    for case, part in cases(each, [1]):
        yield from curve_panels(part, case)
