"""The cross-spectrum between the Cartesian components of currents, from which a tensor is estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.arrays import Floats, Quantities
from ..core.errors import InputError
from ..core.parameters import option
from ..engine.block import Run
from ..estimators.spectra import Spectrum, cross_spectrum, pool_spectra
from ..results.axes import Axis, Quantity
from ..series.series import Series
from .current_correlations import CurrentSpectrum

_SPECTRUM = Quantity(
    ("frequency", "component", "component"), "current²·{time}", "Cross-spectrum of the components", "whole"
)


@dataclass(frozen=True, kw_only=True)
class ComponentSpectrum(CurrentSpectrum):
    """With `tensor`, each component of each current also counts as a current by itself."""

    tensor: bool = option(False, "Also measure the spectrum between the components of the currents.")

    def prepare(self, run: Run[Series]) -> Self:
        series, currents = run.source, self.currents(run.source)
        if self.tensor and (found := currents.read(series, 0, 1).shape[2]) != series.dimension:
            raise InputError(
                f"{series.name}: {currents.names[0]} has {found} component(s), and a tensor (--tensor) needs "
                f"{series.dimension}."
            )
        return super().prepare(run)

    def layout(self, run: Run[Series]) -> Mapping[str, Quantity]:
        return {**super().layout(run), **({"component_spectrum": _SPECTRUM} if self.tensor else {})}

    def axes(self, run: Run[Series]) -> Mapping[str, Axis]:
        if not self.tensor:
            return super().axes(run)
        names = self.currents(run.source).names
        labels = [f"{name} {axis}" for name in names for axis in "xyz"[: run.source.dimension]]
        return {**super().axes(run), "component": Axis(np.arange(len(labels)), labels=labels)}

    def survey(self, run: Run[Series]) -> Quantities:
        found = super().survey(run)
        if not self.tensor:
            return found
        series, currents = run.source, self.currents(run.source)

        def read(start: int, stop: int) -> Floats:
            values = self._centred(currents.read(series, start, stop), currents, series)
            return values.reshape(len(values), -1, 1)

        fitting = run.fitting(96 * len(currents.columns) + 96, "the spectrum", "use fewer currents")
        spectrum = cross_spectrum(read, len(series), run.dt, group=self.average, fitting_rows=fitting)
        return {**found, "component_spectrum": spectrum.values.real.copy()}

    def pool(self, surveys: Sequence[Quantities], averages: Quantities, run: Run[Series]) -> Quantities:
        pooled = super().pool(surveys, averages, run)
        if not self.tensor:
            return pooled
        spectra = [
            Spectrum(each["frequency"], each["component_spectrum"], each["degrees"]) for each in surveys
        ]
        return {**pooled, "component_spectrum": pool_spectra(spectra).values}
