"""The mean square displacement and the vibrational spectrum."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compute.core import notices
from ..compute.core.arrays import Array, Quantities
from ..compute.engine.block import Block, Run
from ..compute.engine.ranks import Ranks
from ..compute.observables.msd import MeanSquareDisplacement as NativeDisplacement
from ..compute.observables.vdos import VibrationalSpectrum as NativeSpectrum
from .boxes import BoxFormat
from .calculation import Calculation, whole_number
from .flags import Flags, block_options, trajectory_of
from .layout import Classic, average, lines, with_variances
from .trajectories import Atoms, Traj, Trajectory


@dataclass(frozen=True, kw_only=True)
class _Displacement(Classic, NativeDisplacement):
    """[lag, atoms or centre, species]."""

    centre: bool

    def shape(self, run: Run[Any]) -> tuple[int, ...]:
        return run.lags, 1 + self.centre, len(run.source.species)

    def table(self, block: Block) -> Array:
        values = NativeDisplacement.measure(self, block)
        return np.stack([values["msd"], values["msd_centre"]][: 1 + self.centre], axis=1)


def _displacement(centre: bool, species_frame: bool, **options: Any) -> _Displacement:
    return _Displacement(
        centre=bool(centre), frame="species" if species_frame else "lab", unwrap="lattice", **options
    )


@dataclass(frozen=True, kw_only=True)
class _Spectrum(Classic, NativeSpectrum):
    """[species, frequency, 3], unscaled."""

    def shape(self, run: Run[Any]) -> tuple[int, ...]:
        return len(run.source.species), run.plan.size // 2 + 1, 3

    def table(self, block: Block) -> Array:
        return NativeSpectrum.measure(self, block)["vdos"].transpose(1, 0, 2) * (3 * len(block) / block.dt)

    def pool(self, surveys: Sequence[Quantities], averages: Quantities, run: Run[Any]) -> Quantities:
        return NativeSpectrum.pool(self, surveys, {"vdos": averages["table"].transpose(1, 0, 2)}, run)


def displacement_lines(flags: Flags, ranks: Ranks) -> Iterable[str]:
    """`-q`, `-Q` and `--mean-square-displacement-self`."""
    observable = _displacement(flags.msd_cm, flags.msd_self, **block_options(flags))
    return lines(with_variances(average(observable, trajectory_of(flags), ranks)))


def spectrum_lines(flags: Flags, ranks: Ranks) -> Iterable[str]:
    """`-V`."""
    observable = _Spectrum.from_mapping(block_options(flags, lags=False) | {"stride": 1})
    values = with_variances(average(observable, trajectory_of(flags), ranks)).swapaxes(0, 1)
    return lines(values, np.arange(len(values)))


class MeanSquareDisplacement(Calculation):
    """[lag, 1 or 2, species]: the MSD of the atoms and, with `centre`, of each species' centre."""

    def __init__(
        self,
        trajectory: Atoms,
        stride: int = 1,
        lags: int = 0,
        threads: int = 0,
        centre: bool = False,
        species_frame: bool = False,
        debug: bool = False,
    ) -> None:
        options = {"stride": stride or 1, "lags": lags or None, "threads": threads or None}
        super().__init__(trajectory, _displacement(centre, species_frame, **options))
        self._atoms = trajectory

    def calculate(self, first_frame: int) -> None:
        if self._atoms._is_wrapped:
            notices.warn(
                "wrapped_positions", "The positions are wrapped, so this is not the true MSD. Do not wrap."
            )
        super().calculate(first_frame)


class VibrationSpectrum(Calculation):
    """[species, frequency, 3]: |FFT v|² averaged over the atoms."""

    def __init__(self, trajectory: Atoms, debug: bool = False) -> None:
        super().__init__(trajectory, _Spectrum())


def _frames_from(trajectory: Atoms, nstep: int | None, start: int) -> int:
    frames = trajectory.getNtimesteps() - whole_number(start, "start") if nstep is None else nstep
    return whole_number(frames, "The number of frames from start", 1)


def _spectrum_of(trajectory: Atoms, frames: int, start: int) -> Array:
    spectrum = VibrationSpectrum(trajectory)
    spectrum.reset(frames)
    spectrum.calculate(start)
    return np.asarray(spectrum)


def analyze_vdos_lammps(
    traj: Traj,
    nstep: int | None = None,
    start: int = 0,
    resetAccess: bool = True,
    print: Callable[..., Any] = print,
) -> Array:
    """The spectrum of `nstep` frames of a file, by default all from `start`. `resetAccess` loads them first."""
    frames = _frames_from(traj, nstep, start)
    if resetAccess:
        traj.setAccessWindowSize(frames)
        traj.setAccessStart(start)
    print(f"Vibrational spectrum of {frames} frames from frame {start}.")
    return _spectrum_of(traj, frames, start)


def analyze_vdos_numpy(
    pos: Any,
    vel: Any,
    types: Any,
    box: Any,
    matrix_format: BoxFormat | bool = True,
    wrap: bool = False,
    nstep: int | None = None,
    start: int = 0,
) -> Array:
    """The spectrum of `nstep` frames of arrays, by default all from `start`."""
    trajectory = Trajectory(pos, vel, types, box, matrix_format, wrap, False)
    return _spectrum_of(trajectory, _frames_from(trajectory, nstep, start), start)
