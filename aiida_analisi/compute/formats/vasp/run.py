"""What OUTCAR and `vasprun.xml` have in common: each holds a whole MD run, with its settings."""

import numpy as np

from ...core.arrays import Array, Floats
from ...core.facts import Fact
from ...series.table_rows import Table
from ...trajectories.atoms import AtomTable, atoms_in_order
from ...trajectories.text_blocks import BlockReader
from ..md_tables import as_pressure, kinetic_tensors, md_table, pressure_columns
from .settings import Settings


class VaspRun(BlockReader):
    def take(self, settings: Settings, steps: Array) -> None:
        self.settings, self._steps_of_run = settings, steps.astype(np.int64)
        self.steps = self._steps_of_run
        settings.state_in(self)
        if timestep := settings.timestep:
            self.times = self.steps.astype(np.float64) * timestep
            self.state("dt", f"{settings.path.name}: POTIM")

    @property
    def cells(self) -> Floats:
        return self.boxes_of(np.arange(len(self)))[:, :3]

    def describe(self, frame: int) -> AtomTable:
        return atoms_in_order(int(self.counts[frame]), *self.settings.per_atom())

    def table(self, columns: dict[str, Floats], static: Floats, kinetic: Floats | None) -> Table:
        """Where the kinetic part of the pressure is not printed, it comes from the positions."""
        settings, steps = self.settings, self._steps_of_run
        masses, timestep = settings.per_atom()[1], settings.timestep
        is_wanted = kinetic is None and not np.isnan(static).all()
        if is_wanted and masses is not None and timestep and (np.diff(steps) == 1).all():
            tensors = kinetic_tensors(self, masses, timestep)
            kinetic = None if tensors is None else as_pressure(tensors, columns["Volume"])
        cause = "it is not printed, and to derive it takes the masses, POTIM, and the positions of every step"
        stated = {
            "units": Fact(None, "", settings.path.name),
            "timestep": Fact(None, "", f"{settings.path.name}: POTIM"),
        }
        return md_table(
            self.name,
            steps,
            timestep,
            columns | pressure_columns(self.name, static, kinetic, cause),
            format=self.format,
            paths=self.paths,
            atoms=int(self.counts[0]),
            stated=stated | ({"temperature": settings.temperature} if settings.temperature else {}),
        )
