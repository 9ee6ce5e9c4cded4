"""The facts of an opened trajectory: each one's value, and where it comes from."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from ..core import units
from ..core.arrays import Floats
from ..core.facts import Fact
from ..numerics.cells import volumes
from .trajectory import Trajectory

THREE_BY_DEFAULT = "the positions"
"""The source of the dimension of a run that is not flat."""
_MASS_UNITS = {
    "metal": "u",
    "real": "u",
    "electron": "u",
    "si": "kg",
    "cgs": "g",
    "micro": "pg",
    "nano": "ag",
}
_CELLS_SAMPLED = 2**16


def facts_of(run: Trajectory, stated: Mapping[str, Fact]) -> dict[str, Fact]:
    """`stated` names the sources. What the run holds with no source named is from its file."""
    own = Fact(None, "", PurePath(run.name).name)

    def fact(name: str, value: Any, unit: str = "", like: str | None = None) -> Fact:
        source = stated.get(like or name, own).source
        return Fact.unknown() if value is None else Fact(value, units.label(unit, run.units, True), source)

    cells = run.read_cells(0, None, -(-len(run) // _CELLS_SAMPLED)) if run.has_cell else None
    extent = None if cells is None else float(volumes(cells, run.dimension).mean()) or None
    found = {
        "units": fact("units", run.units),
        "dt": fact("dt", run.dt, "{time}"),
        "cell": fact("cell", None if cells is None else cells[0].tolist(), "{length}"),
        "periodic": fact("periodic", None if cells is None else list(run.periodic), like="cell"),
        "volume": fact("volume", extent, "{length}²" if run.dimension == 2 else "{length}³", like="cell"),
        "dimension": stated.get("dimension", Fact(3, "", THREE_BY_DEFAULT)),
        "masses": fact("masses", by_species(run, run.masses), _MASS_UNITS.get(run.units or "", "")),
        "charges": fact("charges", by_species(run, run.charges), "" if run.units == "lj" else "e"),
        "temperature": fact(
            "temperature", stated.get("temperature", own).value, "" if run.units == "lj" else "K"
        ),
    }
    return found | {
        name: each for name, each in stated.items() if name not in found and each.value is not None
    }


def by_species(run: Trajectory, values: Floats | None) -> dict[str, float] | None:
    """The mean over each species, by name, without the digits that summing adds."""
    if values is None:
        return None
    means = np.bincount(run.species_of_atoms, values) / np.bincount(run.species_of_atoms)
    return {name: float(f"{mean:.10g}") for name, mean in zip(run.species_names, means.tolist(), strict=True)}
