"""Every declared plugin: ours in `plugins/`, other packages' by the entry points `analisi.md_plugins`."""

from functools import cache
from importlib.metadata import entry_points

from aiida import orm

from .declaration import Plugin
from .plugins import cp2k, gromacs, lammps, mlip, quantumespresso, vasp

ENTRY_POINT_GROUP = "analisi.md_plugins"
_BUILT_IN = (
    lammps.LAMMPS,
    quantumespresso.PW,
    quantumespresso.CP,
    cp2k.CP2K,
    vasp.VASP,
    mlip.MLIP,
    gromacs.GROMACS,
)


@cache
def plugins() -> list[Plugin]:
    """Other packages' come first, so that a plugin can replace what we declare of it."""
    loaded = [entry.load() for entry in entry_points(group=ENTRY_POINT_GROUP)]
    return [*(each for item in loaded for each in ([item] if isinstance(item, Plugin) else item)), *_BUILT_IN]


def plugin_of(node: orm.Node | None) -> Plugin | None:
    """The declaration that covers a calculation, if it is one and any does."""
    if not isinstance(node, orm.CalcJobNode):
        return None
    entry_point = (node.process_type or "").rpartition(":")[2]
    return next((each for each in plugins() if entry_point in each.calculations), None)
