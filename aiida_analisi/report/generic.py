"""The panels of any quantity, chosen from its axes alone."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..compute.results.quantities import QuantityArray, quantity_names, quantity_of, with_unit
from ..compute.results.result import Result
from .drawing import COLOURS, DASHES, MOST_CURVES, Panel, cases, curves, heat_map, joined, points


def titled(title: str, case: str) -> str:
    return f"{title}: {case}" if case else title


def every_quantity(result: Result) -> Iterator[Panel]:
    """The panels of an observable that has no figure of its own."""
    for name in quantity_names(result):
        quantity = quantity_of(result, name)
        if quantity.values.dtype.kind == "c":
            quantity = replace(quantity, name=f"|{name}|", values=np.abs(quantity.values))
        if quantity.values.size and quantity.values.dtype.kind in "fiub":
            yield from panels_of(quantity)


def panels_of(quantity: QuantityArray, title: str = "", **style: Any) -> Iterator[Panel]:
    """Points if every axis holds names, curves if one holds numbers, and maps if more do."""
    title = title or quantity.description
    numeric = [axis for axis, each in enumerate(quantity.dimensions) if not each.labels]
    named = [axis for axis, each in enumerate(quantity.dimensions) if each.labels]
    if not numeric:
        yield point_panel(quantity, title)
    elif len(numeric) == 1:
        yield from curve_panels(quantity, title, numeric[0], **style)
    elif len(numeric) > 2:
        over = ", ".join(quantity.dimensions[axis].name for axis in numeric[2:])
        yield from panels_of(quantity.mean(*numeric[2:]), f"{title}, mean over {over}")
    elif min(quantity.values.shape[axis] for axis in numeric) <= len(COLOURS):
        longer = max(numeric, key=lambda axis: quantity.values.shape[axis])
        yield from curve_panels(quantity, title, longer, **style)
    else:
        for case, part in cases(quantity, named):
            yield Panel(titled(title, case), partial(heat_map, quantity=part))


def point_panel(quantity: QuantityArray, title: str) -> Panel:
    """Every number of a quantity, by name."""
    names = [case or quantity.name for case, _ in cases(quantity, range(quantity.values.ndim))]
    errors = None if quantity.error is None else quantity.error.ravel()
    heading = with_unit(quantity.name, quantity.unit)
    return Panel(title, lambda axes: points(axes, names, quantity.values.ravel(), errors, heading))


def curve_panels(quantity: QuantityArray, title: str, along: int = 0, **style: Any) -> Iterator[Panel]:
    """Curves along one axis: in one panel while each has its own colour, else in one per point of the next."""
    others = [axis for axis in range(quantity.values.ndim) if axis != along]
    count = quantity.values.size // quantity.values.shape[along]
    dimensions = [quantity.dimensions[axis] for axis in others]
    names = [each.name for each in dimensions]
    family = len(DASHES) if names[1:] == ["direction"] and len(dimensions[1].labels) == len(DASHES) else 1
    if count > len(COLOURS) * family and len(others) > 1:
        for case, part in cases(quantity, others[:1]):
            yield from curve_panels(part, titled(title, case), along - (others[0] < along), **style)
    elif count > MOST_CURVES:
        if along:
            quantity = replace(quantity, values=quantity.values.T, dimensions=quantity.dimensions[::-1])
        yield Panel(title, partial(heat_map, quantity=quantity))
    else:
        key = joined(dimensions, names) if "neighbour" in names else ""
        named = list(cases(quantity, others))
        yield Panel(title, partial(curves, named=named, key=key, family=family, **style))
