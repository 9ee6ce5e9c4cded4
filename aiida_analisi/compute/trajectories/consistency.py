"""Checking the facts of a trajectory against each other, on a few frames and atoms."""

import math
from contextlib import suppress

import numpy as np

from ..core import notices, units
from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.facts import Fact
from ..core.temperatures import check_temperature, kinetic_temperature
from ..numerics.cells import is_flat, minimum_image
from .trajectory import Trajectory

_SAMPLED_ATOMS = 2048
# Diamond has 0.18 atoms per Å³, hydrogen at 400 GPa 0.8, and osmium weighs 22.6 g/cm³.
_MOST_ATOMS_PER_CUBIC_ANGSTROM = 1.5
_MOST_GRAMS_PER_CUBIC_CENTIMETRE = 100.0
_GRAMS_PER_DALTON = 1.66053907e-24
_SLIPS = {
    1000.0: "femtoseconds are taken for picoseconds, or the reverse",
    10.0: "nanometres are taken for ångströms, or the reverse",
    1.8897: "bohr are taken for ångströms, or the reverse",
    98.227: "velocities are in ASE's units",
    20.455: "velocities or times are in AKMA units",
    2.0: "Rydberg and Hartree units of time are confused",
}


def check_consistency(run: Trajectory) -> None:
    """Warn where the facts cannot all be true, and add `kinetic_temperature` to them."""
    if not run.facts:
        return
    _check_density(run)
    if not run.has_velocities:
        return
    # The first frames may not be in equilibrium. A fault in a frame is reported if it is ever used.
    first, atoms = max(len(run) - 1, 0) // 2, slice(None, None, run.atoms // _SAMPLED_ATOMS | 1)
    with suppress(InputError), np.errstate(all="ignore"):
        frames = run.read(first, first + 2, atoms=atoms)
        velocities = np.asarray(frames.velocities)
        if run.masses is not None:
            _check_temperature(run, velocities[0], run.masses[atoms])
        is_timed = run.dt and run.units != "electron" and len(frames) == 2
        if is_timed and frames.positions is not None and not is_flat(frames.cells, run.periodic).any():
            run.require_even_spacing()
            steps = minimum_image(np.diff(frames.positions, axis=0)[0], frames.cells[1], run.periodic)
            if (frames.cells[0] == frames.cells[1]).all() or not run.is_unwrapped:
                _check_steps(run, steps, velocities, frames.cells)
            elif run.atoms <= _SAMPLED_ATOMS:
                _check_steps(
                    run, np.diff(run.read_unwrapped(first, first + 2), axis=0)[0], velocities, frames.cells
                )


def _check_density(run: Trajectory) -> None:
    volume, style = run.facts["volume"].value, units.STYLES.get(run.units or "")
    if not (volume and style and style.metres and all(run.periodic)):
        return
    cubic_angstroms = volume * (style.metres * 1e10) ** 3
    has_masses = run.masses is not None and run.facts["masses"].unit == "u"
    grams = (
        float(np.sum(np.asarray(run.masses))) * _GRAMS_PER_DALTON * 1e24 / cubic_angstroms
        if has_masses
        else 0.0
    )
    if (
        run.atoms / cubic_angstroms > _MOST_ATOMS_PER_CUBIC_ANGSTROM
        or grams > _MOST_GRAMS_PER_CUBIC_CENTIMETRE
    ):
        notices.warn(
            "implausible_density",
            f"{run.name} has {run.atoms / cubic_angstroms:.3g} atoms per Å³{f' and {grams:.3g} g/cm³' * has_masses}, "
            "which is denser than ordinary matter. Are its lengths, or those of --cell, in nm or reduced units?",
        )


def _check_temperature(run: Trajectory, velocities: Floats, masses: Floats) -> None:
    found = kinetic_temperature(velocities[:, : run.dimension], masses, run.units)
    if found is None:
        return
    fact = Fact(found, "" if run.units == "lj" else "K", "the velocities and masses")
    run.facts = {**run.facts, "kinetic_temperature": fact}
    if (stated := run.facts["temperature"]).value:
        check_temperature(stated, found, len(masses))


def _check_steps(run: Trajectory, steps: Floats, velocities: Floats, cells: Floats) -> None:
    """No atom outruns its velocity; and between frames that are close, it moves by velocity times dt."""
    moving = velocities.any(axis=(0, 2))
    if moving.sum() < 4:
        return
    steps, (before, after), dt = steps[moving], velocities[:, moving], run.dt or 1.0
    flight = (before + after) / 2 * dt
    # A barostat moves atoms too, by up to the change of the cell.
    strain = float(np.abs(cells[1] - cells[0]).sum(axis=0).max())
    travelled = math.sqrt(np.mean(steps**2))
    reach = math.sqrt(max(np.mean(before**2), np.mean(after**2))) * dt
    if _cosine(before, after) > 0.9 and _cosine(steps, flight) > 0.9 and strain < 0.1 * travelled:
        ratio = float(np.vdot(steps, flight) / np.vdot(flight, flight))
        is_odd = abs(math.log(ratio)) > math.log(1.15)
    else:
        ratio = travelled / reach
        is_odd = travelled > reach * (1.2 + 3 / math.sqrt(steps.size)) + strain
    if is_odd:
        slip = next(
            (text for size, text in _SLIPS.items() if abs(abs(math.log(ratio)) - math.log(size)) < 0.03), None
        )
        notices.warn(
            "velocities_disagree",
            f"{run.name}: from one frame to the next, atoms move {ratio:.3g} times as far as their velocities carry "
            f"them in dt = {dt:.6g}. Perhaps {slip + ', or ' if slip else ''}dt is not the time between frames.",
        )


def _cosine(one: Floats, other: Floats) -> float:
    return float(np.vdot(one, other) / np.sqrt(np.vdot(one, one) * np.vdot(other, other)))
