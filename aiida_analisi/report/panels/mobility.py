"""Mobility."""

from collections.abc import Iterator

from ...compute.results.result import Result
from ..drawing import (
    Panel,
)
from ..generic import curve_panels
from ._views import in_space


def panels(result: Result) -> Iterator[Panel]:
    running = in_space(result, "self_integral", "D")
    yield from curve_panels(running.mean(2), "Running diffusion coefficient", level=0)
    correlation = in_space(result, "self_correlation", "correlation")
    yield from curve_panels(correlation.mean(2), correlation.description, level=0)
