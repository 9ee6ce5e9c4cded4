"""What a user may set in `analisi.lammps_transport`, checked before anything reaches a LAMMPS script."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, Literal

from ...compute.core.errors import InputError, suggest
from ...compute.core.parameters import Parameters, option
from ..transport import find_coefficient

PROPERTIES = ("thermal_conductivity", "viscosity", "bulk_viscosity", "ionic_conductivity", "diffusion")
MOST_STEPS = 2_000_000_000
"""LAMMPS counts the steps of one run in 32 bits."""

_FEWEST_ROWS = 256
_FEWEST_FRAMES = 64
# No space, quote, $, # or &: LAMMPS splits, substitutes, cuts or joins at those.
_WORD = re.compile(r"[A-Za-z0-9_.+*/-]+")
# These describe the files, which only the WorkChain knows.
_FIXED = {
    "files", "current", "units", "dt", "flux", "atoms", "volume", "temperature", "pressure", "replicas",
    "energy", "ensemble", "dimension",
}  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Dynamics(Parameters):
    """The molecular dynamics. Lengths of time count steps, so that they suit every unit style."""

    timestep: float | None = option(
        None, "In the unit style. Default: the set-up script's, else 1 fs, or 0.005 for lj.", above=0
    )
    equilibration_steps: int = option(
        10_000,
        "Steps before the replicas part. Each then settles for half as many.",
        minimum=100,
        maximum=MOST_STEPS,
    )
    melt_temperature: float | None = option(
        None, "Begin with half the equilibration steps at this temperature, to melt a lattice.", above=0
    )
    pressure: float | None = option(
        None, "Scale the cell to its mean volume at this pressure. Default: keep the volume."
    )
    initial_steps: int = option(20_000, "Steps of each replica's first run.", minimum=1, maximum=MOST_STEPS)
    max_steps: int = option(
        2_000_000, "The budget: most production steps of each replica.", minimum=1, maximum=MOST_STEPS
    )
    max_rounds: int = option(20, "The budget: most rounds of production and analysis.", minimum=1)
    replicas: int = option(2, "Independent runs, side by side.", minimum=1, maximum=1000)
    seed: int = option(1, "Seed from which the velocities of every replica are drawn.", minimum=0)
    ensemble: Literal["nvt", "nve"] = option(
        "nvt", "Production with a weak Nosé-Hoover thermostat, or at the mean energy of the temperature."
    )
    damping_steps: int = option(400, "Relaxation time of that thermostat.", minimum=10)
    sample_every: int = option(4, "Steps between two rows of the currents.", minimum=1)
    dump_every: int = option(50, "Steps between two frames of the dump, for diffusion.", minimum=1)
    temperature_tolerance: float = option(
        0.05, "Largest relative difference between a replica's mean temperature and the one asked.", above=0
    )

    @property
    def first_steps(self) -> int:
        """A budget below the first run's length shortens it."""
        return min(self.initial_steps, self.max_steps)

    def require_enough(self, properties: Sequence[str]) -> None:
        """Refuse a first run that is too short to be analysed at all."""
        needs = {"sample_every": _FEWEST_ROWS * self.sample_every}
        if "diffusion" in properties:
            needs["dump_every"] = _FEWEST_FRAMES * self.dump_every
        for name, least in needs.items():
            if self.first_steps < least:
                raise InputError(
                    f"A first run of {self.first_steps} steps is too short to analyse. Raise initial_steps and "
                    f"max_steps to {least} or more, or lower {name}."
                )

    def seed_of(self, replica: int) -> int:
        """LAMMPS's seed for a replica, or for the equilibration if that is 0. No two share one."""
        return (self.seed * 1009 + replica) * 48271 % (2**31 - 2) + 1


def require_aiida_lammps() -> None:
    """Refuse to go on without the optional package."""
    if find_spec("aiida_lammps") is None:
        raise InputError("analisi.lammps_transport needs aiida-lammps. Run `pip install aiida-lammps`.")


def property_names(given: Any) -> list[str]:
    """The properties that a name, a comma-separated text or a list asks for."""
    items = given if isinstance(given, list | tuple) else str(given or "").split(",")
    names = [find_coefficient(str(item)).name for item in items if str(item).strip()]
    if not names or not set(names) <= set(PROPERTIES):
        raise InputError(f"Give `properties` one or more of: {', '.join(PROPERTIES)}.")
    return list(dict.fromkeys(names))


def words(value: Any, what: str) -> str:
    """Numbers and plain words on one line, which LAMMPS can read as nothing but arguments."""
    items = value if isinstance(value, list | tuple) else [value]
    texts = [("no", "yes")[item] if isinstance(item, bool) else str(item).strip() for item in items]
    found = [word for text in texts for word in re.split(r"[ \t]+", text) if word]
    for word in found:
        if not _WORD.fullmatch(word):
            raise InputError(f"{what} takes numbers and plain words on one line, not {word!r}.")
    return " ".join(found)


def script_variables(given: Mapping[str, Any]) -> dict[str, str]:
    """The variables that a set-up script may use, each as one word."""
    variables = {}
    for name, value in given.items():
        if (
            not re.fullmatch(r"[A-Za-z]\w*", name, re.A)
            or name == "temperature"
            or name.startswith("analisi")
        ):
            raise InputError(
                f"A variable's name takes letters, digits and underscores, and may not be `temperature` or "
                f"begin with `analisi`. Rename {name!r}."
            )
        variables[name] = words(value, f"The variable {name}")
        if value is None or len(variables[name].split()) != 1:
            raise InputError(f"The variable {name} must be one number or word, not {value!r}.")
    return variables


def check_analysis(given: Mapping[str, Any], properties: Sequence[str]) -> None:
    """Refuse further options of the coefficients that they would refuse, or that are the WorkChain's to set."""
    for name, own in given.items():
        if name not in properties:
            raise InputError(
                f"`analysis` names {name!r}, which is not asked for. {suggest(name, properties)}"
            )
        if not isinstance(own, Mapping):
            raise InputError(f"`analysis` must map {name} to its options, such as {{estimator: cepstral}}.")
        if fixed := sorted(_FIXED.intersection(own)):
            raise InputError(f"`analysis` cannot set {', '.join(fixed)} of {name}: the run decides that.")
        needed = {"current": "flux"} if "current" in find_coefficient(name).options() else {}
        find_coefficient(name).from_mapping({**own, **needed, "temperature": 1.0})
