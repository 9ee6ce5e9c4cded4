"""Fluctuations."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...compute.results.quantities import Dimension, QuantityArray, quantity_of
from ...compute.results.rendering import with_error
from ...compute.results.result import Result
from ..drawing import (
    BLUE,
    Panel,
    cases,
    curve,
    label_axes,
)
from ..generic import point_panel


def panels(result: Result) -> Iterator[Panel]:
    inefficiency = replace(
        quantity_of(result, "statistical_inefficiency"), name="rows per independent sample"
    )
    yield point_panel(inefficiency, "Statistical inefficiency")
    for (name, mean), variance in zip(
        cases(quantity_of(result, "mean"), [0]), result["variance"], strict=True
    ):
        error = float(np.nan_to_num(0.0 if mean.error is None else mean.error))
        numbers = f"mean {with_error(float(mean.values), error)}, deviation {np.sqrt(variance):.3g}"
        yield Panel(f"{name}\n{numbers}", partial(_block_means, mean=mean, error=error))


def _block_means(axes: Axes, mean: QuantityArray, error: float) -> None:
    """The mean of each block about that of the run, where a drift shows."""
    values = mean.values[None] if mean.blocks is None else mean.blocks
    blocks = Dimension("block", np.arange(1, len(values) + 1))
    axes.axhspan(float(mean.values) - error, float(mean.values) + error, color=BLUE, alpha=0.22, linewidth=0)
    axes.axhline(float(mean.values), color=BLUE, linewidth=1)
    each = replace(mean, dimensions=(blocks,), values=values, error=None)
    curve(axes, each, colour="black", marker="o", linewidth=0.5)
    axes.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    label_axes(axes, "block", "mean in the block")
