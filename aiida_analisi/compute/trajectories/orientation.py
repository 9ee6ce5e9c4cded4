"""Cells of which a file keeps only lengths and angles, though its writer allows any orientation."""

import numpy as np

from ..core import notices
from .reader import Reader


def orient(reader: Reader, given: tuple[float, ...], advice: str) -> None:
    """Turn the cells as the nine numbers of `--cell` say. Without those, warn if the cell is tilted."""
    first = reader.boxes[0, :3]
    if len(given) == 9:
        cell = np.reshape(given, (3, 3))
        metric = cell @ cell.T
        if first.diagonal().all() and np.allclose(first @ first.T, metric, rtol=0, atol=2e-4 * metric.max()):
            reader.boxes[:, :3] = reader.boxes[:, :3] @ np.linalg.solve(first, cell)
    elif np.tril(first, -1).any():
        notices.warn(
            "assumed_cell",
            f"{reader.name} has the lengths and angles of a tilted cell, which is taken with a along x and b in "
            f"the xy plane. The run may have had it otherwise: {advice}.",
        )
