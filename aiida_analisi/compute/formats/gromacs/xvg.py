"""GROMACS `.xvg` files. The terms of `gmx energy` are converted to `metal` units."""

import re
from dataclasses import replace

from ...core import metal
from ...io.streams import Stream, is_text
from ...series import table
from ...series.table_rows import Allowance, Table

NAME = "xvg"

_COMMAND = re.compile(rb"^@\s*(?:title|[xy]axis|TYPE|s\d+\s+legend)\b", re.M)
_LEGEND = re.compile(r'@\s*(?:s(\d{1,9})\s+legend|legend\s+string\s+(\d{1,9}))\s+"(.*)"')
_LABEL = re.compile(r'@\s*xaxis\s+label\s+"(.*)"')
_SCALES = {
    r"Temperature|T-.*|Pressure|Pres-[XYZ]{2}|Pres\. DC|Lamb-.*|Constr\. rmsd": 1.0,
    r"Box-(?:Vel-)?[XYZ]{1,2}|#Surf\*SurfTen": metal.ANGSTROM_PER_NM,
    r"Volume": metal.ANGSTROM_PER_NM**3,
    r"Density": 1e-3,
    r"Mu-[XYZ]": metal.CHARGE_ANGSTROM_PER_DEBYE,
    r"Potential|(?:Kinetic|Conserved) En\.|Total Energy|Enthalpy|pV|Vir-[XYZ]{2}|(?:G96)?(?:Bond|Angle)|U-B"
    r"|.*Dih\.|Ryckaert-Bell\.|(?:LJ|Coul|Buck)\b.*|Coulomb.*|Disper\. corr\.|.* Rest\.": metal.EV_PER_KJ_MOL,
}


def recognises(stream: Stream) -> bool:
    return is_text(head := stream.head()) and bool(_COMMAND.search(head))


def read(stream: Stream, allowance: Allowance) -> list[Table]:
    start = table.find_start(stream)
    names = [""] * len(start.layout.fields)
    for line in start.preamble:
        if label := _LABEL.match(line):
            names[0] = label[1]
        elif (legend := _LEGEND.match(line)) and (index := int(legend[1] or legend[2]) + 1) < len(names):
            names[index] = legend[3]
    scales = {
        name: scale
        for name in names[1:]
        for known, scale in _SCALES.items()
        if re.fullmatch(rf"(?:{known})(?: \([^()]*\))?", name)
    }
    found = table.read_from(stream, start, names, allowance, format=NAME, scales=scales)
    if not scales:
        return [found]
    unknown = [name for name in found.columns[1:] if name not in scales]
    return [replace(found, units="metal", details={**found.details, "unconverted_columns": unknown})]
