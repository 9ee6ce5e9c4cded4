"""Reading the log of `MDLogger`, whose six stresses stand under one title."""

from ...io.streams import Stream
from ...series import table
from ...series.table_rows import Allowance, Table

# Voigt's order. A stress has the opposite sign to a pressure, so these are not called Pxx and so on.
_STRESSES = [f"S{axes}[GPa]" for axes in ("xx", "yy", "zz", "yz", "xz", "xy")]


def read(stream: Stream, allowance: Allowance) -> list[Table]:
    start = table.find_start(stream)
    header = next((line for line in reversed(start.preamble) if "T[K]" in line), "")
    names = header.partition(" --")[0].split() + _STRESSES * ("stress [GPa]" in header)
    return [table.read_from(stream, start, table.fitting(stream, start, names), allowance, format="ase-log")]
