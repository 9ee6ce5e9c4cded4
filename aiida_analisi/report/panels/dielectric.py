"""Dielectric constant."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from ...compute.results.quantities import quantity_of, with_unit
from ...compute.results.result import Result
from ..drawing import VERMILLION, Panel, curves
from . import dipole


def panels(result: Result) -> Iterator[Panel]:
    if len(result["response_frequency"]) > 1:
        yield Panel("Spectrum: the value is ε' at zero", partial(_spectrum, result=result))
    yield from dipole.panels(result)


def _spectrum(axes: Axes, result: Result) -> None:
    real, loss = (replace(quantity_of(result, f"permittivity_{part}"), name="ε") for part in ("real", "loss"))
    axes.axhspan(
        result.value - result.error, result.value + result.error, color=VERMILLION, alpha=0.15, linewidth=0
    )
    axes.axhline(result.value, color=VERMILLION, linewidth=1.2, linestyle="--", label="static value")
    curves(axes, [("ε'", real), ("loss ε''", loss)], scales=("log", "linear"), level=0)
    axes.set_xlabel(with_unit("frequency", real.dimensions[0].unit))
