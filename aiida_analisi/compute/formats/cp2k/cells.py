"""The cell of each frame of a CP2K trajectory, from the run's `.cell` file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Integers
from ...io.streams import Stream
from ...series.table_rows import Allowance
from ..joined_rows import rows_at
from .tables import table_beside


class Cells(NamedTuple):
    path: Path
    vectors: Floats
    """[frame, 3, 3], NaN in a frame whose step the file lacks."""
    steps: Integers
    rows: Floats
    """The file as it is: [row], and [row, 3, 3]."""


def cells_at(stream: Stream, steps: Integers) -> Cells | None:
    table = table_beside(stream, "cell", Allowance())
    if table is None:
        return None
    vectors = table.columns(range(2, 11)).reshape(-1, 3, 3)
    if len(vectors) > 1 and (vectors == vectors[0]).all():
        return Cells(table.path, np.broadcast_to(vectors[0], (len(steps), 3, 3)), table.steps, vectors)
    rows = rows_at(steps, table.steps)
    return Cells(table.path, np.where(rows[:, None, None] >= 0, vectors[rows], np.nan), table.steps, vectors)
