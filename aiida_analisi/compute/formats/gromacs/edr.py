"""The energy file (`.edr`) as a series in `metal` units, with the volume and temperature of its run input."""

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...io.streams import MAX_COLUMNS, Stream
from ...kernels.edr import STEP, TIME
from ...series.table_rows import Allowance, PickedRows, Table
from .conditions import with_conditions
from .edr_rows import EnergyRows
from .terms import to_metal
from .xdr import Xdr


def read(stream: Stream, allowance: Allowance) -> list[Table]:
    names, units, offset = _terms(stream)
    columns = {"Step": (STEP, STEP, 1.0), "Time": (TIME, TIME, 1.0)}
    for term, (name, unit) in enumerate(zip(names, units, strict=True)):
        columns[name if name not in columns else f"{name} {term + 1}"] = term, term, to_metal(unit) or 1.0
    # Constraints leave the stored tensor slightly asymmetric, and its antisymmetric part is no stress.
    for a, b in ("XX", "YY", "ZZ", "XY", "XZ", "YZ"):
        if {f"Pres-{a}{b}", f"Pres-{b}{a}"} <= set(names):
            columns[f"P{a}{b}".capitalize()] = names.index(f"Pres-{a}{b}"), names.index(f"Pres-{b}{a}"), 1.0
    foreign = {name: unit for name, unit in zip(names, units, strict=True) if to_metal(unit) is None}
    table = Table(
        name=stream.name,
        paths=(stream.path,),
        format="edr",
        rows=EnergyRows(stream, offset, len(names), list(columns.values()), allowance),
        columns=tuple(columns),
        units="metal",
        column_units={"Time": "ps", **foreign},
        details={"converted_columns": [name for name, (_, _, factor) in columns.items() if factor != 1]},
    )
    return [with_conditions(stream, _on_the_grid(table))]


def _terms(stream: Stream) -> tuple[list[str], list[str], int]:
    """The names and units of the terms, and where the frames start."""
    with stream.open() as file:
        xdr = Xdr(file, stream.size)
        try:
            magic, _, count = xdr.integers(3).tolist()
            if magic != -55555 or not 0 < count <= MAX_COLUMNS:
                raise InputError(
                    f"{stream.name} is not an energy file of GROMACS 4.6 or later. Check the file."
                )
            texts = [xdr.text() for _ in range(2 * count)]
        except InputError:
            raise
        except ValueError:
            raise InputError(
                f"{stream.name} ends inside its list of terms, or is damaged there. Copy the file again."
            ) from None
        return texts[::2], texts[1::2], file.tell()


def _on_the_grid(table: Table) -> Table:
    """Without the row of a run's last step, which GROMACS writes even if `nstenergy` does not divide it."""
    count = len(table.rows)
    if count < 3:
        return table
    steps = table.rows.read(count - 3, count, [0])[:, 0]
    usual, last = np.diff(steps)
    if not (0 < last < usual and steps[1] % usual == 0):
        return table
    rows = PickedRows([table.rows], [(0, range(count - 1))])
    return replace(table, rows=rows, details={**table.details, "left_out": f"the last step, {steps[2]:.0f}"})
