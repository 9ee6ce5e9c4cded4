"""Vibrational spectrum."""

from collections.abc import Iterator
from dataclasses import replace

from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ..drawing import (
    Panel,
)
from ..generic import curve_panels


def panels(result: Result) -> Iterator[Panel]:
    spectrum = replace(quantity_of(result, "vdos"), name="VDOS")
    yield from curve_panels(spectrum.total(2), "Sum of the three directions", level=0)
    yield from curve_panels(spectrum, "Each direction", level=0)
