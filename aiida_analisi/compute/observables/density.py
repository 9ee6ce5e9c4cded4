"""The density of each species on a grid over the cell."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..core.arrays import Floats, Quantities, read_only
from ..core.errors import InputError
from ..core.notices import warn
from ..core.parameters import option
from ..engine.block import Block, Needs, Run
from ..engine.observable import Observable
from ..numerics.cells import volumes
from ..results.axes import Axis, Quantity
from ..structure.lattices import require_volume
from ..trajectories.trajectory import Trajectory


@dataclass(frozen=True, kw_only=True)
class Density(Observable):
    """Number density of each species on a grid of fractional coordinates.

        density = mean over frames of (atoms in the voxel) / (the voxel's volume in that frame)

    The axes a, b and c follow the three cell vectors from the cell's corner, so the grid breathes and shears
    with the cell. An atom beyond a side that is not periodic is left out, with a warning. The result can be
    written as a Gaussian cube file, over the mean cell. In two dimensions it is per area, and c has one voxel.
    """

    name = "density"
    shares_blocks = True
    needs = Needs.POSITIONS | Needs.CELL
    quantities: ClassVar = {
        "density": Quantity(("species", "a", "b", "c"), "1/{length}³", "Atoms per volume"),
        "cell": Quantity(("vector", "direction"), "{length}", "The cell, rows being its vectors"),
        "corner": Quantity(("direction",), "{length}", "The point that the cell vectors start from"),
    }

    grid: tuple[int, ...] = option(
        (32,), "Voxels along the cell vectors: one number, or three.", minimum=1, maximum=10**5
    )

    def validate(self) -> None:
        super().validate()
        if len(self.grid) not in ((1, 2, 3) if self.dimension == 2 else (1, 3)):
            raise InputError(f"Parameter grid (--grid) takes one number or three, not {len(self.grid)}.")

    def _shape(self, source: Trajectory) -> tuple[int, ...]:
        sizes = self.grid * 3 if len(self.grid) == 1 else self.grid
        return (*sizes[:2], 1) if source.dimension == 2 else sizes

    def layout(self, run: Run[Trajectory]) -> Mapping[str, Quantity]:
        per_area = replace(self.quantities["density"], unit="1/{length}²", description="Atoms per area")
        return {**self.quantities, "density": per_area} if run.source.dimension == 2 else self.quantities

    def axes(self, run: Run[Trajectory]) -> Mapping[str, Axis]:
        voxels = {
            name: Axis((np.arange(size) + 0.5) / size)
            for name, size in zip("abc", self._shape(run.source), strict=True)
        }
        return voxels | {"vector": Axis(np.arange(3), labels="abc")}

    def measure(self, block: Block) -> Quantities:
        from ..kernels.histograms import count_places

        source = block.source
        sums: dict[str, Any] = {
            "density": np.zeros((len(source.species), *self._shape(source))),
            "cell": np.zeros((3, 3)),
            "corner": np.zeros(3),
        }
        periodic, outside = np.array(source.periodic, dtype=np.int64), 0
        for window in block.divided().windows():
            spanned = slice(source.dimension)
            require_volume(window.cells[:, spanned], partial(_locate, block, window.frames))
            weights: Floats = math.prod(self._shape(source)) / volumes(window.cells, source.dimension)
            inverses = np.zeros(window.cells.shape)
            inverses[:, spanned, spanned] = np.linalg.inv(window.cells[:, spanned, spanned])
            places = read_only(window.positions), inverses, read_only(window.corners)
            outside += count_places(*places, periodic, read_only(block.species), weights, sums["density"])
            sums["cell"] += window.cells.sum(axis=0)
            sums["corner"] += window.corners.sum(axis=0)
        if outside:
            warn("outside_cell", f"{source.name}: atoms beyond a side that is not periodic were left out.")
        return {name: block.total(total) / len(block.origins) for name, total in sums.items()}


def _locate(block: Block, frames: range, index: int) -> str:
    return block.source.locate(block.first + frames[index])
