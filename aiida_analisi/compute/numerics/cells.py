"""The geometry of periodic cells, whose rows are the lattice vectors."""

import numpy as np

from ..core.arrays import Array, Floats


def dual_vectors(cells: Floats, periodic: tuple[bool, bool, bool]) -> Floats:
    """[frame, 3, 3], such that `x @ dual` is fractional along periodic directions and 0 along open ones."""
    if is_fixed(cells, (True, True, True)) and len(cells) > 1:
        return np.repeat(dual_vectors(cells[:1], periodic), len(cells), axis=0)
    # An open direction may have no lattice vector at all, and then the pseudo-inverse is the dual.
    duals = np.linalg.pinv(cells) if is_flat(cells, (True, True, True)).any() else np.linalg.inv(cells)
    return np.ascontiguousarray(duals * np.array(periodic), dtype=np.float64)


def is_fixed(cells: Floats, periodic: tuple[bool, bool, bool]) -> bool:
    """Whether the lattice vectors of the periodic directions are the same in all frames."""
    return bool((cells == cells[:1]).all(axis=(0, 2))[list(periodic)].all())


def is_flat(cells: Floats, periodic: tuple[bool, bool, bool]) -> Array:
    """[frame], whether the periodic lattice vectors fail to span a volume, an area or a length."""
    vectors = cells[:, list(periodic)]
    lengths = np.sqrt((vectors**2).sum(axis=2, keepdims=True))
    vectors = vectors / np.where(lengths > 0, lengths, 1)
    return np.asarray(np.linalg.det(vectors @ vectors.transpose(0, 2, 1)) < 1e-14)


def flat_message(where: str) -> str:
    return f"{where}: the cell has no volume, so the frame may be empty. Leave it out with --start or --stop."
