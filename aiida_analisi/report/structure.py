"""The figures of distances, bonds and densities."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes

from ..compute.core.arrays import Array
from ..compute.results.quantities import Labelled, labelled, with_unit
from ..compute.results.result import Result
from .drawing import COLOURS, Panel, cases, colour_map, curves, heat_map, label_axes
from .dynamics import normalised
from .generic import curve_panels, point_panel, titled

_SHOWN_LAGS = 6
_SHOWN_DEGREES = 12


def _pairs(quantity: Labelled) -> list[tuple[str, Labelled]]:
    """The unordered pairs of species on the last two axes, like pairs first."""
    names, axis = quantity.dimensions[-1].labels, quantity.values.ndim - 2
    indices = [*((index, index) for index in range(len(names))), *combinations(range(len(names)), 2)]
    return [(f"{names[i]} – {names[j]}", quantity.at(axis, i).at(axis, j)) for i, j in indices]


def _occupied(quantity: Labelled, axis: int) -> Labelled:
    """The part of a histogram that is not empty along an axis, with a margin."""
    others = tuple(other for other in range(quantity.values.ndim) if other != axis)
    filled, length = np.flatnonzero((quantity.values > 0).any(others)), quantity.values.shape[axis]
    if not filled.size:
        return quantity
    return quantity.part(axis, np.arange(max(0, filled[0] - 2), min(length, filled[-1] + 3)))


def rdf(result: Result) -> Iterator[Panel]:
    g = replace(labelled(result, "g"), name="g(r)")
    if len(pairs := _pairs(g)) <= len(COLOURS):
        yield Panel("Each pair of species", partial(curves, named=pairs, level=1))
    else:
        yield from curve_panels(g, "Around", level=1)
    coordination = replace(labelled(result, "coordination"), name="neighbours within r")
    radius = coordination.dimensions[0]
    if len(radius.points) > 1:
        outer_edges = radius.points + (radius.points[1] - radius.points[0]) / 2
        coordination = coordination.with_dimension(0, replace(radius, points=outer_edges))
    yield from curve_panels(coordination, "Coordination number")


def van_hove(result: Result) -> Iterator[Panel]:
    last = len(result["time"]) - 1
    spread = np.geomspace(1, max(last, 1), _SHOWN_LAGS - 1).round().astype(int)
    lags = np.unique([0, *spread.clip(max=last)])
    # At lag 0 the self part is a spike at r = 0, beside which no other curve could be seen.
    own = replace(labelled(result, "g_self"), name="probability density").part(0, lags[1:] if last else lags)
    for name, part in cases(_occupied(own, 1), [2]):
        yield Panel(f"Self part: {name}", partial(curves, named=list(cases(part, [0])), ramp=len(lags)))
    for name, part in _pairs(replace(labelled(result, "g_distinct"), name="g(r, t)").part(0, lags)):
        draw = partial(curves, named=list(cases(part, [0])), ramp=len(lags), level=1)
        yield Panel(f"Distinct part: {name}", draw)


def harmonics(result: Result) -> Iterator[Panel]:
    whole = labelled(result, "correlation")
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


def steinhardt(result: Result) -> Iterator[Panel]:
    yield point_panel(labelled(result, "q"), "Mean order parameter")
    histogram = replace(labelled(result, "histogram"), name="share of the atoms")
    first = sum(bool(each.labels) for each in histogram.dimensions)
    degrees = range(first, histogram.values.ndim)
    for axis in degrees:
        alone = _occupied(histogram.total(*set(degrees) - {axis}), first)
        yield from curve_panels(alone, f"Distribution of {histogram.dimensions[axis].name}", first)
    for pair in combinations(degrees, 2):
        joint = _occupied(_occupied(histogram.total(*set(degrees) - set(pair)), first), first + 1)
        for name, part in cases(joint, range(first)):
            yield Panel(f"Joint distribution: {name}", partial(heat_map, quantity=part, blank=True))


def neighbours(result: Result) -> Iterator[Panel]:
    shares = replace(labelled(result, "probability"), name="share of the centres")
    shares = shares.with_dimension(2, replace(shares.dimensions[2], name="neighbours"))
    yield from curve_panels(_occupied(shares, 2), "Number of neighbours", 2)
    yield point_panel(replace(labelled(result, "mean_count"), name="neighbours"), "Mean: centre → neighbour")


def density(result: Result) -> Iterator[Panel]:
    whole, cell = labelled(result, "density"), labelled(result, "cell")
    for index, name in enumerate("abc"):
        profile = whole.mean(*{1, 2, 3} - {index + 1})
        fractions = profile.dimensions[1]
        distances = fractions.points * np.linalg.norm(cell.values[index])
        along = replace(fractions, name=f"distance along {name}", points=distances, unit=cell.unit)
        yield from curve_panels(profile.with_dimension(1, along), f"Profile along {name}", 1, level=0)
    for species, part in cases(replace(whole, error=None, blocks=None), [0]):
        for index, name in enumerate("abc"):
            vectors = np.delete(cell.values, index, axis=0)
            draw = partial(_face, quantity=part.mean(index), vectors=vectors, unit=cell.unit)
            yield Panel(titled(f"Mean along {name}", species), draw)


def _face(axes: Axes, quantity: Labelled, vectors: Array, unit: str) -> None:
    """A map on the face of the cell that two vectors span, in its true shape."""
    length = np.linalg.norm(vectors[0])
    tilt, height = vectors[0] @ vectors[1] / length, np.linalg.norm(np.cross(*vectors)) / length
    first, second = np.meshgrid(*(np.linspace(0, 1, size + 1) for size in quantity.values.shape))
    heading = with_unit(quantity.name, quantity.unit)
    colour_map(axes, first * length + second * tilt, second * height, quantity.values.T, heading)
    if 1 / 4 < height / length < 4:
        axes.set_aspect("equal")
    across, up = (each.name for each in quantity.dimensions)
    is_square = abs(tilt) < 1e-6 * length
    upwards = f"along {up}" if is_square else f"towards {up}, normal to {across}"
    label_axes(axes, with_unit(f"along {across}", unit), with_unit(upwards, unit))
