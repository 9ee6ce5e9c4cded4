"""The `.evp` file of Quantum ESPRESSO's cp.x, converted to `metal` units."""

import re
from dataclasses import replace

from ...core import metal
from ...io.streams import Stream
from ...series import table
from ...series.headers import find_names
from ...series.table_rows import Allowance, Table

NAME = "evp"

_COLUMNS = "nfi time(ps) ekinc T_cell(K) Tion(K) etot enthal econs econt Volume Pressure(GPa) EXX EVDW"
_HEADER = re.compile(rb"\s*#\s*nfi\s+time\(ps\)\s+ekinc\s")
# Without a header the file is known by the Fortran format of its rows.
_NUMBER = rb" +-?\d\.\d{6}E[+-]\d\d"
_ROW = re.compile(rb" *\d+(?:%s){4}(?: +-?\d+\.\d{6,8}){4}%s +-?\d+\.\d{5}\s" % (_NUMBER, _NUMBER))
_SCALES = {
    **dict.fromkeys(["ekinc", "etot", "enthal", "econs", "econt", "EXX", "EVDW"], metal.EV_PER_HARTREE),
    "Volume": metal.ANGSTROM_PER_BOHR**3,
    "Pressure(GPa)": metal.BAR_PER_GPA,
}


def recognises(stream: Stream) -> bool:
    head = stream.head(2**10)
    return bool(_HEADER.match(head) or _ROW.match(head))


def read(stream: Stream, allowance: Allowance) -> list[Table]:
    start = table.find_start(stream)
    names = find_names(stream.name, start.preamble, start.layout)
    if not any(names):
        # Which of the two optional energies a twelfth column is, only a header can say.
        known = _COLUMNS.split()[: 13 if len(names) == 13 else 11]
        names = (known + names)[: len(names)]
    found = table.read_from(stream, start, names, allowance, format=NAME, scales=_SCALES)
    return [replace(found, units="metal")]
