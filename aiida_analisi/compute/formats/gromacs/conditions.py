"""The volume and the thermostat's temperature of a series, which at constant volume its own file lacks."""

import math
from dataclasses import replace

import numpy as np

from ...core import notices
from ...core.errors import InputError
from ...core.facts import Fact
from ...io.side_files import first_beside
from ...io.streams import Stream
from ...series.table_rows import Table
from .gro_box import last_cell
from .run import usable_input
from .side_files import of_energies
from .tpr import RunInput


def with_conditions(stream: Stream, table: Table) -> Table:
    path = first_beside(stream, of_energies)
    if path is None or not len(table.rows):
        return table
    stated = {}
    if run := usable_input(path):
        if not _is_of_run(table, run):
            notices.warn(
                "unused_side_file",
                f"The steps and times of {stream.name} are not those of {path.name}, so it is taken as the input "
                "of another run.",
            )
            return table
        cell, table = run.cell if all(run.periodic) else None, replace(table, atoms=run.atoms)
        if run.temperature:
            stated["temperature"] = Fact(run.temperature, "K", f"{path.name}: ref-t")
    else:
        try:
            cell = last_cell(Stream(path)) if path.suffix == ".gro" else None
        except InputError:
            cell = None
    volume = 0.0 if cell is None else abs(float(np.linalg.det(cell)))
    if 0 < volume < math.inf and "Volume" not in table.columns:
        stated["volume"] = Fact(float(f"{volume:.12g}"), "Å³", f"{path.name}: box")
    return replace(
        table, stated={**table.stated, **stated}, paths=(*table.paths, *[path] * bool(stated or run))
    )


def _is_of_run(table: Table, run: RunInput) -> bool:
    """Whether time passes from step to step as the run input says."""
    (step, time), *later = table.rows.read(0, min(2, len(table.rows)), [0, 1]).tolist()
    if not later or later[0][0] == step:
        return True
    # A minimisation counts its steps as time.
    return math.isclose((later[0][1] - time) / (later[0][0] - step), run.dt or 1.0, rel_tol=1e-4)
