"""Autocorrelation of the total dipole moment."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ..drawing import Panel, curves


def panels(result: Result) -> Iterator[Panel]:
    correlation = replace(quantity_of(result, "correlation"), name="<δM(0)·δM(t)>")
    yield Panel("Dipole moment: it should decay to zero", partial(curves, named=[("", correlation)], level=0))
