"""Where a `.traj` was continued. ASE stores the time step of the first run alone."""

import numpy as np

from ...core.arrays import Floats


def flight_time(positions: tuple[Floats, Floats], velocities: tuple[Floats, Floats]) -> float:
    """The time between two frames that are so close that the atoms fly straight; else NaN."""
    move, speed = (positions[1] - positions[0]).ravel(), (velocities[0] + velocities[1]).ravel() / 2
    turn = (velocities[1] - velocities[0]).ravel()
    with np.errstate(all="ignore"):
        time = move @ speed / (speed @ speed)
        is_straight = time * (move @ speed) > 0.995 * (move @ move) and turn @ turn < 0.25 * (speed @ speed)
    return float(time) if is_straight and time > 0 else np.nan


def changes_of_pace(flights: Floats) -> list[int]:
    """The frames at which the time to the next changes, from `flight_time` of each pair."""
    changes, usual = [], np.nan
    for frame in np.flatnonzero(np.isfinite(flights)).tolist():
        if not abs(flights[frame] / usual - 1) < 0.1:
            changes.append(frame)
            usual = flights[frame]
    return changes[1:]
