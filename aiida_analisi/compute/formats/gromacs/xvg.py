"""GROMACS `.xvg` files. The terms of `gmx energy` are converted to `metal` units; other columns keep theirs."""

import re
from dataclasses import replace

from ...io.streams import Stream, is_text
from ...series import table
from ...series.table_rows import Allowance, Table
from .terms import METAL_UNITS, to_metal, unit_of

NAME = "xvg"

_COMMAND = re.compile(rb"^@\s*(?:title|[xy]axis|TYPE|s\d+\s+legend)\b", re.M)
_LEGEND = re.compile(r'@\s*(?:s(\d{1,9})\s+legend|legend\s+string\s+(\d{1,9}))\s+"(.*)"')
_LABEL = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"')
_UNIT = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)(?=,|\s*\Z)")


def recognises(stream: Stream) -> bool:
    return is_text(head := stream.head()) and bool(_COMMAND.search(head))


def read(stream: Stream, allowance: Allowance) -> list[Table]:
    start = table.find_start(stream)
    names, on_axis = [""] * len(start.layout.fields), []
    for line in start.preamble:
        if (label := _LABEL.match(line)) and label[1] == "x":
            names[0] = label[2]
        elif label:
            on_axis = _units_in(label[2])
        elif (legend := _LEGEND.match(line)) and (index := int(legend[1] or legend[2]) + 1) < len(names):
            names[index] = legend[3]
    scales = {name: scale for name in names[1:] if (scale := _scale(name, on_axis))}
    found = table.read_from(stream, start, names, allowance, format=NAME, scales=scales)
    others = [name for name in found.columns[1:] if name not in scales]
    # The axis lists each unit once, so it tells a column's only if there is just one.
    units = {name: on_axis[0] for name in others if len(on_axis) == 1 and on_axis[0] and not _units_in(name)}
    # A legend's own unit is no longer that of its values.
    units |= {
        name: METAL_UNITS[own[0]] for name in scales if (own := _units_in(name)) and own[0] in METAL_UNITS
    }
    found = replace(found, column_units=units)
    if not scales:
        return [found]
    return [replace(found, units="metal", details={**found.details, "unconverted_columns": others})]


def _units_in(label: str) -> list[str]:
    """Without the markup of Grace: `nm\\S3\\N` is `nm^3`."""
    return [re.sub(r"\\S(.*?)\\N", r"^\1", unit) for unit in _UNIT.findall(label)]


def _scale(name: str, on_axis: list[str]) -> float | None:
    """The factor of an energy term. Other tools use the same words, such as `Angle`, with other units."""
    term = re.sub(r" \([^()]*\)\Z", "", name)
    if (unit := unit_of(term)) is not None and unit in _units_in(name):
        return to_metal(unit)
    unit = unit_of(name)
    return to_metal(unit) if not on_axis or unit in on_axis else None
