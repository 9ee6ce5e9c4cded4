"""The figures of time correlations, spectra and series."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ..compute.core import units
from ..compute.results.quantities import Dimension, Labelled, labelled
from ..compute.results.rendering import with_error
from ..compute.results.result import Result
from .drawing import BLUE, Panel, cases, curve, curves, ignore_spikes, label_axes
from .generic import curve_panels, point_panel, titled

_BANDS = 60


def msd(result: Result) -> Iterator[Panel]:
    whole = replace(labelled(result, "msd"), name="MSD")
    yield from curve_panels(whole, "Each species")
    if (whole.values[1:] > 0).any():
        later = whole.part(0, np.arange(1, len(whole.values)))
        yield from curve_panels(later, "On log scales: diffusion has slope 1", scales=("log", "log"))
    yield from curve_panels(replace(labelled(result, "msd_xyz"), name="MSD"), "Each direction")
    yield from curve_panels(replace(labelled(result, "msd_centre"), name="MSD"), "Centre of each species")


def vacf(result: Result) -> Iterator[Panel]:
    yield from curve_panels(replace(labelled(result, "vacf"), name="VACF"), "Each species", level=0)
    normalised = replace(labelled(result, "vacf_normalised"), name="VACF(t) / VACF(0)")
    yield from curve_panels(normalised, "Normalised", level=0)


def vdos(result: Result) -> Iterator[Panel]:
    spectrum = replace(labelled(result, "vdos"), name="VDOS")
    yield from curve_panels(spectrum.total(2), "Sum of the three directions", level=0)
    yield from curve_panels(spectrum, "Each direction", level=0)


def velocity_histogram(result: Result) -> Iterator[Panel]:
    density = replace(labelled(result, "probability_density"), name="probability density")
    yield from curve_panels(density.mean(2), "Mean of the three directions")
    yield from curve_panels(density, "Each direction, on a log scale", scales=("linear", "log"))


def currents(result: Result) -> Iterator[Panel]:
    dt, rows = result.summary["dt"], result["frame"]
    if result.summary["replicas"] > 1:
        along = Dimension("row, replica after replica", np.arange(len(rows)))
    elif dt:
        along = Dimension("time", rows * dt, units.label("{time}", result.summary["units"], timed=True))
    else:
        along = Dimension("frame", rows)
    for name, heading in (("velocity", "velocity"), ("charge_current", "current")):
        if name in result:
            quantity = replace(labelled(result, name), name=heading).with_dimension(0, along)
            for case, part in cases(quantity, range(1, quantity.values.ndim - 1)):
                yield from curve_panels(part, titled(quantity.description, case), level=0)


def mobility(result: Result) -> Iterator[Panel]:
    running = replace(labelled(result, "self_integral"), name="D")
    yield from curve_panels(running.mean(2), "Running diffusion coefficient", level=0)
    correlation = replace(labelled(result, "self_correlation"), name="correlation")
    yield from curve_panels(correlation.mean(2), correlation.description, level=0)


def correlation(result: Result) -> Iterator[Panel]:
    normalised = replace(labelled(result, "correlation_normalised"), name="C(t) / C(0)")
    yield from curve_panels(normalised, "Normalised", level=0)
    # Columns differ in unit and size, so each has its own panel.
    each = replace(labelled(result, "correlation"), name="C", unit="the column's unit, squared")
    for case, part in cases(each, [1]):
        yield from curve_panels(part, case)


def green_kubo(result: Result) -> Iterator[Panel]:
    matrix = replace(labelled(result, "correlation"), name="C(t) / C(0)", unit="")
    names = matrix.dimensions[1].labels
    own = [(name, normalised(matrix.at(2, index).at(1, index))) for index, name in enumerate(names)]
    yield Panel("Autocorrelation", partial(curves, named=own, level=0))
    integrals = [
        (title, replace(labelled(result, name), name="integral"))
        for name, title in (("green_kubo", "Green-Kubo"), ("einstein", "Einstein-Helfand"))
    ]

    def draw(axes: Axes) -> None:
        curves(axes, integrals, level=0)
        ignore_spikes(axes, [each for _, each in integrals])

    others = f"\nwith {', '.join(names[1:])} projected out" if names[1:] else ""
    yield Panel(f"Running integral of {names[0]}{others}", draw)
    spectrum = _in_bands(
        labelled(result, "spectrum").at(2, 0).at(1, 0), labelled(result, "degrees_of_freedom")
    )
    if spectrum.values.size:
        yield from curve_panels(spectrum, f"Spectrum of {names[0]}, in bands", scales=("log", "log"))


def normalised(quantity: Labelled) -> Labelled:
    """A function of the lag over its first value; NaN where that is zero."""
    scaled = quantity.times(1 / np.where(quantity.values[0] == 0, np.nan, quantity.values[0]))
    if scaled.blocks is None or len(scaled.blocks) < 2:
        return scaled
    # To first order, the ratio of two means varies as numerator - ratio * denominator does.
    deviations = scaled.blocks - scaled.values * scaled.blocks[:, :1]
    return replace(scaled, error=deviations.std(axis=0, ddof=1) / np.sqrt(len(deviations)))


def _in_bands(spectrum: Labelled, degrees: Labelled) -> Labelled:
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


def fluctuations(result: Result) -> Iterator[Panel]:
    inefficiency = replace(labelled(result, "statistical_inefficiency"), name="rows per independent sample")
    yield point_panel(inefficiency, "Statistical inefficiency")
    for (name, mean), variance in zip(cases(labelled(result, "mean"), [0]), result["variance"], strict=True):
        error = float(np.nan_to_num(0.0 if mean.error is None else mean.error))
        numbers = f"mean {with_error(float(mean.values), error)}, deviation {np.sqrt(variance):.3g}"
        yield Panel(f"{name}\n{numbers}", partial(_block_means, mean=mean, error=error))


def _block_means(axes: Axes, mean: Labelled, error: float) -> None:
    """The mean of each block about that of the run, where a drift shows."""
    values = mean.values[None] if mean.blocks is None else mean.blocks
    blocks = Dimension("block", np.arange(1, len(values) + 1))
    axes.axhspan(float(mean.values) - error, float(mean.values) + error, color=BLUE, alpha=0.22, linewidth=0)
    axes.axhline(float(mean.values), color=BLUE, linewidth=1)
    each = replace(mean, dimensions=(blocks,), values=values, error=None)
    curve(axes, each, colour="black", marker="o", linewidth=0.5)
    axes.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    label_axes(axes, "block", "mean in the block")
