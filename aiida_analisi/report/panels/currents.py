"""Currents."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...compute.core import units
from ...compute.results.quantities import Dimension, quantity_of
from ...compute.results.result import Result
from ..drawing import (
    Panel,
    cases,
)
from ..generic import curve_panels, titled


def panels(result: Result) -> Iterator[Panel]:
    dt, rows = result.summary["dt"], result["frame"]
    if result.summary["replicas"] > 1:
        along = Dimension("row, replica after replica", np.arange(len(rows)))
    elif dt:
        along = Dimension("time", rows * dt, units.label("{time}", result.summary["units"], timed=True))
    else:
        along = Dimension("frame", rows)
    for name, heading in (("velocity", "velocity"), ("charge_current", "current")):
        if name in result:
            quantity = replace(quantity_of(result, name), name=heading).with_dimension(0, along)
            for case, part in cases(quantity, range(1, quantity.values.ndim - 1)):
                yield from curve_panels(part, titled(quantity.description, case), level=0)
