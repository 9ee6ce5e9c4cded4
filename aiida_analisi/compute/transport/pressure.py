"""The columns of the pressure tensor that a user names."""

from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError
from ..series.series import Series
from .conditions import find_column, pressure_columns

_DIAGONALS = [("pxx", "pyy", "pzz"), ("pres-xx", "pres-yy", "pres-zz")]
_SAMPLE_ROWS = 1000
_SCALARS = ("press", "pressure", "thermo_press", "p")


def listed_names(given: Sequence[str]) -> list[str]:
    """The names in a repeated option whose entries may be comma-separated."""
    return [name.strip() for entry in given for name in entry.split(",") if name.strip()]


def named_columns(series: Series, given: Sequence[str]) -> tuple[int, ...]:
    """One name may stand for the six components of a LAMMPS compute."""
    names = listed_names(given)
    if len(names) == 1 and f"{names[0]}[6]" in series.columns and names[0] not in series.columns:
        names = [f"{names[0]}[{number}]" for number in range(1, 7)]
    return tuple(map(series.column, names))


def require_dimension(series: Series, columns: Sequence[int]) -> None:
    """Refuse a tensor with empty components, as a planar run writes it, if nothing says that the run is one."""
    is_open = "dimension" in series.facts and series.facts["dimension"].value is None
    is_used = np.asarray(series.read(0, _SAMPLE_ROWS, columns=columns).any(axis=0))
    if is_open and is_used[0] and not is_used.all():
        raise InputError(
            f"{series.name}: {series.columns[columns[int(is_used.argmin())]]} is zero throughout. If the run is in "
            "the xy plane, give dimension (--dimension) 2, and else 3."
        )


def pressure_measure(series: Series) -> str:
    return "pressure in two dimensions" if series.dimension == 2 else "pressure"


def diagonal_columns(series: Series, given: Sequence[str]) -> tuple[int, ...]:
    """The columns whose mean is the pressure: the diagonal of the tensor, or the pressure itself."""
    if columns := named_columns(series, given):
        if len(columns) not in (1, series.dimension, 6):
            raise InputError(
                f"Parameter pressure (--pressure) takes one column, the {series.dimension} of the diagonal, or the "
                f"six of the tensor, not {len(columns)}."
            )
        return columns[: series.dimension]
    try:
        if len(columns := pressure_columns(series)) > series.dimension:
            return columns[: series.dimension]
    except InputError:
        pass
    choices: list[list[Sequence[str]]] = [
        [[name] for name in each[: series.dimension]] for each in _DIAGONALS
    ]
    choices.append([_SCALARS])
    for names in choices:
        found = [column for each in names if (column := find_column(series, each)) is not None]
        if len(found) == len(names):
            return tuple(found)
    raise InputError(
        f"{series.name}: cannot tell which columns hold the pressure (usually Press, or Pxx, Pyy and Pzz) among "
        f"{', '.join(series.columns[:40])}. Name them with pressure (--pressure)."
    )
