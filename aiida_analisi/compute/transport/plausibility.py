"""Conditions and coefficients that no material has, each with the slip that usually causes it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..core.notices import warn
from .factors import Scales

# Hydrogen at the centre of Jupiter has 0.4 Å³ for each atom. Condensed matter in nm³ has under 0.1.
_LEAST_VOLUME_PER_ATOM = 0.2
# A dozen atoms of a solid: too few for a transport coefficient.
_LEAST_VOLUME = 100.0
# Air has 40,000 Å³ for each molecule.
_MOST_VOLUME_PER_ATOM = 1e9
_DILUTE = 1e3
_COLDEST, _HOTTEST = 1.0, 1e8
_SHORTEST_DT = 1e-17
# The forces between neighbours bend every correlation of condensed matter within a few tenths of a picosecond.
_SLOWEST_ONSET = 3e-12
_FASTEST_SPEED = 1e6

MONOLAYER = 3.4e-10
"""What turns the coefficient of a bulk material into that of a sheet of it, in metres."""


@dataclass(frozen=True)
class Range:
    """What materials have, in SI and with a wide margin, and what usually puts a value below or above it."""

    least: float
    most: float
    too_low: str
    too_high: str

    def check(self, what: str, value: float, error: float, unit: str, thickness: float = 1.0) -> None:
        """Warn of a value that is clearly outside."""
        is_low = value > 0 and value + 2 * error < self.least * thickness
        if is_low or value - 2 * error > self.most * thickness:
            warn(
                "implausible_value",
                f"No simulation of matter finds its {what} as {'low' if is_low else 'high'} as {value:.2g} "
                f"{unit}. {self.too_low if is_low else self.too_high}",
            )


def check_volume(volume: float, atoms: int | None, dimension: int) -> None:
    """`volume` is in Å³, or an area in Å²."""
    name, power = ("volume", "³") if dimension == 3 else ("area", "²")
    share = (volume / (atoms or 1)) ** (3 / dimension)
    if share < (_LEAST_VOLUME_PER_ATOM if atoms else _LEAST_VOLUME):
        cause = f"is too small for {f'{atoms} atoms' if atoms else 'a simulation'}. If it is in nm{power}"
    elif atoms and share > _MOST_VOLUME_PER_ATOM:
        cause = f"leaves {atoms} atoms in a vacuum. If it is in another unit"
    else:
        return
    warn(
        "implausible_density",
        f"The {name}, {volume:.5g} Å{power}, {cause}, say so, as in --volume {volume:.5g}nm^{dimension} or "
        f"--unit COLUMN=nm^{dimension}.",
    )


def check_temperature(temperature: float) -> None:
    if not _COLDEST <= temperature <= _HOTTEST:
        warn(
            "implausible_temperature",
            f"Classical dynamics describes no matter at {temperature:.4g} K. If that is kT in units of energy, give "
            "--temperature in K; if the run is in reduced units, give --units lj.",
        )


def check_time_scale(dt: float, kept: float, scales: Scales, volume_per_atom: float | None) -> None:
    """Judge a dt that was typed. `kept` is the share of a microscopic current's correlation left after it."""
    seconds = dt * scales.time
    is_gas = (volume_per_atom or 0) > _DILUTE
    if seconds < _SHORTEST_DT:
        cause = f"is shorter than any step of molecular dynamics. If it is in ps, give --dt {dt:g}ps"
    elif not is_gas and 0.5 < kept < 1 and seconds / math.sqrt(2 * (1 - kept)) > _SLOWEST_ONSET:
        cause = (
            f"is too long for {kept:.1%} of the correlation to be left after it, unless this is a gas. If it is in "
            f"fs, give --dt {dt:g}fs; if it is right, give it with its unit"
        )
    else:
        return
    warn("implausible_dt", f"The time between frames, {seconds * 1e12:g} ps, {cause}.")


def check_speeds(speeds: Mapping[str, float], masses: Mapping[str, float], temperature: float | None) -> None:
    """Warn if steps over dt are faster than heat makes atoms. `speeds` are along one axis, in m/s."""
    from scipy.constants import Boltzmann, atomic_mass

    for name, speed in speeds.items():
        mass = masses.get(name)
        thermal = math.sqrt(Boltzmann * temperature / (mass * atomic_mass)) if mass and temperature else None
        if speed > (3 * thermal if thermal else _FASTEST_SPEED):
            against = (
                f", {speed / thermal:.3g} times its thermal speed at {temperature:g} K" if thermal else ""
            )
            warn(
                "implausible_dt",
                f"Between frames, {name} moves at {speed:.3g} m/s{against}. dt is the time between frames, not "
                "the MD timestep; check it, and the unit of the lengths.",
            )
            return
