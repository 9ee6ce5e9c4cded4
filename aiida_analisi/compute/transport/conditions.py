"""Finding the temperature, the volume and the pressure tensor among a series' columns."""

import re
from collections.abc import Sequence

from ..core.errors import InputError
from ..series.series import Series

AUTOMATIC = "auto"
_USUAL_NAMES = {
    "temperature": ("temp", "temperature", "thermo_temp", "tion", "tempp", "t_k"),
    "volume": ("volume", "vol"),
}
# LAMMPS's order of a symmetric tensor.
_TENSOR = ("xx", "yy", "zz", "xy", "xz", "yz")


def _plain(column: str) -> str:
    """A name without case, a unit in brackets, or the prefix of a LAMMPS compute, variable or fix."""
    return re.sub(r"^[cvf]_|[\s_]*\(.*\)$", "", column.strip().lower())


def _find(series: Series, names: Sequence[str]) -> int | None:
    """The column with the earliest of these plain names. One without a prefix wins over a variable's."""
    for name in names:
        if found := [index for index, column in enumerate(series.columns) if _plain(column) == name]:
            return min(found, key=lambda index: bool(re.match("[cvf]_", series.columns[index])))
    return None


def locate(series: Series, quantity: str, given: float | str) -> int | float:
    """The index of the column (an int) or the value (a float) that `--volume` or `--temperature` stands for."""
    if not isinstance(given, str):
        return float(given)
    if given != AUTOMATIC:
        return series.column(given)
    if (column := _find(series, _USUAL_NAMES[quantity])) is not None:
        return column
    if quantity == "volume" and series.volume:
        return float(series.volume)
    unit = {"volume": "Å³", "temperature": "K"}[quantity]
    raise InputError(
        f"{series.name} does not give the {quantity}. Give {quantity} (--{quantity}): a number, in {unit} or "
        "reduced for lj, or the name of a column."
    )


def pressure_columns(series: Series) -> tuple[int, ...]:
    """The columns xx, yy, zz, xy, xz, yz of the pressure tensor, or the last three without a full diagonal."""

    def component(axes: str) -> int | None:
        return _find(
            series, [f"{stem}{a}" for stem in ("p", "pres-", "p_", "press_") for a in (axes, axes[::-1])]
        )

    named = [component(axes) for axes in _TENSOR]
    stems = sorted(
        {_plain(column)[:-3] for column in series.columns if re.search(r"pres.*\[4\]$", _plain(column))}
    )
    vectors = [[_find(series, [f"{stem}[{number}]"]) for number in range(1, 7)] for stem in stems]
    for wanted in (slice(0, 6), slice(3, 6)):
        complete = [columns[wanted] for columns in vectors if None not in columns[wanted]]
        if None not in named[wanted]:
            complete = [named[wanted]]
        if len(complete) == 1:
            return tuple(column for column in complete[0] if column is not None)
    raise InputError(
        f"{series.name}: cannot tell which columns hold the shear stresses (usually Pxy, Pxz and Pyz, or Pres-XY "
        f"and so on) among {', '.join(series.columns[:40])}. Name them with pressure (--pressure)."
    )
