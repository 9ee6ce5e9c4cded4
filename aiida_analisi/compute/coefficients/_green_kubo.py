"""What our coefficients share: their options, and the layout of their results."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from ..core.errors import InputError
from ..core.facts import Fact
from ..core.parameters import Parameters, option
from ..core.reading import Reading
from ..estimators import checks
from ..estimators.integral import Estimate, Estimation, SeriesEstimation
from ..estimators.plateau import Running
from ..observables.green_kubo import GreenKubo
from ..results.axes import Axis, Quantity
from ..results.parts import Part
from ..results.result import Result
from ..series.reading import SeriesReading
from ..transport.coefficient import Coefficient, Evaluation, measured_facts
from ..transport.conditions import AUTOMATIC
from ..transport.current_correlations import stored_spectrum
from ..transport.factors import Scales, require_clock, require_style, scales_of

_CURVES = {
    "reduced_spectrum": ("fit_frequency", "Spectrum that tends to the value at zero"),
    "fitted_spectrum": ("fit_frequency", "The estimator's curve; NaN above its cutoff"),
    "running_value": ("lag", "The coefficient from the integral up to each time"),
}


@dataclass(frozen=True, kw_only=True)
class GreenKuboIntegral:
    """An estimate in the file's units, with the factor that turns it into the coefficient."""

    estimate: Estimate
    running: Running
    factor: float
    summary: Mapping[str, Any] = field(default_factory=dict)
    parts: Sequence[Part] = ()
    facts: Mapping[str, Fact] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class EstimatedCoefficient(Estimation, Reading, Coefficient):
    """A coefficient that is a factor times the integral of an autocorrelation."""

    si_unit: ClassVar[str]
    reduced_unit: ClassVar[str]

    blocks: int | None = option(None, "Number of blocks of the running integral. Default: 20.", minimum=1)
    lags: int | None = option(
        None, "Length of the running integral, in frames. Default: half a block.", minimum=2
    )

    def validate(self) -> None:
        super().validate()
        require_style(self.units)
        self.measurement()

    @abstractmethod
    def integrate(self, measured: Result, scales: Scales) -> GreenKuboIntegral:
        """Estimate the integral, and warn of what casts doubt on it."""

    def unit_of(self, measured: Result) -> str:
        return self.reduced_unit if measured.summary["units"] == "lj" else self.si_unit

    def evaluate(self, measured: Result) -> Evaluation:
        before = measured.summary
        require_clock("The input", before["units"], before["dt"])
        integral = self.integrate(measured, scales_of(before["units"]))
        estimate, factor, unit = integral.estimate, integral.factor, self.unit_of(measured)
        curves = {
            "reduced_spectrum": estimate.spectrum,
            "reduced_spectrum_error": estimate.spectrum_error,
            "fitted_spectrum": estimate.fitted,
            "running_value": integral.running.mean,
            "running_value_error": integral.running.error,
        }
        arrays = {name: factor * values for name, values in curves.items() if values is not None}
        return Evaluation(
            value=factor * estimate.value,
            error=factor * estimate.error,
            unit=unit,
            run_longer=estimate.run_longer,
            parts=integral.parts,
            facts={**measured_facts(measured, "units", "dt"), **integral.facts},
            summary={
                "estimator": self.estimator,
                "temperature": None,
                "volume": None,
                "diagnostics": estimate.diagnostics,
                **integral.summary,
            },
            arrays=arrays,
            quantities={
                name: Quantity((axis,), unit, description)
                for name, (axis, description) in _CURVES.items()
                if name in arrays
            },
            axes={"fit_frequency": Axis(estimate.frequency, before["axes"]["frequency"]["unit"])},
        )


@dataclass(frozen=True, kw_only=True)
class CurrentCoefficient(SeriesEstimation, SeriesReading, EstimatedCoefficient):
    """A coefficient of currents in a series."""

    volume: float | str | None = option(
        None, "Volume in Å³ (reduced for lj), or its column. Default: from the file.", above=0
    )
    temperature: float | str | None = option(
        None, "Temperature in K (reduced for lj), or its column. Default: from the file.", above=0
    )
    subtract_mean: bool = option(False, GreenKubo.options()["subtract_mean"].help)

    def series_options(self, observable: type[Parameters]) -> dict[str, Any]:
        """The options of the measurement."""
        return {"volume": AUTOMATIC, "temperature": AUTOMATIC} | self.shared_with(observable)

    def conditions(self, measured: Result) -> dict[str, float]:
        """The volume and the temperature: the number given, else the measured mean."""
        conditions = {}
        for name, given in (("volume", self.volume), ("temperature", self.temperature)):
            if not isinstance(given, float) and name not in measured:
                raise InputError(f"The {name} was not measured. Give {name} (--{name}) as a number.")
            conditions[name] = given if isinstance(given, float) else float(measured[name])
            if not conditions[name] > 0:
                raise InputError(
                    f"The mean {name} is {conditions[name]:g}. Give the right column or number with --{name}."
                )
        return conditions

    def of_series(self, measured: Result, factor: float, summary: Mapping[str, Any]) -> GreenKuboIntegral:
        """The integral from a result of `CurrentSpectrum`."""
        spectrum, what = stored_spectrum(measured), measured.summary["axes"]["i"]["labels"][0]
        if len(measured.get("integral_blocks", ())) > 1:
            running = Running.projected(measured["time"], measured["integral_blocks"])
        else:
            running = Running.stored(measured, "green_kubo")
        correlation = measured["correlation"][:2]
        # The square of the mean is in every lag, and would hide how fast the fluctuations decay.
        offset = spectrum.values[0].real * spectrum.frequency[1]
        estimate = self.of_current(spectrum, correlation - offset, measured.summary["dt"], running, what)
        checks.check_mean(spectrum, what, " If it is a harmless constant, give --subtract-mean.")
        return GreenKuboIntegral(estimate=estimate, running=running, factor=factor, summary=summary)


@dataclass(frozen=True, kw_only=True)
class FluxCoefficient(CurrentCoefficient):
    """A coefficient of an extensive current, which the file may hold divided by the volume or the atoms."""

    current: tuple[str, ...] = option((), GreenKubo.options()["current"].help)
    flux: Literal["extensive", "per_volume", "per_atom"] | None = option(
        None, "What the first current was divided by. Default: extensive, but lj thermo output must say."
    )
    atoms: int | None = option(
        None, "Number of atoms, for a per-atom flux. Default: from the file.", minimum=1
    )

    def extent(self, measured: Result, volume: float) -> float:
        """What the first current must be multiplied by to be extensive."""
        summary = measured.summary
        normalised = summary["source"]["details"].get("thermo_norm")
        if self.flux is None and summary["is_thermo"] and (summary["units"] == "lj" or normalised):
            raise InputError(
                "LAMMPS divides thermo output by the number of atoms in lj units, unless `thermo_modify norm no` "
                "is set, and with `norm yes` in any units. Say what this current is with flux (--flux): "
                "per-atom, extensive or per-volume."
            )
        if self.flux != "per_atom":
            return volume if self.flux == "per_volume" else 1.0
        if not (atoms := self.atoms or summary["source"]["atoms"]):
            raise InputError(
                "A per-atom flux needs the number of atoms, which the file lacks. Give atoms (--atoms)."
            )
        return float(atoms)

    def validate(self) -> None:
        super().validate()
        if self.atoms and self.flux is None:
            raise InputError(
                "Parameter atoms (--atoms) is for a flux that was divided by it. Give --flux too."
            )
