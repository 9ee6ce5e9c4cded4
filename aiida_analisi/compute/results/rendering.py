"""A coefficient as a few lines of text."""

import math
from collections.abc import Mapping
from typing import Any

from ..core.notices import name_of
from ..core.trust import DOUBTS
from .result import Result


def with_error(value: float | None, error: float | None) -> str:
    """A value and its error, both to the error's second digit."""
    if value is None or not error:
        return "unknown" if value is None else f"{value:.4g}"
    exponent = math.floor(math.log10(max(abs(value), error)))
    exponent = 0 if -3 <= exponent < 4 else exponent
    digits = min(12, max(0, 1 + exponent - math.floor(math.log10(error))))
    text = f"{value / 10.0**exponent:.{digits}f} ± {error / 10.0**exponent:.{digits}f}"
    return f"({text})e{exponent}" if exponent else text


def _pair(entry: Mapping[str, Any]) -> str:
    return with_error(entry["value"], entry["error"])


def render_coefficient(result: Result) -> str:
    """The value, its parts, the conditions and the verdict. The warnings themselves are left to the caller."""
    summary, unit = result.summary, result.unit
    lines = [f"{result.name.replace('_', ' ').capitalize()}: {_pair(summary)} {unit}"]
    for name, entry in summary.get("species", {}).items():
        directions = ", ".join(f"{axis} {_pair(entry[axis])}" for axis in "xyz")
        lines.append(f"  {name}: {_pair(entry)} ({directions})")
    if corrected := summary.get("yeh_hummer"):
        lines.append(f"  In an infinite cell (Yeh-Hummer): {_pair(corrected)} {unit}")
    if "nernst_einstein" in summary:
        lines.append(f"  Nernst-Einstein: {_pair(summary['nernst_einstein'])} {unit}")
        lines.append(f"  In the frame of the {summary['reference_frame']}:")
        lines += [f"    transference number of {n}: {_pair(t)}" for n, t in summary["transference"].items()]
        names = list(summary["onsager"])
        lines += [
            f"    Onsager {first}, {second}: {_pair(summary['onsager'][first][second])} {summary['onsager_unit']}"
            for index, first in enumerate(names)
            for second in names[index:]
        ]
    suffixes = (
        {"temperature": "", "volume": ""}
        if summary["units"] == "lj"
        else {"temperature": " K", "volume": " Å³"}
    )
    facts = [f"{name} {summary[name]:.6g}{suffix}" for name, suffix in suffixes.items() if summary[name]]
    lines.append(
        "  " + ", ".join([f"{summary['estimator']} estimator", f"{summary['frames']} frames", *facts])
    )
    doubts = ", ".join(dict.fromkeys(name for name in map(name_of, result.warnings) if name in DOUBTS))
    longer = f" Run at least {summary['run_longer']:g} times longer." if summary["run_longer"] > 1 else ""
    lines.append(
        "  Trusted: every check passed." if summary["trusted"] else f"  NOT trusted: {doubts}.{longer}"
    )
    return "\n".join(lines)
