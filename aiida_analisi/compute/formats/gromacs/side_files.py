"""Which files beside an output of GROMACS belong to its run."""

import re
from collections.abc import Sequence

# The part of `mdrun -noappend`, the ending, and that of a compression.
_ENDING = re.compile(r"(?:\.part\d{4})?(?:\.[^.]*)?(?:\.(?:gz|bz2|xz))?\Z")


def _stem(name: str) -> str:
    return _ENDING.sub("", name, count=1)


def run_input(name: str, present: Sequence[str]) -> list[str]:
    """The `.tpr` of the same stem, or else the only one."""
    inputs = [other for other in present if other.lower().endswith(".tpr")]
    return [other for other in inputs if _stem(other) == _stem(name)][:1] or inputs * (len(inputs) == 1)


def of_energies(name: str, present: Sequence[str]) -> list[str]:
    """The run input, unless it has an `.edr` of its own; else the run's last frame, which has the box.

    The stages of a study share their atoms, but not their volume and temperature.
    """
    taken = {_stem(other) for other in present if ".edr" in other.lower()} - {_stem(name)}
    own = [other for other in run_input(name, present) if _stem(other) not in taken]
    return own or [other for other in present if other == f"{_stem(name)}.gro"]
