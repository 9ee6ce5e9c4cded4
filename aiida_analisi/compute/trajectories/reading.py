"""The options that say how to read a trajectory."""

from dataclasses import dataclass
from typing import Literal

from ..core.errors import InputError
from ..core.parameters import option
from ..core.reading import Reading
from .species import by_name


@dataclass(frozen=True, kw_only=True)
class TrajectoryReading(Reading):
    """Options for a trajectory."""

    topology: str | None = option(None, "Topology file, for formats that hold no atom types.")
    select: str | None = option(None, "Types to keep, such as 1,3; or an MDAnalysis selection.")
    masses: tuple[float | str, ...] = option(
        (),
        "Mass of each species, as a list or as Li=6.94,O=16. Default: from the file.",
        above=0,
        by_name=True,
    )
    charges: tuple[float | str, ...] = option(
        (),
        "Charge of each species in elementary charges, as a list or as Na=1,Cl=-1 with the rest neutral. "
        "Default: from the file.",
        by_name=True,
    )
    cell: tuple[float, ...] = option(
        (), "For a file that has no cell: a,b,c, or a,b,c,α,β,γ in degrees, or the three lattice vectors."
    )
    particles: Literal["atoms", "molecules"] = option(
        "atoms", "molecules: each molecule's centre of mass, with its mass and net charge."
    )
    bonds: Literal["auto"] | None = option(
        None, "auto: find the molecules from covalent radii in the first frame. Default: from the topology."
    )
    box: Literal["auto", "bounds", "cell"] = option(
        "auto", "Whether a triclinic binary dump holds the bounding box (LAMMPS) or the cell (C++ analisi)."
    )

    def validate(self) -> None:
        super().validate()
        own = self.as_reading(TrajectoryReading)
        by_name("--charges", own.charges)
        if min(by_name("--masses", self.masses).values(), default=1) < 0:
            raise InputError(
                "Parameter masses (--masses) must be above 0, or 0 for a virtual site that is named."
            )
        if len(own.cell) not in (0, 3, 6, 9):
            raise InputError(
                f"Parameter cell (--cell) has {len(own.cell)} numbers. Give three edges, three edges and three "
                "angles, or nine numbers: one lattice vector after the other."
            )
