"""Diffusion."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...compute.results.parts import parts_of
from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ...compute.transport.factors import scales_of
from ..coefficients import coefficient
from ..drawing import COLOURS, GREY, MOST_CURVES, Panel, cases, curves, legend


def panels(result: Result) -> Iterator[Panel]:
    if "msd" in result and len(result["species"]) <= MOST_CURVES:
        yield Panel("Mean square displacement over half the run", partial(_msd, result=result))
    yield from coefficient(result)


def _msd(axes: Axes, result: Result) -> None:
    """Each species, with a line of the slope that its coefficient gives."""
    msd = replace(quantity_of(result, "msd"), name="MSD")
    msd = msd.with_dimension(0, replace(msd.dimensions[0], name="time"))
    curves(axes, list(cases(msd, [1])))
    time, values = msd.dimensions[0].points, {part.key: part.value for part in parts_of(result.summary)}
    directions = np.count_nonzero(result["self_spectrum"].any(axis=(0, 1)))
    factor, early = 2 * directions / scales_of(result.summary["units"]).diffusion, len(time) // 8
    for index, name in enumerate(msd.dimensions[1].labels):
        if value := values.get(("species", name)):
            line = msd.values[early, index] + factor * value * (time - time[early])
            axes.plot(time, line, color=COLOURS[index % len(COLOURS)], linewidth=0.8, linestyle=(0, (5, 4)))
    axes.plot([], [], color=GREY, linewidth=0.8, linestyle=(0, (5, 4)), label="slope from D")
    legend(axes)
