"""The correlation of the pressure, less the part that follows the total energy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from ..core.errors import InputError
from ..core.facts import Fact
from ..core.notices import warn
from ..core.parameters import option
from ..engine.block import Run
from ..series.series import Series
from ..transport.conditions import AUTOMATIC, Condition, measure_condition
from ..transport.current_correlations import Currents, CurrentSpectrum
from ..transport.ensemble import (
    energy_columns,
    energy_factors,
    has_thermostat,
    moments_of,
    varies,
    volume_column,
)
from ..transport.factors import require_style
from ..transport.pressure import diagonal_columns, pressure_measure, require_dimension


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
    energy: str | None = option(
        None, "Column of the total energy, or those that add up to it. Default: by name."
    )
    ensemble: Literal["nve", "nvt"] | None = option(
        None, "Whether the energy or the temperature was held. Default: told from how much the energy varies."
    )
    subtract_mean: bool = True

    def _energy(self, series: Series) -> tuple[int, ...]:
        columns = () if self.ensemble == "nve" else energy_columns(series, self.energy)
        if not columns and self.ensemble == "nvt":
            raise InputError(
                f"{series.name}: cannot tell which column holds the total energy, which a run under a thermostat "
                "needs. Name it with energy (--energy)."
            )
        return columns

    def _volume(self, series: Series) -> tuple[int, ...]:
        column = self._varying(series).get("volume", volume_column(series))
        return () if column is None else (column,)

    def _temperature(self, series: Series) -> Condition:
        return measure_condition(series, "temperature", self.temperature or AUTOMATIC)

    def _has_thermostat(self, series: Series) -> bool:
        if self.ensemble or not (energy := self._energy(series)):
            return self.ensemble == "nvt"
        return has_thermostat(series, energy, self._temperature(series))

    def _pressure(self, series: Series) -> Currents:
        columns = diagonal_columns(series, self.pressure)
        alone = Currents(("the pressure",), columns, ((1 / len(columns),) * len(columns),))
        return alone.in_style(series, pressure_measure(series))

    def used_columns(self, series: Series) -> Sequence[int]:
        energy = self._energy(series)
        temperature = self._temperature(series).column if energy and not self.ensemble else None
        conditions = [*self._varying(series).values(), *([] if temperature is None else [temperature])]
        return [*self._pressure(series).columns, *energy, *self._volume(series), *conditions]

    def currents(self, series: Series) -> Currents:
        pressure, energy = self._pressure(series), self._energy(series)
        if not self._has_thermostat(series):
            return pressure
        count, columns = len(pressure.columns), (*pressure.columns, *energy)
        factors = np.append(pressure.factors or np.ones(count), energy_factors(series, energy))
        covariance = moments_of(series, columns).covariance * np.outer(factors, factors)
        variance = covariance[count:, count:].sum()
        slope = float(covariance[:count, count:].sum() / count / variance) if variance > 0 else 0.0
        mixing = ((*pressure.mixing[0], *[-slope] * len(energy)),)
        return replace(pressure, columns=columns, mixing=mixing, factors=tuple(factors.tolist()))

    def prepare(self, run: Run[Series]) -> Self:
        series = run.source
        require_style(series.units)
        require_dimension(series, self._pressure(series).columns)
        for column in self._volume(series):
            if varies(series, column):
                raise InputError(
                    f"{series.name}: the volume ({series.columns[column]}) changes. A barostat acts on the very "
                    "fluctuations of the pressure that give the bulk viscosity: run at constant volume."
                )
        if self.ensemble is None and not self._energy(series):
            warn(
                "unknown_ensemble",
                f"{series.name} has no column of the total energy, without which a thermostat adds to the bulk "
                "viscosity. Name it with --energy, or give --ensemble nve if the energy was constant.",
            )
        return super().prepare(run)

    def facts(self, run: Run[Series]) -> Mapping[str, Fact]:
        series, ensemble = run.source, Fact.unknown()
        if self.ensemble:
            ensemble = Fact(self.ensemble.upper(), "", self.source_of("ensemble"))
        elif names := [series.columns[column] for column in self._energy(series)]:
            ensemble = Fact(
                "NVT" if self._has_thermostat(series) else "NVE", "", f"variance of {' + '.join(names)}"
            )
        return {**super().facts(run), "ensemble": ensemble}
