"""The C++ tool's ways to write a cell, and to wrap atoms into it."""

from enum import Enum

import numpy as np

from ..compute.core.arrays import Floats
from ..compute.core.errors import InputError

_TILTS = ([1, 2, 2], [0, 0, 1])  # where xy, xz and yz are in a cell whose rows are the vectors
_DIAGONAL = ([0, 1, 2], [0, 1, 2])


class BoxFormat(Enum):
    """How the array `box` is laid out. The value is the shape of one frame."""

    CellVectors = (3, 3)
    """The vectors as columns."""
    LammpsOrtho = (6,)
    """xlo xhi ylo yhi zlo zhi."""
    LammpsTriclinic = (9,)
    """The same, then xy xz yz."""


def cells_of(box: Floats, layout: BoxFormat, frames: int) -> tuple[Floats, Floats]:
    """The cells [frame, 3, 3], rows being vectors, and their corners [frame, 3]."""
    if box.shape != (frames, *layout.value):
        raise InputError(
            f"A box in the format {layout.name} must have the shape {(frames, *layout.value)}, not {box.shape}."
        )
    if layout is BoxFormat.CellVectors:
        return box.swapaxes(1, 2).copy(), np.zeros((frames, 3))
    cells = np.zeros((frames, 3, 3))
    cells[:, *_DIAGONAL] = box[:, 1:6:2] - box[:, 0:6:2]
    if layout is BoxFormat.LammpsTriclinic:
        cells[:, *_TILTS] = box[:, 6:]
    return cells, box[:, 0:6:2].copy()


def rotations_of(cells: Floats) -> Floats | None:
    """[frame, 3, 3], the Q for which `cells @ Q` is triangular as in LAMMPS; None if the cells already are."""
    if not np.triu(cells, 1).any() and (cells[:, *_DIAGONAL] >= 0).all():
        return None
    rotations, triangles = np.linalg.qr(cells.swapaxes(1, 2))
    return np.asarray(rotations * np.where(triangles[:, *_DIAGONAL] < 0, -1.0, 1.0)[:, None, :])


def half_boxes(cells: Floats, corners: Floats, tilted: bool) -> Floats:
    """[frame, 6 or 9]: xlo ylo zlo lx/2 ly/2 lz/2, then xy xz yz if tilted."""
    return np.hstack([corners, cells[:, *_DIAGONAL] / 2, *([cells[:, *_TILTS]] if tilted else [])])


def fold(positions: Floats, cells: Floats, corners: Floats) -> Floats:
    """`positions` [frame, atom, 3] moved by lattice vectors into the upright box lx, ly, lz of triangular cells."""
    if not (cells[:, *_DIAGONAL] > 0).all():
        raise InputError("Positions cannot be wrapped: a frame has no cell, or one without volume.")
    folded = np.array(positions)
    for axis in (2, 1, 0):
        edges = cells[:, None, axis, axis]
        images = np.floor((folded[..., axis] - corners[:, None, axis]) / edges)
        folded -= images[..., None] * cells[:, None, axis]
    return folded
