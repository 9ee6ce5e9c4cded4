"""Mobility."""

from collections.abc import Iterator
from dataclasses import replace

from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ..drawing import (
    Panel,
)
from ..generic import curve_panels


def panels(result: Result) -> Iterator[Panel]:
    running = replace(quantity_of(result, "self_integral"), name="D")
    yield from curve_panels(running.mean(2), "Running diffusion coefficient", level=0)
    correlation = replace(quantity_of(result, "self_correlation"), name="correlation")
    yield from curve_panels(correlation.mean(2), correlation.description, level=0)
