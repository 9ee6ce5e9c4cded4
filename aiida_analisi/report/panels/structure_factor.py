"""Structure factor."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from ...compute.results.result import Result
from ..drawing import Curves, Panel, curves
from ..generic import point_panel
from ._reciprocal import against_q, mark_path
from ._views import species_pairs


def panels(result: Result) -> Iterator[Panel]:
    def draw(axes: Axes, named: Curves, level: float) -> None:
        curves(axes, named, level=level)
        mark_path(axes, result)

    probe = {"neutron": "neutrons", "xray": "X-rays"}.get(result.summary["parameters"].get("weights"), "")
    totals = {"total": "all atoms alike" if probe else "", "weighted": probe}
    named = [
        (label, replace(against_q(result, name), name="S(q)"))
        for name, label in totals.items()
        if name in result
    ]
    if named[0][1].dimensions[0].labels:
        yield from (point_panel(each, f"S(q) {label}".strip()) for label, each in named)
        return
    yield Panel("Total", partial(draw, named=named, level=1))
    if len(result["species"]) > 1:
        pairs = list(species_pairs(replace(against_q(result, "partial"), name="S(q)")))
        yield Panel("Partial", partial(draw, named=pairs, level=0))
