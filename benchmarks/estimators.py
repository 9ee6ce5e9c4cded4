"""Score the estimators beside plain STACIE, on the same series with known integrals.

python -m benchmarks.estimators [--sets easy tails] [--cache FILE] [--peer-series 100]
"""

import argparse
import hashlib
import json
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aiida_analisi.compute.core.arrays import Floats

from .known_spectra import (
    DEVELOPMENT,
    HELD_OUT,
    Case,
    easy_shapes,
    fresh_cases,
    named_cases,
    random_cases,
    tail_shapes,
)


class Answer(NamedTuple):
    value: float
    error: float
    trusted: bool = True


Method = Callable[[Floats], Answer]

SETS: dict[str, Callable[[], Iterator[Case]]] = {
    "easy": lambda: fresh_cases(easy_shapes, 57, 100),
    "tails": lambda: fresh_cases(tail_shapes, 58, 100),
    "many-components": lambda: fresh_cases(tail_shapes, 51, 40, rows=8192, components=100),
    "development": lambda: named_cases(DEVELOPMENT, 1, 25),
    "held-out": lambda: named_cases(HELD_OUT, 2, 50),
    "random": lambda: random_cases(3, 200),
    "two-currents": lambda: named_cases(DEVELOPMENT, 4, 20, currents=2),
    "three-currents": lambda: named_cases(DEVELOPMENT, 5, 20, currents=3),
    "fresh-seeds": lambda: named_cases(DEVELOPMENT, 6, 50),
}


def plain_stacie(series: Floats) -> Answer:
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
    return Answer(float(result.acint), float(result.acint_std))


def cached(method: Method, path: Path | None) -> Method:
    """Keep a slow method's answers in a file, under the hash of each series."""
    if path is None:
        return method
    known = dict(map(json.loads, path.read_text().splitlines())) if path.exists() else {}

    def look_up(series: Floats) -> Answer:
        key = hashlib.sha256(series.tobytes()).hexdigest()
        if key not in known:
            known[key] = method(series)
            with path.open("a") as stream:
                print(json.dumps([key, known[key]]), file=stream)
        return Answer(*known[key])

    return look_up


def ours(**options: object) -> Method:
    def method(series: Floats) -> Answer:
        from aiida_analisi.compute.estimators.integral import estimate_integral

        estimate = estimate_integral(series, 1.0, **options)  # type: ignore[arg-type]
        return Answer(estimate.value, estimate.error, estimate.trusted)

    return method


@dataclass(frozen=True)
class Score:
    coverage: float
    """The share of series whose 95% interval holds the truth, trusted or not."""
    worst: float
    """That share on the worst spectrum."""
    worst_label: str
    bias: float
    rms: float
    """The root mean square of the relative deviation from the truth."""
    stated: float
    """The median stated error over the RMS error, as the median over the spectra."""
    most_stated: float
    steady: float
    """The share of the pairs of series with one spectrum whose errors are within a factor of 2."""
    trusted: float
    deviations: Floats
    """[series], relative to the truth."""


def score(method: Method, cases: Iterable[Case]) -> Score:
    by_label: dict[str, list[tuple[float, float, bool]]] = defaultdict(list)
    in_order = []
    for case in cases:
        answer = method(case.series)
        in_order.append(answer.value / case.truth - 1)
        by_label[case.label].append((in_order[-1], answer.error / case.truth, answer.trusted))
    groups = {label: np.array(rows).T for label, rows in by_label.items()}
    deviations, errors, trusted = np.hstack(list(groups.values()))
    worst, label = min(
        (float(np.mean(abs(off) < 1.96 * bars)), label) for label, (off, bars, _) in groups.items()
    )
    stated = [np.median(bars) / _rms(off) for off, bars, _ in groups.values()]
    ratios = [np.divide.outer(bars, bars)[np.triu_indices(len(bars), 1)] for _, bars, _ in groups.values()]
    return Score(
        coverage=np.mean(abs(deviations) < 1.96 * errors),
        worst=worst,
        worst_label=label,
        bias=deviations.mean(),
        rms=_rms(deviations),
        stated=float(np.median(stated)),
        most_stated=max(stated),
        steady=np.mean(abs(np.log2(np.concatenate(ratios))) < 1),
        trusted=trusted.mean(),
        deviations=np.array(in_order),
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def main() -> None:
    methods = {
        "default": ours(),
        "STACIE": plain_stacie,
        "cepstral": ours(estimator="cepstral"),
        "plateau": ours(estimator="plateau", window=(150, 200), blocks=10),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--methods", nargs="+", choices=methods, default=list(methods))
    parser.add_argument("--cache", type=Path, help="A file that keeps STACIE's answers between runs.")
    parser.add_argument(
        "--peer-series", type=int, help="Give all but the default only so many series of a set."
    )
    arguments = parser.parse_args()
    methods["STACIE"] = cached(plain_stacie, arguments.cache)
    print(
        "| Set | Estimator | Series | Coverage | On the worst spectrum | Bias | RMS error | The default's over it "
        "| Stated over RMS error (most) | Steady | Trusted |\n" + "|---" * 11 + "|"
    )
    for title in arguments.sets:
        default = score(methods["default"], SETS[title]())
        for name in arguments.methods:
            found = (
                default
                if name == "default"
                else score(methods[name], islice(SETS[title](), arguments.peer_series))
            )
            count = len(found.deviations)
            print(
                f"| {title} | {name} | {count} | {found.coverage:.1%} | {found.worst:.0%} ({found.worst_label}) "
                f"| {found.bias:+.1%} | {found.rms:.1%} | {_rms(default.deviations[:count]) / found.rms:.2f} "
                f"| {found.stated:.2f} ({found.most_stated:.2f}) | {found.steady:.0%} | {found.trusted:.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
