"""Velocity autocorrelation."""

from collections.abc import Iterator
from dataclasses import replace

from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ..drawing import (
    Panel,
)
from ..generic import curve_panels


def panels(result: Result) -> Iterator[Panel]:
    yield from curve_panels(replace(quantity_of(result, "vacf"), name="VACF"), "Each species", level=0)
    normalised = replace(quantity_of(result, "vacf_normalised"), name="VACF(t) / VACF(0)")
    yield from curve_panels(normalised, "Normalised", level=0)
