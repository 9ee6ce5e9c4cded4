"""The correlations and spectra of the motion of atoms and species."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..core.arrays import Floats, Integers, Quantities
from ..core.errors import InputError
from ..core.notices import warn
from ..core.parameters import option
from ..core.resources import thread_count
from ..engine.block import Block, Needs, Run, atom_masses
from ..engine.declaration import TimeCorrelation
from ..engine.observable import Observable
from ..engine.plan import Plan
from ..estimators import checks
from ..estimators.running_integrals import running_trapezoid
from ..estimators.spectra import Spectrum, band_centres, band_starts, pool_spectra, usable_rows
from ..numerics.correlations import cross_sums, product_sums, scratch_bytes
from ..results.axes import Axis, Quantity
from ..trajectories.trajectory import Trajectory
from ..transport.current_correlations import pooled_condition
from ..transport.factors import require_clock
from ..transport.motion import Motion, mean_cell, membership, require_charges

_SELF, _MUTUAL = ("species", "direction"), ("i", "j")
_SQUARE, _DIFFUSIVE = "({velocity})²", "{length}²/{time}"


@dataclass(frozen=True, kw_only=True)
class Mobility(Motion, TimeCorrelation, Observable):
    """What diffusion and ionic conductivity are estimated from.

    Each atom has a current v: its displacement between two frames over dt, or its velocity. The current J_i
    of species i is the sum of v over its atoms.

        self_correlation(t) = mean over atoms and origins m of v(m) v(m + t)
        current_correlation(t) = mean over directions and origins m of J_i(m) J_j(m + t)

    The integrals are by the trapezoid rule; from positions, `self_integral` is half the slope of the MSD. The
    spectra are those of the whole run, and half their value at zero is the integral to infinity. They come
    from a sine transform, through which rattling in a cage does not leak to low frequencies; its modes are
    1 / (2 N dt) apart. The unit style and dt must be known.
    """

    name = "mobility"
    quantities: ClassVar = {
        "self_correlation": Quantity(("lag", *_SELF), _SQUARE, "Autocorrelation of an atom's motion"),
        "self_integral": Quantity(("lag", *_SELF), _DIFFUSIVE, "Running diffusion coefficient"),
        "current_correlation": Quantity(("lag", *_MUTUAL), _SQUARE, "Correlation of the species' currents"),
        "current_integral": Quantity(("lag", *_MUTUAL), _DIFFUSIVE, "Its running integral"),
        "low_power": Quantity(
            ("lowest", *_SELF), _DIFFUSIVE, "Mean of the lowest modes of a block's spectrum"
        ),
        "self_spectrum": Quantity(("frequency", *_SELF), _DIFFUSIVE, "Spectrum of an atom's motion", "whole"),
        "current_spectrum": Quantity(
            ("frequency", *_MUTUAL), _DIFFUSIVE, "Cross-spectrum of the species", "whole"
        ),
        "modes": Quantity(("frequency",), "", "Number of modes averaged at each frequency", "whole"),
        "volume": Quantity((), "{length}³", "Mean volume; 0 without a cell", "whole"),
    }

    charges: tuple[float, ...] = option((), "Charge of each species to record, in elementary charges.")

    def validate(self) -> None:
        super().validate()
        if self.stride != 1 or self.origins != "all":
            raise InputError("mobility uses every time origin: drop --stride and --origins, or use --step.")
        object.__setattr__(self, "frame", self.frame or ("system" if self.charges else "lab"))

    def reads(self, trajectory: Trajectory) -> Needs:
        return self.needed(trajectory)

    def open(self, source: Any) -> list[Trajectory]:
        runs = super().open(source)
        for run in runs:
            if not np.array_equal(np.sort(run.types), np.sort(runs[0].types)):
                raise InputError(
                    f"{run.name} and {runs[0].name} differ in their numbers of atoms. Replicas must be runs of "
                    "one system."
                )
        return runs

    def plan(self, name: str, frames: int) -> Plan:
        plan = super().plan(name, frames)
        if plan.size < 3:
            raise InputError(
                f"{name}: too few frames for {plan.blocks} block(s). Use fewer blocks or more frames."
            )
        return replace(plan, lags=min(plan.lags, plan.size - 1))

    def prepare(self, run: Run[Trajectory]) -> Self:
        require_clock(run.source.name, run.source.units, run.source.dt)
        require_charges(self.charges, run.source.species_names, run.source.name)
        if self.frame == "system":
            atom_masses(run.source, "the frame of the centre of mass")
        run.fitting(
            1, "the spectrum of the whole run", "use --step", besides=2 * _whole_run_bytes(run.source)
        )
        return self

    def axes(self, run: Run[Trajectory]) -> Mapping[str, Axis]:
        species = self.known_axes(run)["species"]
        # `pool` stores the frequencies themselves, which depend on the longest replica.
        frequency = Axis(np.zeros(len(band_starts(len(run.source) + 1))), "1/{time}")
        return {"i": species, "j": species, "lowest": Axis(_lowest(run.plan.size)), "frequency": frequency}

    def describe(self, run: Run[Trajectory]) -> Mapping[str, Any]:
        return {
            "use": "positions" if Needs.POSITIONS in self.needed(run.source) else "velocities",
            "frame": self.frame,
            "unwrap": self.unwrap,
            "species_counts": np.bincount(run.source.species_of_atoms),
            "cell": mean_cell(run.source)[0],
            "periodic": run.source.periodic,
        }

    def measure(self, block: Block) -> Quantities:
        counts, members, lowest = block.species_counts, membership(block.source), _lowest(len(block))
        length = len(block) - (Needs.POSITIONS in block.needs)
        sums = np.zeros((block.lags, len(counts), 3))
        currents, power = np.zeros((2, length, len(counts), 3))
        for atoms, velocities in self.pieces(block, scratch_bytes(length, block.lags) + 10 * currents.nbytes):
            species = block.species[atoms]
            sums += product_sums(velocities, species, len(counts), range(length), block.lags, self.method)
            currents += members[:, atoms] @ velocities
            power += members[:, atoms] @ _sine_modes(velocities) ** 2
        pairs = (length - np.arange(block.lags))[:, None, None]
        own = sums / (pairs * counts[:, None])
        mutual = cross_sums(currents, range(length), block.lags, self.method) / (3 * pairs)
        return {
            "self_correlation": own,
            "self_integral": running_trapezoid(own, block.dt),
            "current_correlation": mutual,
            "current_integral": running_trapezoid(mutual, block.dt),
            "low_power": block.dt
            * np.cumsum(power, axis=0)[lowest - 1]
            / np.outer(lowest, counts)[..., None],
        }

    def survey(self, run: Run[Trajectory]) -> Quantities:
        source, members = run.source, membership(run.source)
        extra = Needs.POSITIONS in self.needed(source)
        length = usable_rows(len(source) - extra)
        block = self.block(replace(run, plan=Plan(blocks=1, size=length + extra)), 0)
        # [mode, species, 3]. Mode 0 is the plain sum: the displacement over the run.
        currents, power = np.zeros((2, length + 1, len(members), 3))
        squares = np.zeros(length)
        for atoms, velocities in self.pieces(block, _whole_run_bytes(source)):
            squares += np.einsum("tac,tac->t", velocities, velocities)
            net = velocities.sum(axis=0, keepdims=True) / np.sqrt(length)
            for rows, waves in ((slice(0, 1), net), (slice(1, None), _sine_modes(velocities))):
                currents[rows] += members[:, atoms] @ waves
                power[rows] += members[:, atoms] @ np.square(waves, out=waves)
        volumes = mean_cell(source)[1]
        _check_steady(source, squares, volumes)
        if not self.select:  # a selection may well be one molecule
            _check_common_motion(source, currents, power)
        starts, (centres, widths) = band_starts(length + 1), band_centres(length + 1)
        own = np.add.reduceat(power, starts) / block.species_counts[:, None]
        mutual = [
            np.add.reduceat(np.einsum("mc,mjc->mj", one, currents), starts) for one in currents.swapaxes(0, 1)
        ]
        return {
            "frequency": centres / (2 * length * run.dt),
            "modes": widths,
            "self_spectrum": own * run.dt / widths[:, None, None],
            "current_spectrum": np.stack(mutual, axis=1) * run.dt / (3 * widths[:, None, None]),
            "volume": np.array(volumes.mean()),
            "rows": np.array(length),
        }

    def pool(self, surveys: Sequence[Quantities], averages: Quantities, run: Run[Trajectory]) -> Quantities:
        arrays = {"volume": pooled_condition(surveys, "volume")}
        for name in ("self_spectrum", "current_spectrum"):
            pooled = pool_spectra(
                [Spectrum(each["frequency"], each[name], each["modes"]) for each in surveys]
            )
            arrays |= {name: pooled.values, "frequency": pooled.frequency, "modes": pooled.degrees}
        return arrays


def _lowest(size: int) -> Integers:
    """1, 2, 4, ... modes, as far as a block of this many frames has them."""
    return 2 ** np.arange((size - 1).bit_length(), dtype=np.int64)


def _whole_run_bytes(source: Trajectory) -> int:
    """The sums by species of a whole run, with their temporaries."""
    return 24 * len(source) * (4 * len(source.species) + 3)


def _sine_modes(velocities: Floats) -> Floats:
    """[mode, atom, 3], scaled so that dt times a mode's mean square is the spectrum."""
    from scipy.fft import dst

    return np.asarray(dst(velocities, type=2, axis=0, norm="ortho", workers=thread_count()))


def _check_common_motion(source: Trajectory, currents: Floats, power: Floats) -> None:
    """Warn of a steady drift, which shows in mode 0, or of a wandering centre, which shows in the lowest few."""
    for modes in (slice(1), slice(8)):
        common, total = np.sum(currents[modes].sum(axis=1) ** 2) / source.atoms, power[modes].sum()
        # Independent atoms owe 1 / atoms of their squared displacement to their common motion.
        if common > max(25 / source.atoms, 0.01) * total:
            warn(
                "drift",
                f"{source.name}: {common / total:.0%} of the squared displacement is that of all atoms moving "
                "together. Give --frame system to measure from the centre of mass.",
            )
            return


def _check_steady(source: Trajectory, squares: Floats, volumes: Floats) -> None:
    if len(squares) >= 8 * checks.PARTS:
        speeds = np.sqrt(checks.part_means(squares) / source.atoms)
        checks.check_drift(speeds, f"{source.name}: the root mean square speed", 0.1)
        checks.check_drift(checks.part_means(volumes), f"{source.name}: the volume", 0.02)
