"""The flags `-g`, `-Y`, `--neighbour` and `-v`."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from ..compute.core.errors import InputError
from ..compute.engine.ranks import Ranks
from .flags import Flags, block_options, trajectory_of
from .layout import average, lines, with_variances
from .structure_tables import HarmonicTable, NeighbourOccurrences, PairTable, VelocityTable, pair_index


def pair_lines(flags: Flags, ranks: Ranks) -> Iterable[str]:
    """`-g`."""
    if len(flags.factors) != 2:
        raise InputError("-g needs the range of distances, as -F RMIN RMAX.")
    (rmin, rmax), every = flags.factors, flags.every or 1
    observable = PairTable(bins=flags.gofrt, rmin=rmin, rmax=rmax, every=every, **block_options(flags))
    values = with_variances(average(observable, trajectory_of(flags), ranks)).swapaxes(1, 2)
    _, bins, columns, _ = values.shape
    kinds = int(columns**0.5)
    text = [
        "# Columns 1 and 2: lag and bin. Then pairs per origin, each followed by the variance of its mean.\n"
    ]
    for low, high in combinations_with_replacement(range(kinds), 2):
        column = 3 + 2 * pair_index(low, high, kinds)
        text.append(
            f"# Species {low} and {high}: distinct atoms in column {column}, self in {column + columns}.\n"
        )
    for row, of_lag in enumerate(values if ranks.is_first else ()):
        text += [*lines(of_lag, np.full(bins, row * every), np.arange(bins)), "\n\n"]
    return text


def harmonics_lines(flags: Flags, ranks: Ranks) -> Iterable[str]:
    """`-Y`."""
    if not flags.factors or len(flags.factors) % 2:
        raise InputError("-Y needs -F RMIN RMAX: one range, or one for each ordered pair of species.")
    ranges = {"rmin": flags.factors[::2], "rmax": flags.factors[1::2]}
    observable = HarmonicTable(shells=flags.spherical_harmonics_correlation, **ranges, **block_options(flags))
    values = with_variances(average(observable, trajectory_of(flags), ranks))
    header = (
        "# A row per lag: [centre, neighbour, shell, l from 10 down to 0], each followed by its variance.\n"
    )
    return [header, *lines(values)]


def neighbour_lines(flags: Flags, ranks: Ranks) -> Iterable[str]:
    """`--neighbour`."""
    observable = NeighbourOccurrences(cutoff=flags.neighbour, lags=1, **block_options(flags, lags=False))
    result = average(observable, trajectory_of(flags), ranks)
    text = []
    for kind, totals in enumerate(np.rint(result["occurrences"] * result.summary["blocks"]).astype(np.int64)):
        text += [f'"{kind}"\n', *(f"{count} {totals[count]}\n" for count in np.flatnonzero(totals)), "\n\n"]
    return text


def velocity_histogram_lines(flags: Flags, ranks: Ranks) -> Iterable[str]:
    """`-v`."""
    bins, vmax = flags.velocity_histogram, flags.histogram_minmax
    observable = replace(VelocityTable(bins=bins, vmax=vmax, **block_options(flags, lags=False)), stride=1)
    values = with_variances(average(observable, trajectory_of(flags), ranks))
    return lines(values, (2 * np.arange(bins) - bins) * vmax / bins)
