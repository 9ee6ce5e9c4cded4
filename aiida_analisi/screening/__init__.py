"""One input over many systems, through the daemon, into one table. A profile must be loaded."""

from .rows import Row, Table
from .running import screen

__all__ = ["Row", "Table", "screen"]
