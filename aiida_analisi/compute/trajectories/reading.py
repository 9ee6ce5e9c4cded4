"""The options that say how to read a trajectory."""

from dataclasses import dataclass
from typing import Literal

from ..core.parameters import option
from ..core.reading import Reading


@dataclass(frozen=True, kw_only=True)
class TrajectoryReading(Reading):
    """Options for a trajectory."""

    topology: str | None = option(None, "Topology file, for formats that hold no atom types.")
    select: str | None = option(None, "Types to keep, such as 1,3; or an MDAnalysis selection.")
    masses: tuple[float, ...] = option((), "Mass of each species. Default: from the file.", above=0)
    box: Literal["auto", "bounds", "cell"] = option(
        "auto", "Whether a triclinic binary dump holds the bounding box (LAMMPS) or the cell (C++ analisi)."
    )
