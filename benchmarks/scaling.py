"""Growth with the size of the work, the cost of a terabyte, the gain from ranks, and peak memory."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from aiida_analisi import compute

from . import workloads
from .measuring import THREADS, command_cost, duration, heading, row, timed, verdict

_AT_FIXED_RANGE = {
    "msd": {"lags": 50},
    "vacf": {"lags": 50},
    "vdos": {},
    "rdf": {"rmax": 3.5},
    "van_hove": {"rmax": 3.5, "lags": 4, "stride": 10},
    "steinhardt": {"averaged": True},
    "harmonics": {"rmax": 1.5, "lags": 10},
    "neighbours": {"cutoff": 1.5},
}


def _liquid(frames: int, copies: tuple[int, int, int]) -> compute.Trajectory:
    """The start of `wide`, with its cell repeated along each direction."""
    run = compute.open_trajectory(workloads.wide())
    read = run.read(0, frames)
    shifts = np.array(list(product(*map(range, copies)))) @ read.cells[0]
    return compute.trajectory_from_arrays(
        np.hstack([read.positions + shift for shift in shifts]),
        velocities=np.hstack([read.velocities] * len(shifts)),
        types=np.tile(run.types, len(shifts)),
        cells=read.cells[0] * np.array(copies)[:, None],
        unwrapped=True,
    )


def growth() -> None:
    heading(
        "Ten times the work",
        "Observable",
        "4,000 atoms, 200 frames",
        "10x the atoms",
        "10x the frames",
        "Target",
    )
    sources = _liquid(200, (1, 1, 1)), _liquid(200, (5, 2, 1)), _liquid(2000, (1, 1, 1))
    for name, options in _AT_FIXED_RANGE.items():
        work = partial(getattr(compute, name), blocks=2, threads=THREADS, progress=False, **options)
        base, *larger = (
            timed(partial(work, source), repeats)[0]
            for source, repeats in zip(sources, (3, 2, 2), strict=True)
        )
        row(
            name,
            duration(base),
            *(f"{each / base:.1f}x" for each in larger),
            verdict("13x", max(larger) <= 13 * base),
        )


def costs() -> None:
    heading("One thread, from the file", "Observable", "Options", "Per atom and frame", "Per TB")
    path = workloads.wide()
    run = compute.open_trajectory(path)
    for name, options in _AT_FIXED_RANGE.items():
        seconds, _ = timed(partial(getattr(compute, name), path, threads=1, progress=False, **options), 2)
        row(
            name,
            ", ".join(f"{key} {value}" for key, value in options.items()),
            f"{1e9 * seconds / (len(run) * run.atoms):.0f} ns",
            f"{seconds / 60 * 1e12 / path.stat().st_size:.0f} min",
        )


def _tenfold() -> Path:
    return workloads.repeated(workloads.long, "long_tenfold.bin", 10)


_SHARED_WORK = (
    (workloads.wide, "rdf --rmax 7"),
    (workloads.wide, "rdf --rmax 7 --blocks 1"),
    (workloads.wide, "van-hove --rmax 3.5 --lags 4 --blocks 1"),
    (workloads.wide, "steinhardt --averaged --degree 4 6 8 10 12 --blocks 3"),
    (workloads.wide, "harmonics --rmax 1.5 --lags 20 --blocks 1"),
    (workloads.wide, "structure-factor --qmax 10 --stop 600 --blocks 1"),
    (_tenfold, "msd --blocks 1"),
    (_tenfold, "vacf --blocks 1"),
    (_tenfold, "vdos --blocks 1"),
)


def ranks() -> None:
    """Two copies of the serial run, side by side, show what the machine's two cores can gain at most."""
    heading("Two ranks of one thread", "Command", "1 rank", "2 ranks", "Gain", "Of two copies", "Target")

    def seconds(count: int, name: str, *options: object) -> float:
        with TemporaryDirectory() as folder:
            command = "analisi", name, *options, "-o", Path(folder, "result.npz")
            return command_cost("mpiexec", "-n", count, *command, repeats=1, threads=1).seconds

    for workload, options in _SHARED_WORK:
        name, *rest = options.split()
        path, turns = workload(), []
        for _ in range(3):
            times = [seconds(count, name, path, *rest) for count in (1, 2)]
            with ThreadPoolExecutor(2) as pool:
                copies = [pool.submit(seconds, 1, name, path, *rest) for _ in range(2)]
            turns.append([*times, max(copy.result() for copy in copies)])
        one, two, both = np.median(turns, axis=0)
        row(
            f"`{options}` of {path.stem}",
            duration(one),
            duration(two),
            f"{one / two:.2f}x",
            f"{2 * one / both:.2f}x",
            verdict("1.8x", one / two >= 1.8),
        )


def memory() -> None:
    heading("One block in `--memory 400M`", "Observable", "File", "Time", "Peak", "Target")
    for path in (workloads.long(), _tenfold()):
        for name in ("msd", "vdos", "rdf"):
            cost = command_cost("analisi", name, path, "--blocks", 1, "--memory", "400M", repeats=1)
            size = f"{path.stat().st_size / 1e9:.2f} GB"
            row(name, size, duration(cost.seconds), f"{cost.peak:.0f}M", verdict("400M", cost.peak < 400))
