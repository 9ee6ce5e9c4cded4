"""The total dipole moment M: summed over a trajectory's molecules, or found among a series' columns."""

import re

import numpy as np

from ..core.errors import InputError
from ..core.notices import warn
from ..core.progress import Progress
from ..core.resources import working_memory
from ..engine.ranks import Ranks
from ..molecules.vectors import DIPOLE, has_ions, molecular_vectors
from ..numerics.cells import volumes
from ..series.series import Series
from ..sources.series import series_from_arrays
from ..trajectories.trajectory import Trajectory
from .factors import require_clock

_WINDOW_BYTES = 2**24
_COMPONENT = re.compile(r"(?:[cvf]_)?(m|mu|mtot|(?:total)?_?dip(?:ole)?\w*?)([xyz]|\[[123]\])")


def dipole_series(trajectory: Trajectory, ranks: Ranks) -> Series:
    """The columns Mx, My, Mz and Volume, with the trajectory's files and facts. The ranks share the frames."""
    name = trajectory.name
    require_clock(name, trajectory.units, trajectory.dt)
    trajectory.require_even_spacing()
    if not (trajectory.has_positions and trajectory.has_cell):
        raise InputError(
            f"{name} needs positions and a cell for its dipole moment per volume. Write them too."
        )
    dipoles = molecular_vectors(trajectory, [[DIPOLE]], "the dipole moment")
    if has_ions(trajectory):
        warn(
            "ions_left_out",
            f"{name} has ions. Their motion is left out of the dipole moment, which sums the dipoles of whole "
            "molecules, each about its centre of mass.",
        )
    rows, own = np.zeros((len(trajectory), 4)), ranks.portion(range(len(trajectory)))
    length = max(1, min(_WINDOW_BYTES, working_memory() // 4) // (24 * dipoles.atoms))
    with Progress(DIPOLE, len(own)) as progress:
        for first in own[::length]:
            stop = min(first + length, own.stop)
            frames = dipoles.read(first, stop, velocities=False)
            assert frames.positions is not None
            rows[first:stop, :3] = np.ones(dipoles.atoms) @ frames.positions
            rows[first:stop, 3] = volumes(frames.cells, trajectory.dimension)
            progress.reach(stop - own.start)
    series = series_from_arrays(
        ranks.summed(rows), ["Mx", "My", "Mz", "Volume"], dt=trajectory.dt, units=trajectory.units
    )
    for attribute in ("name", "format", "paths", "details", "atoms", "warnings", "dimension"):
        setattr(series, attribute, getattr(trajectory, attribute))
    series.facts = dipoles.facts
    return series


def dipole_columns(series: Series) -> tuple[int, ...]:
    """The three columns that go by a usual name of M, such as Mx, Mu-X, dipole_x or c_dipole[1]."""
    found: dict[str, dict[str, int]] = {}
    for index, column in enumerate(series.columns):
        # gmx writes a subscript between \s and \N.
        plain = re.sub(r"\\[sN]|[\s-]|_(?=[xyzXYZ]\b)|\(.*\)$", "", column).lower()
        if match := _COMPONENT.fullmatch(plain):
            found.setdefault(match[1], {})[match[2]] = index
    complete = [tuple(axes[axis] for axis in sorted(axes)) for axes in found.values() if len(axes) == 3]
    if len(complete) != 1:
        raise InputError(
            f"{series.name}: cannot tell which columns hold the dipole moment (usually Mx, My and Mz) among "
            f"{', '.join(series.columns[:40])}. Name them with dipole (--dipole)."
        )
    return complete[0]
