"""The coverage of results that are final because their error met a target, as in analisi.lammps_transport.

python -m benchmarks.stopping_rule [--repeats 40]
"""

import argparse
import math

import numpy as np

from aiida_analisi.compute import Estimate, estimate_integral
from aiida_analisi.compute.core.arrays import Floats
from aiida_analisi.workflows.lammps.planning import Estimates, is_converged, judge, next_growth

from .known_spectra import easy_shapes, make_case, tail_shapes

_FIRST_ROWS, _MOST_ROWS = 2500, 2**17
_TARGETS = (0.2, 0.1)


def converged(series: Floats, target: float) -> Estimate | None:
    """Take ever more of the series as the WorkChain would. None if it would end without converging."""
    lengths = [_FIRST_ROWS]
    rounds: list[Estimates] = []
    while True:
        estimate = estimate_integral(series[: lengths[-1]])
        summary = {**vars(estimate), "trusted": estimate.trusted, "unit": ""}
        rounds.append({"integral": judge(summary, target)})
        factor = next_growth(rounds, lengths, target)
        if factor == 1 or lengths[-1] == len(series):
            return estimate if is_converged(rounds[-1]) else None
        lengths.append(min(math.ceil(factor * lengths[-1]), len(series)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=40, help="Spectra of each kind.")
    parser.add_argument("--seed", type=int, default=53)
    arguments = parser.parse_args()
    print(
        "| Spectra | Series | Converged | Coverage | Bias | First rounds trusted | Of those, hold |\n"
        + "|---" * 7
        + "|"
    )
    for title, kinds in (("tails", tail_shapes), ("easy", easy_shapes)):
        found, early, count = [], [], 0
        for repeat in range(arguments.repeats):
            random = np.random.default_rng([arguments.seed, repeat])
            # The first round has 40 to 250 slowest times, so it is too short more often than not.
            for label, shape in kinds(random, _FIRST_ROWS / 40 * random.uniform(0.4, 1) ** 2).items():
                count += 1
                case = make_case(label, shape, [arguments.seed, count], _MOST_ROWS, 3, 1)
                if (first := estimate_integral(case.series[:_FIRST_ROWS])).trusted:
                    early.append(abs(first.value - case.truth) < 1.96 * first.error)
                if final := converged(case.series, _TARGETS[repeat % len(_TARGETS)]):
                    found.append((final.value / case.truth - 1, final.error / case.truth))
        deviations, errors = np.array(found).T
        print(
            f"| {title} | {count} | {len(found)} | {np.mean(abs(deviations) < 1.96 * errors):.1%} "
            f"| {deviations.mean():+.1%} | {len(early)} | {np.mean(early):.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
