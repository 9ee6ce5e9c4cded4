"""Score the estimators beside plain STACIE, on the same series with known integrals.

python -m benchmarks.estimators [--sets held-out random] [--cache FILE]
"""

import argparse
import hashlib
import json
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aiida_analisi.compute.core.arrays import Floats

from .known_spectra import DEVELOPMENT, HELD_OUT, Case, named_cases, random_cases

Method = Callable[[Floats], tuple[float, float]]

SETS: dict[str, Callable[[], Iterator[Case]]] = {
    "development": lambda: named_cases(DEVELOPMENT, 1, 25),
    "held-out": lambda: named_cases(HELD_OUT, 2, 50),
    "random": lambda: random_cases(3, 200),
    "two-currents": lambda: named_cases(DEVELOPMENT, 4, 20, currents=2),
    "three-currents": lambda: named_cases(DEVELOPMENT, 5, 20, currents=3),
    "fresh-seeds": lambda: named_cases(DEVELOPMENT, 6, 50),
}


def plain_stacie(series: Floats) -> tuple[float, float]:
    """`ExpPolyModel([0, 2])` on half the reduced spectrum, which for one current is STACIE's own."""
    from stacie import ExpPolyModel, estimate_acint
    from stacie.spectrum import Spectrum

    rows, currents, components = series.shape
    waves = np.fft.rfft(series, axis=0)
    cross = np.einsum("fac,fbc->fab", waves, waves.conj()) / rows
    samples = components - currents + 1
    amplitudes = 0.5 / (samples * np.linalg.inv(cross)[:, 0, 0].real)
    degrees = np.full(len(amplitudes), 2.0 * samples)
    degrees[[0, -1]] = samples
    spectrum = Spectrum(0.0, series[:, 0].var(), 1.0, rows, np.fft.rfftfreq(rows), degrees, amplitudes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = estimate_acint(spectrum, ExpPolyModel([0, 2]))
    return float(result.acint), float(result.acint_std)


def cached(method: Method, path: Path | None) -> Method:
    """Keep a slow method's answers in a file, under the hash of each series."""
    if path is None:
        return method
    known = dict(map(json.loads, path.read_text().splitlines())) if path.exists() else {}

    def look_up(series: Floats) -> tuple[float, float]:
        key = hashlib.sha256(series.tobytes()).hexdigest()
        if key not in known:
            known[key] = method(series)
            with path.open("a") as stream:
                print(json.dumps([key, known[key]]), file=stream)
        return known[key][0], known[key][1]

    return look_up


def ours(**options: object) -> Method:
    def method(series: Floats) -> tuple[float, float]:
        from aiida_analisi.compute.estimators.integral import estimate_integral

        estimate = estimate_integral(series, 1.0, **options)  # type: ignore[arg-type]
        return estimate.value, estimate.error

    return method


@dataclass(frozen=True)
class Score:
    coverage: float
    """The share of series whose 95% interval holds the truth."""
    worst: float
    """That share on the worst spectrum."""
    worst_label: str
    rms: float
    """The root mean square of the relative deviation from the truth."""


def score(methods: dict[str, Method], cases: Iterable[Case]) -> dict[str, Score]:
    outcomes: dict[str, dict[str, list[tuple[float, bool]]]] = {name: defaultdict(list) for name in methods}
    for case in cases:
        for name, method in methods.items():
            value, error = method(case.series)
            outcomes[name][case.label].append(
                (value / case.truth - 1, abs(value - case.truth) < 1.96 * error)
            )
    scores = {}
    for name, by_label in outcomes.items():
        deviations, covered = np.concatenate(list(by_label.values())).T
        worst, label = min((float(np.mean(rows, axis=0)[1]), label) for label, rows in by_label.items())
        scores[name] = Score(covered.mean(), worst, label, np.sqrt(np.mean(deviations**2)))
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--cache", type=Path, help="A file that keeps STACIE's answers between runs.")
    arguments = parser.parse_args()
    methods = {
        "default": ours(),
        "STACIE": cached(plain_stacie, arguments.cache),
        "cepstral": ours(estimator="cepstral"),
        "cepstral, rows in fours": ours(estimator="cepstral", average=4),
        "plateau, 150 to 200 rows": ours(estimator="plateau", window=(150, 200), blocks=10),
    }
    print("| Set | Estimator | Coverage | On the worst spectrum | RMS error | Over STACIE's |")
    print("|---|---|---|---|---|---|")
    for title in arguments.sets:
        scores = score(methods, SETS[title]())
        for name, found in scores.items():
            print(
                f"| {title} | {name} | {found.coverage:.1%} | {found.worst:.0%} ({found.worst_label}) "
                f"| {found.rms:.2%} | {found.rms / scores['STACIE'].rms:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
