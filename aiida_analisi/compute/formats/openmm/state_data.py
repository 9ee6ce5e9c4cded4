"""Reading what `StateDataReporter` writes, with any separator."""

import re

from ...io.streams import Stream
from ...series import table
from ...series.table_rows import Allowance, Table


def read(stream: Stream, allowance: Allowance) -> list[Table]:
    start = table.find_start(stream)
    names = re.findall(r'"([^"]*)"', "".join(start.preamble[:1]))
    return [table.read_from(stream, start, table.fitting(stream, start, names), allowance, format="openmm")]
