"""Making positions continuous in time."""

import numpy as np

from ..core.arrays import Floats
from .jit import kernel


@kernel
def _lattice_part(
    x: float, y: float, z: float, basis: Floats, dual: Floats, safe: float
) -> tuple[float, float, float, float]:
    """The lattice vector nearest to a step, and how far the rest reaches towards the next nearest."""
    sx = sy = sz = 0.0
    for axis in range(3):
        whole = np.rint(x * dual[0, axis] + y * dual[1, axis] + z * dual[2, axis])
        sx, sy, sz = sx + whole * basis[axis, 0], sy + whole * basis[axis, 1], sz + whole * basis[axis, 2]
    reach = 0.0
    # Rounding lands beside the nearest lattice point, and a move or two across a face on it.
    for _ in range(8):
        dx, dy, dz = x - sx, y - sy, z - sz
        reach = mx = my = mz = 0.0
        if dx * dx + dy * dy + dz * dz < safe:
            break
        for code in range(27):
            a, b, c = code % 3 - 1, code // 3 % 3 - 1, code // 9 - 1
            vx = a * basis[0, 0] + b * basis[1, 0] + c * basis[2, 0]
            vy = a * basis[0, 1] + b * basis[1, 1] + c * basis[2, 1]
            vz = a * basis[0, 2] + b * basis[1, 2] + c * basis[2, 2]
            square, along = vx * vx + vy * vy + vz * vz, dx * vx + dy * vy + dz * vz
            if along > reach * square:
                reach, mx, my, mz = along / square, vx, vy, vz
        if reach <= 0.5 + 1e-12:
            break
        sx, sy, sz = sx + mx, sy + my, sz + mz
    return sx, sy, sz, reach


@kernel
def unwrap(
    positions: Floats,
    first_atom: int,
    last_atom: int,
    duals: Floats,
    changes: Floats,
    corners: Floats,
    bases: Floats,
    base_duals: Floats,
    safe_squares: Floats,
    nearest: bool,
    toroidal: bool,
    written: Floats,
    unwrapped: Floats,
) -> float:
    """Unwrap some atoms of `positions` [frame, atom, 3] in place, and return the longest step taken.

    `written` and `unwrapped` [atom, 3] hold the frame before the first, and are left at the last. The
    duals of the cells (x @ dual is fractional; a column is zero along an open direction) and the corners
    begin at that earlier frame too; `changes[t]` is cell t + 1 less cell t. With n the image that an atom
    is in, the step

        d = x(t + 1) - x(t) - n(t) changes[t]

    is free of the motion that the barostat gives to a distant image. `nearest` takes its minimum image, from
    the reduced `bases` and their duals; a step whose square is below `safe_squares` is its own. The value returned
    is how near another came to a face of the Wigner-Seitz cell, which is at 0.5. `toroidal` adds up the steps;
    otherwise an atom stays a whole number of lattice vectors from where it was written.
    """
    longest = 0.0
    previous = written if toroidal else unwrapped
    for frame in range(len(positions)):
        before, change, corner = duals[frame], changes[frame], corners[frame]
        basis, dual, safe = bases[frame + 1], base_duals[frame + 1], safe_squares[frame + 1]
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
            if nearest and dx * dx + dy * dy + dz * dz >= safe:
                sx, sy, sz, reach = _lattice_part(dx, dy, dz, basis, dual, safe)
                longest = max(longest, reach)
            if toroidal:
                x, y, z = unwrapped[atom, 0] + dx, unwrapped[atom, 1] + dy, unwrapped[atom, 2] + dz
            x, y, z = x - sx, y - sy, z - sz
            unwrapped[atom, 0], unwrapped[atom, 1], unwrapped[atom, 2] = x, y, z
            positions[frame, atom, 0], positions[frame, atom, 1], positions[frame, atom, 2] = x, y, z
    return longest
