"""Reorientation of molecules."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...compute.results.quantities import quantity_of, with_unit
from ...compute.results.result import Result
from ..drawing import Panel, cases, curves, points


def panels(result: Result) -> Iterator[Panel]:
    correlation, times = quantity_of(result, "correlation"), quantity_of(result, "correlation_time")
    for index, degree in enumerate(result["degree"].tolist()):
        named = list(cases(replace(correlation.at(2, index), name=f"<P{degree}(u(0)·u(t))>"), [1]))
        yield Panel(f"Degree {degree}", partial(curves, named=named, key="vector", level=0))
    if (is_known := np.isfinite(times.values).ravel()).any():
        vectors = result.summary["axes"]["vector"]["labels"]
        names = np.array([f"P{degree} of {name}" for name in vectors for degree in result["degree"].tolist()])
        values, errors = (
            result[name].ravel()[is_known] for name in ("correlation_time", "correlation_time_error")
        )
        heading = with_unit("correlation time", times.unit)
        draw = partial(points, names=names[is_known].tolist(), values=values, errors=errors, heading=heading)
        yield Panel("Integral to infinity", draw)
