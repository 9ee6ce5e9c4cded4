"""Reading `-stats.dat`: names and units set apart by bars, and rows by blanks."""

from dataclasses import replace

from ...io.streams import Stream
from ...series import table
from ...series.table_rows import Allowance, Table


def read(stream: Stream, allowance: Allowance) -> list[Table]:
    start = table.find_start(stream)
    header = next((line for line in start.preamble if "Real_Time" in line), "".join(start.preamble[:1]))
    names = [" ".join(name.split()) for name in header.lstrip("#").split("|")]
    found = table.read_from(stream, start, table.fitting(stream, start, names), allowance, format="janus")
    return [replace(found, units="metal")]
