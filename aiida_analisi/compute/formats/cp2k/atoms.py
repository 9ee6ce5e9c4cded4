"""The masses and charges that a CP2K input gives to the atoms of its trajectory."""

from dataclasses import replace

import numpy as np

from ...trajectories.atoms import AtomTable
from ...trajectories.reader import Reader
from .settings import Settings


def with_settings(table: AtomTable, settings: Settings, reader: Reader) -> AtomTable:
    """Also states in `reader` where they come from."""
    labels = list(table.names.values())
    if labels and (masses := settings.masses(labels)):
        table = replace(table, masses=np.array(masses.value)[table.types - 1])
        reader.state("masses", masses.source)
    if labels and (charges := settings.charges(labels)):
        table = replace(table, charges=np.array(charges.value)[table.types - 1])
        reader.state("charges", charges.source)
    return table
