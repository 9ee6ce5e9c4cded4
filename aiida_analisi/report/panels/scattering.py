"""Scattering functions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...compute.results.quantities import QuantityArray, quantity_of
from ...compute.results.result import Result
from ..drawing import Panel, cases, curves, heat_map
from ._reciprocal import against_q, mark_path, vector_names

_SHOWN = 6
_SPECTRA = {
    "weighted": "S(q, ω) as the probe sees it",
    "coherent_total": "S(q, ω)",
    "longitudinal_total": "Longitudinal current",
    "transverse_total": "Transverse current",
}


def panels(result: Result) -> Iterator[Panel]:
    count = len(result["q"])
    shown = np.unique(np.linspace(0, count - 1, _SHOWN).round().astype(int))

    def few(quantity: QuantityArray, title: str) -> Panel:
        if "hkl" in result:
            quantity = quantity.with_dimension(
                1, replace(quantity.dimensions[1], labels=vector_names(result))
            )
        return Panel(
            title, partial(curves, named=list(cases(quantity.part(1, shown), [1])), ramp=len(shown), level=0)
        )

    yield few(replace(quantity_of(result, "coherent_total"), name="F(q, t)"), "Coherent")
    if "incoherent" in result:
        for name, part in cases(replace(quantity_of(result, "incoherent"), name="Fs(q, t)"), [2]):
            yield few(part, f"Incoherent: {name}")
    for name, title in _SPECTRA.items():
        if f"{name}_spectrum" not in result:
            continue
        if count <= _SHOWN and "path_distance" not in result:
            yield few(replace(quantity_of(result, f"{name}_spectrum"), name="spectrum"), title)
        else:
            yield Panel(title, partial(_draw_map, result=result, name=name))


def _draw_map(axes: Axes, result: Result, name: str) -> None:
    """Each q is scaled to its own peak, since the intensities of one map span decades."""
    quantity = against_q(result, f"{name}_spectrum")
    peaks = np.abs(quantity.values).max(axis=0)
    values = np.maximum(quantity.values, 0) / np.where(peaks > 0, peaks, 1)
    # Frequencies above the last that holds anything are left out.
    kept = min(len(values), int(1.2 * np.flatnonzero(values.max(axis=1) > 0.05).max(initial=0)) + 4)
    frequency, q = quantity.part(0, np.arange(kept)).dimensions
    heat_map(
        axes,
        replace(
            quantity, name="share of the peak", unit="", dimensions=(q, frequency), values=values[:kept].T
        ),
    )
    if q.labels:
        axes.set_xticks(range(len(q.labels)), q.labels, rotation=90, fontsize="x-small")
    mark_path(axes, result)
