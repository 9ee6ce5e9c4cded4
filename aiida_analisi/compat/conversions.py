"""`--binary-convert`, `--binary-convert-gromacs` and `--cut`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.core import notices
from ..compute.core.errors import InputError
from ..compute.core.files import require_apart
from ..compute.core.progress import showing_progress
from ..compute.engine.ranks import Ranks
from ..compute.formats.lammps.dump_writer import write_dump
from ..compute.io.streams import Stream
from ..compute.sources.trajectories import open_trajectory
from ..compute.trajectories.trajectory import Trajectory
from .flags import Flags, trajectory_of

_NANOMETRES_PER_ANGSTROM = 0.1


def _write(flags: Flags, ranks: Ranks, output: str, type_file: str | None) -> Iterable[str]:
    start, stop, step = flags.cut or (0, 0, 1)

    def write() -> None:
        with notices.collect() as warnings, showing_progress(True):
            trajectory = open_trajectory(trajectory_of(flags), start=start, stop=stop or None, step=step or 1)
            require_apart(Path(output), [*trajectory.paths, *([type_file] if type_file else [])])
            write_dump(trajectory, output, plain=True, **_gromacs(trajectory, type_file) if type_file else {})
        notices.show(warnings)

    ranks.on_first(write)
    return []


def _gromacs(trajectory: Trajectory, type_file: str) -> dict[str, Any]:
    """The ids and types of the type file, and the factor back to the file's own nanometres."""
    if trajectory.format not in ("trr", "xtc"):
        raise InputError(f"{trajectory.name} is not a GROMACS trajectory. Use --binary-convert.")
    try:
        with Stream(type_file).open() as stream:
            rows = np.loadtxt(stream.read().decode(errors="replace").splitlines(), ndmin=2)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{type_file} must have rows `id type`: {error}") from error
    if rows.shape != (trajectory.atoms, 2) or (rows != np.rint(rows)).any():
        raise InputError(
            f"{type_file} must have {trajectory.atoms} rows of two whole numbers, `id type`, one for each atom "
            f"of {trajectory.name}. It has {len(rows)} rows of {rows.shape[1]} numbers."
        )
    if len(np.unique(rows[:, 0])) < len(rows):
        raise InputError(f"{type_file} gives the same id to two atoms.")
    return {"ids": rows[:, 0], "types": rows[:, 1], "scale": _NANOMETRES_PER_ANGSTROM}


def convert(flags: Flags, ranks: Ranks) -> Iterable[str]:
    """`--binary-convert OUT`."""
    return _write(flags, ranks, flags.binary_convert, None)


def convert_gromacs(flags: Flags, ranks: Ranks) -> Iterable[str]:
    """`--binary-convert-gromacs OUT TYPEFILE`."""
    return _write(flags, ranks, *flags.binary_convert_gromacs)
