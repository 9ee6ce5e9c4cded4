"""Green-Kubo integrals."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...compute.results.quantities import QuantityArray, quantity_of
from ...compute.results.result import Result
from ..drawing import (
    Panel,
    curves,
    ignore_spikes,
)
from ..generic import curve_panels
from ._views import normalised

_BANDS = 60


def panels(result: Result) -> Iterator[Panel]:
    matrix = replace(quantity_of(result, "correlation"), name="C(t) / C(0)", unit="")
    names = matrix.dimensions[1].labels
    own = [(name, normalised(matrix.at(2, index).at(1, index))) for index, name in enumerate(names)]
    yield Panel("Autocorrelation", partial(curves, named=own, level=0))
    integrals = [
        (title, replace(quantity_of(result, name), name="integral"))
        for name, title in (("green_kubo", "Green-Kubo"), ("einstein", "Einstein-Helfand"))
    ]

    def draw(axes: Axes) -> None:
        curves(axes, integrals, level=0)
        ignore_spikes(axes, [each for _, each in integrals])

    others = f"\nwith {', '.join(names[1:])} projected out" if names[1:] else ""
    yield Panel(f"Running integral of {names[0]}{others}", draw)
    spectrum = _in_bands(
        quantity_of(result, "spectrum").at(2, 0).at(1, 0), quantity_of(result, "degrees_of_freedom")
    )
    if spectrum.values.size:
        yield from curve_panels(spectrum, f"Spectrum of {names[0]}, in bands", scales=("log", "log"))


def _in_bands(spectrum: QuantityArray, degrees: QuantityArray) -> QuantityArray:
    """A periodogram above zero frequency, averaged in bands of growing width, which tames its scatter."""
    frequency, count = spectrum.dimensions[0], len(spectrum.values)
    starts = np.unique(np.geomspace(8, count + 7, _BANDS, endpoint=False).round().astype(int) - 7)
    starts = starts[starts < count]
    weights = np.add.reduceat(degrees.values, starts)
    centres, values = (
        np.add.reduceat(degrees.values * each, starts) / weights
        for each in (frequency.points, spectrum.values)
    )
    error = values * np.sqrt(2 / weights)
    return replace(spectrum, dimensions=(replace(frequency, points=centres),), values=values, error=error)
