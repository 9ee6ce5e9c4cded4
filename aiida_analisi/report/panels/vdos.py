"""Vibrational spectrum."""

from collections.abc import Iterator

from ...compute.results.result import Result
from ..drawing import (
    Panel,
)
from ..generic import curve_panels
from ._views import in_space


def panels(result: Result) -> Iterator[Panel]:
    spectrum = in_space(result, "vdos", "VDOS")
    yield from curve_panels(spectrum.total(2), "Sum of the directions", level=0)
    yield from curve_panels(spectrum, "Each direction", level=0)
