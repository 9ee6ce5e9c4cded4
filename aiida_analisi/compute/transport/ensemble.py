"""Telling from a series whether its energy and its volume were held constant."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..series.column_names import usual_column
from ..series.column_units import column_conversion
from ..series.series import Series
from .conditions import Condition, find_column
from .factors import scales_of
from .pressure import listed_names

_TOTAL = ("toteng", "etotal", "total energy", "total-energy", "total_energy", "e_total", "etot", "e_tot")
_KINETIC = ("kineng", "ke", "kinetic en.", "kinetic energy", "ekin", "kinetic_md")
_POTENTIAL = ("poteng", "pe", "potential", "potential energy", "epot")
_PIECE = 2**15
# A thermostat lets the energy vary by kT sqrt(C/k), which is kT sqrt(N) at the least. The integrator's own
# error stays well below this share of that.
_THERMOSTAT_SHARE = 0.15
_FEWEST_ATOMS = 100


class Moments(NamedTuple):
    """Of some columns, over the whole run."""

    mean: Floats
    covariance: Floats


_moments: WeakKeyDictionary[Series, dict[tuple[int, ...], Moments]] = WeakKeyDictionary()


def moments_of(series: Series, columns: tuple[int, ...]) -> Moments:
    """Each rank works them out once."""
    known = _moments.setdefault(series, {})
    if columns not in known:
        # Measuring from the first row keeps the digits of a large energy that hardly varies.
        first = series.read(0, 1, columns=columns)[0]
        sums, products = np.zeros(len(columns)), np.zeros((len(columns), len(columns)))
        for start in range(0, len(series), _PIECE):
            rows = series.read(start, min(start + _PIECE, len(series)), columns=columns) - first
            sums, products = sums + rows.sum(axis=0), products + rows.T @ rows
        shift = sums / len(series)
        known[columns] = Moments(first + shift, products / len(series) - np.outer(shift, shift))
    return known[columns]


def _mean_and_spread(series: Series, columns: tuple[int, ...], weights: Floats) -> tuple[float, float]:
    found = moments_of(series, columns)
    return float(weights @ found.mean), math.sqrt(max(0.0, float(weights @ found.covariance @ weights)))


def energy_columns(series: Series, given: str | None) -> tuple[int, ...]:
    """The columns that add up to the total energy; none if the series lacks them."""
    if given:
        return tuple(map(series.column, listed_names([given])))
    for parts in ([_TOTAL], [_KINETIC, _POTENTIAL]):
        found = [column for names in parts if (column := find_column(series, names)) is not None]
        if len(found) == len(parts):
            return tuple(found)
    return ()


def energy_factors(series: Series, columns: tuple[int, ...]) -> Floats:
    """[column], what brings each to the unit style."""
    return np.array([column_conversion(series, column, "energy").factor for column in columns])


def has_thermostat(series: Series, energy: tuple[int, ...], temperature: Condition) -> bool:
    """Whether the energy varies as much as in the canonical ensemble, and not just by the integrator's error."""
    scales, (kelvin, atoms) = scales_of(series.units or "metal"), _temperature_and_atoms(series, temperature)
    in_kt = energy_factors(series, energy) * scales.energy / (scales.boltzmann * kelvin)
    mean, spread = _mean_and_spread(series, energy, in_kt)
    # LAMMPS divides energies by the number of atoms in lj units, or when told to.
    may_be_per_atom = series.units == "lj" or series.details.get("thermo_norm")
    if may_be_per_atom and abs(mean) < atoms / 10 and spread < 1:
        spread *= atoms
    return spread > _THERMOSTAT_SHARE * math.sqrt(atoms)


def _temperature_and_atoms(series: Series, temperature: Condition) -> tuple[float, float]:
    """Where the number of atoms is not stated, the variance of the temperature tells it roughly."""
    mean, spread = temperature.value or 0.0, 0.0
    if temperature.column is not None:
        mean, spread = _mean_and_spread(series, (temperature.column,), np.array([temperature.factor]))
        mean += temperature.offset
    if not mean > 0:
        raise InputError(
            f"The mean temperature is {mean:g}. Give the right column or number with --temperature."
        )
    counted = 2 * (mean / spread) ** 2 / series.dimension if spread > 1e-6 * mean else _FEWEST_ATOMS
    return mean, series.atoms or counted


def volume_column(series: Series) -> int | None:
    return usual_column(series.columns, series.column_units, "volume")


def varies(series: Series, column: int) -> bool:
    """Whether a column changes by more than its rounding."""
    mean, spread = _mean_and_spread(series, (column,), np.ones(1))
    return spread > 1e-6 * abs(mean)
