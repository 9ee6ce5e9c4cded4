"""Mean square displacement."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ..drawing import (
    Panel,
)
from ..generic import curve_panels
from ._views import in_space


def panels(result: Result) -> Iterator[Panel]:
    whole = replace(quantity_of(result, "msd"), name="MSD")
    yield from curve_panels(whole, "Each species")
    if (whole.values[1:] > 0).any():
        later = whole.part(0, np.arange(1, len(whole.values)))
        yield from curve_panels(later, "On log scales: diffusion has slope 1", scales=("log", "log"))
    yield from curve_panels(in_space(result, "msd_xyz", "MSD"), "Each direction")
    yield from curve_panels(replace(quantity_of(result, "msd_centre"), name="MSD"), "Centre of each species")
