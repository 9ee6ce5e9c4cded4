"""How often the 95% intervals of `analisi arrhenius` hold the truth, on series with a known activation energy.

    python -m benchmarks.arrhenius_coverage [--series 2000]

Each value has Gaussian noise. Its stated error is the true one, unless the case says otherwise.
"""

import argparse
from typing import NamedTuple

import numpy as np

from aiida_analisi.compute.fits._points import Point, TemperatureSeries
from aiida_analisi.compute.fits.arrhenius import Arrhenius
from benchmarks.measuring import heading, row

BOLTZMANN = 8.617333262e-5


class Case(NamedTuple):
    temperatures: tuple[float, ...]
    shares: tuple[float, float]
    """The relative errors at the lowest and the highest temperature."""
    property: str = "diffusion"
    energy: float = 0.3
    offset: float = 0.0
    stated: float = 1.0
    """The stated errors over the true ones; 0 for none."""
    at: float = 300.0

    def truth(self, temperature: np.ndarray | float) -> np.ndarray:
        sign = 1 if self.property == "viscosity" else -1
        law = np.exp(sign * self.energy / (BOLTZMANN * (temperature - self.offset)))
        return np.asarray(law / temperature if self.property == "ionic_conductivity" else law)


FIVE = (600.0, 700.0, 800.0, 1000.0, 1200.0)
CASES = {
    "2 temperatures, 5%": Case((800, 1200), (0.05, 0.05)),
    "3 temperatures, 5%": Case((800, 1000, 1200), (0.05, 0.05)),
    "5 temperatures, 20% to 3%": Case(FIVE, (0.2, 0.03)),
    "10 temperatures, 10%": Case(tuple(np.linspace(600, 1500, 10)), (0.1, 0.1)),
    "Conductivity, 5 temperatures, 15% to 8%": Case(FIVE, (0.15, 0.08), "ionic_conductivity"),
    "Viscosity, 5 temperatures, 5%": Case(FIVE, (0.05, 0.05), "viscosity"),
    "5 temperatures, no errors stated": Case(FIVE, (0.05, 0.05), stated=0),
    "VFT, 7 temperatures, 3%": Case(
        tuple(np.linspace(280, 460, 7)), (0.03, 0.03), "viscosity", 0.07, 170, at=260
    ),
    "5 temperatures, errors stated at half": Case(FIVE, (0.1, 0.1), stated=0.5),
}


def coverage(case: Case, count: int, seed: int = 0) -> tuple[float, float, float]:
    """The shares of series whose intervals hold the energy and the extrapolated value, and that seem to bend."""
    random, temperatures = np.random.default_rng(seed), np.array(case.temperatures, dtype=float)
    errors = case.truth(temperatures) * np.geomspace(*case.shares, len(temperatures))
    task = Arrhenius(at=(case.at,), model="vft" if case.offset else "arrhenius")
    outcomes = []
    for _ in range(count):
        values = random.normal(case.truth(temperatures), errors)
        points = [
            Point(name="", temperature=temperature, value=value, error=case.stated * error or None)
            for temperature, value, error in zip(temperatures, values, errors, strict=True)
        ]
        summary = task.fit(TemperatureSeries(points=points, property=case.property)).summary
        (far,) = summary["extrapolated"]
        holds_value = far["value"] is not None and far["low"] <= case.truth(case.at) <= (
            far["high"] or np.inf
        )
        outcomes.append(
            (summary["low"] <= case.energy <= summary["high"], holds_value, not summary["trusted"])
        )
    energy, value, bent = np.mean(outcomes, axis=0)
    return energy, value, bent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--series", type=int, default=2000)
    count = parser.parse_args().series
    heading(
        f"95% intervals of {count} series (target 93 to 97%)", "", "Energy", "Extrapolated", "`not_arrhenius`"
    )
    for title, case in CASES.items():
        row(title, *(f"{share:.1%}" for share in coverage(case, count)))


if __name__ == "__main__":
    main()
