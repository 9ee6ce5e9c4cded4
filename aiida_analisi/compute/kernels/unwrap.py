"""Making positions continuous in time."""

import numpy as np

from ..core.arrays import Floats
from .jit import kernel


@kernel
def unwrap(
    positions: Floats,
    first_atom: int,
    last_atom: int,
    cells: Floats,
    duals: Floats,
    changes: Floats,
    corners: Floats,
    nearest: bool,
    toroidal: bool,
    written: Floats,
    unwrapped: Floats,
) -> float:
    """Unwrap some atoms of `positions` [frame, atom, 3] in place, and return the longest step taken.

    `written` and `unwrapped` [atom, 3] hold the frame before the first, and are left at the last. The
    cells, their duals (x @ dual is fractional; a column is zero along an open direction) and the corners
    begin at that earlier frame too; `changes[t]` is cell t + 1 less cell t. With n the image that an atom
    is in, the step

        d = x(t + 1) - x(t) - n(t) changes[t]

    is free of the motion that the barostat gives to a distant image. `nearest` reduces it by whole lattice
    vectors, and the value returned is its largest fractional component. `toroidal` adds up the steps;
    otherwise an atom stays a whole number of lattice vectors from where it was written.
    """
    longest = 0.0
    previous = written if toroidal else unwrapped
    for frame in range(len(positions)):
        before, change, corner = duals[frame], changes[frame], corners[frame]
        cell, dual = cells[frame + 1], duals[frame + 1]
        moving = False
        for row in range(3):
            for column in range(3):
                moving |= change[row, column] != 0.0
        for atom in range(np.uint64(first_atom), np.uint64(last_atom)):
            x, y, z = positions[frame, atom, 0], positions[frame, atom, 1], positions[frame, atom, 2]
            p, q, r = previous[atom, 0], previous[atom, 1], previous[atom, 2]
            written[atom, 0], written[atom, 1], written[atom, 2] = x, y, z
            dx, dy, dz = x - p, y - q, z - r
            if moving:
                p, q, r = p - corner[0], q - corner[1], r - corner[2]
                for axis in range(3):
                    image = np.floor(p * before[0, axis] + q * before[1, axis] + r * before[2, axis])
                    dx -= image * change[axis, 0]
                    dy -= image * change[axis, 1]
                    dz -= image * change[axis, 2]
            sx = sy = sz = 0.0
            if nearest:
                for axis in range(3):
                    fraction = dx * dual[0, axis] + dy * dual[1, axis] + dz * dual[2, axis]
                    whole = np.rint(fraction)
                    longest = max(longest, abs(fraction - whole))
                    sx += whole * cell[axis, 0]
                    sy += whole * cell[axis, 1]
                    sz += whole * cell[axis, 2]
            if toroidal:
                x, y, z = unwrapped[atom, 0] + dx, unwrapped[atom, 1] + dy, unwrapped[atom, 2] + dz
            x, y, z = x - sx, y - sy, z - sz
            unwrapped[atom, 0], unwrapped[atom, 1], unwrapped[atom, 2] = x, y, z
            positions[frame, atom, 0], positions[frame, atom, 1], positions[frame, atom, 2] = x, y, z
    return longest
