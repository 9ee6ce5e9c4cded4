"""The axis q of the scattering observables, as it is best drawn."""

import numpy as np
from matplotlib.axes import Axes

from ...compute.results.quantities import Dimension, QuantityArray, quantity_of
from ...compute.results.result import Result
from ..drawing import GREY, literal


def against_q(result: Result, name: str) -> QuantityArray:
    """A quantity whose axis q is the way along a path, or the names of single vectors, where it is not shells."""
    quantity = quantity_of(result, name)
    axis = [each.name for each in quantity.dimensions].index("q")
    unit = quantity.dimensions[axis].unit
    if "path_distance" in result:
        return quantity.with_dimension(axis, Dimension("way along the path", result["path_distance"], unit))
    if "hkl" in result:
        return quantity.with_dimension(
            axis, Dimension("q", np.arange(len(result["q"])), "", vector_names(result))
        )
    return quantity


def vector_names(result: Result) -> list[str]:
    return ["({:g} {:g} {:g})".format(*indices) for indices in result["hkl"]]


def mark_path(axes: Axes, result: Result) -> None:
    """Name the corners of a path along the bottom."""
    if corners := result.summary["wave_vectors"]["path"]:
        places = [corner["distance"] for corner in corners]
        axes.set_xticks(places, [literal(corner["name"], 12) for corner in corners])
        axes.set_xlim(places[0], places[-1])
        for place in places[1:-1]:
            axes.axvline(place, color=GREY, linewidth=0.6)
