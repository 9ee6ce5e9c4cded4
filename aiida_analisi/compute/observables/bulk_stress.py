"""The correlation of the pressure, less the part that follows the total energy."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.facts import Fact
from ..core.notices import warn
from ..core.parameters import option
from ..engine.block import Run
from ..series.column_units import column_conversion
from ..series.series import Series
from ..transport.conditions import AUTOMATIC, find_column, measure_condition
from ..transport.current_correlations import Currents, CurrentSpectrum
from ..transport.factors import require_style, scales_of
from ..transport.pressure import diagonal_columns, pressure_measure

_ENERGIES = ("toteng", "etotal", "total energy", "total-energy", "total_energy", "e_total", "etot", "e_tot")
_PIECE = 2**15
# A thermostat lets the energy vary by kT sqrt(C/k), which is kT sqrt(N) at the least. The integrator's own
# error stays well below this share of that.
_THERMOSTAT_SHARE = 0.15
_FEWEST_ATOMS = 100


class _Moments(NamedTuple):
    """Of some columns, over the whole run."""

    mean: Floats
    covariance: Floats


_moments: WeakKeyDictionary[Series, dict[tuple[int, ...], _Moments]] = WeakKeyDictionary()


@dataclass(frozen=True, kw_only=True)
class BulkStress(CurrentSpectrum):
    """The arrays of green-kubo for the pressure, from which the bulk viscosity is estimated.

        δP = P - <P> - (∂P/∂E) (E - <E>),   ∂P/∂E = cov(P, E) / var(E)

    P is the mean of the diagonal of the pressure tensor, and E the total energy. The last term takes out what a
    thermostat adds, and is dropped at constant energy. The volume must be constant.
    """

    name = "bulk_stress"

    pressure: tuple[str, ...] = option(
        (), "Column of the pressure, or those of its diagonal. Default: by name."
    )
    energy: str | None = option(None, "Column of the total energy. Default: by name.")
    ensemble: Literal["nve", "nvt"] | None = option(
        None, "Whether the energy or the temperature was held. Default: told from how much the energy varies."
    )
    subtract_mean: bool = True

    def _energy_column(self, series: Series) -> int | None:
        if self.ensemble == "nve":
            return None
        column = series.column(self.energy) if self.energy else find_column(series, _ENERGIES)
        if column is None and self.ensemble == "nvt":
            raise InputError(
                f"{series.name}: cannot tell which column holds the total energy, which a run under a thermostat "
                "needs. Name it with energy (--energy)."
            )
        return column

    def _pressure(self, series: Series) -> Currents:
        columns = diagonal_columns(series, self.pressure)
        alone = Currents(("the pressure",), columns, ((1 / len(columns),) * len(columns),))
        return alone.in_style(series, pressure_measure(series))

    def used_columns(self, series: Series) -> Sequence[int]:
        energy = self._energy_column(series)
        return [
            *self._pressure(series).columns,
            *([] if energy is None else [energy]),
            *self._varying(series).values(),
        ]

    def currents(self, series: Series) -> Currents:
        pressure, energy = self._pressure(series), self._energy_column(series)
        if energy is None or not self._has_thermostat(series, energy):
            return pressure
        covariance = _moments_of(series, (*pressure.columns, energy)).covariance
        factors = pressure.factors or (1.0,) * len(pressure.columns)
        slope = float(np.mean(factors * covariance[-1, :-1]) / (covariance[-1, -1] or math.inf))
        mixing = ((*pressure.mixing[0], -slope),)
        return replace(pressure, columns=(*pressure.columns, energy), mixing=mixing, factors=(*factors, 1.0))

    def _has_thermostat(self, series: Series, energy: int) -> bool:
        if self.ensemble:
            return True
        scales, found = scales_of(series.units or "metal"), _moments_of(series, (energy,))
        temperature, atoms = self._heat(series)
        unit = (
            column_conversion(series, energy, "energy").factor
            * scales.energy
            / (scales.boltzmann * temperature)
        )
        spread, mean = unit * math.sqrt(found.covariance[0, 0]), unit * abs(found.mean[0])
        # LAMMPS divides energies by the number of atoms in lj units, or when told to.
        may_be_per_atom = series.units == "lj" or series.details.get("thermo_norm")
        if may_be_per_atom and mean < atoms / 10 and spread < 1:
            spread *= atoms
        return bool(spread > _THERMOSTAT_SHARE * math.sqrt(atoms))

    def _heat(self, series: Series) -> tuple[float, float]:
        """The temperature, and the number of atoms: stated, else from the temperature's variance, else few."""
        found = measure_condition(series, "temperature", self.temperature or AUTOMATIC)
        if found.column is None:
            return found.value or 1.0, series.atoms or _FEWEST_ATOMS
        moments = _moments_of(series, (found.column,))
        mean, variance = (
            found.factor * moments.mean[0] + found.offset,
            found.factor**2 * moments.covariance[0, 0],
        )
        if not mean > 0:
            raise InputError(
                f"The mean temperature is {mean:g}. Give the right column or number with --temperature."
            )
        counted = (
            2 * mean**2 / (series.dimension * variance) if variance > (1e-6 * mean) ** 2 else _FEWEST_ATOMS
        )
        return mean, series.atoms or counted

    def prepare(self, run: Run[Series]) -> Self:
        series = run.source
        require_style(series.units)
        if (column := self._varying(series).get("volume")) is not None:
            found = _moments_of(series, (column,))
            if math.sqrt(found.covariance[0, 0]) > 1e-6 * abs(found.mean[0]):
                raise InputError(
                    f"{series.name}: the volume ({series.columns[column]}) changes. A barostat acts on the very "
                    "fluctuations of the pressure that give the bulk viscosity: run at constant volume."
                )
        if self.ensemble is None and self._energy_column(series) is None:
            warn(
                "unknown_ensemble",
                f"{series.name} has no column of the total energy, without which a thermostat adds to the bulk "
                "viscosity. Name it with --energy, or give --ensemble nve if the energy was constant.",
            )
        return super().prepare(run)

    def facts(self, run: Run[Series]) -> Mapping[str, Fact]:
        series, energy = run.source, self._energy_column(run.source)
        if self.ensemble:
            ensemble = Fact(self.ensemble.upper(), "", self.source_of("ensemble"))
        elif energy is None:
            ensemble = Fact.unknown()
        else:
            name = "NVT" if self._has_thermostat(series, energy) else "NVE"
            ensemble = Fact(name, "", f"variance of column {series.columns[energy]}")
        return {**super().facts(run), "ensemble": ensemble}


def _moments_of(series: Series, columns: tuple[int, ...]) -> _Moments:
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
        covariance = products / len(series) - np.outer(shift, shift)
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 0))
        known[columns] = _Moments(first + shift, covariance)
    return known[columns]
