"""Correlation of spherical harmonics."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ..drawing import (
    Panel,
    cases,
    curves,
)
from ..generic import curve_panels
from ._views import normalised

_SHOWN_DEGREES = 12


def panels(result: Result) -> Iterator[Panel]:
    whole = quantity_of(result, "correlation")
    shells, degrees = whole.values.shape[3:]
    if shells == 1:
        whole = whole.at(3, 0)
    at_zero = replace(whole.at(0, 0), name="C(0)")
    along = at_zero.values.ndim - 1
    yield from curve_panels(at_zero, "Power of each degree", along, scales=("linear", "log"))
    if len(whole.values) == 1:
        return
    shown = np.unique(np.linspace(min(1, degrees - 1), degrees - 1, _SHOWN_DEGREES).round().astype(int))
    decays = replace(whole, name="C(t) / C(0)").part(along + 1, shown)
    for name, part in cases(decays, range(1, along + 1)):
        named = list(cases(normalised(part), [1]))
        yield Panel(f"Decay: {name}", partial(curves, named=named, ramp=len(named), level=0))
