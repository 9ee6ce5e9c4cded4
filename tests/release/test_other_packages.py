"""An observable that another package wrote for a release keeps its meaning."""

from dataclasses import dataclass
from typing import ClassVar

import pytest

from aiida_analisi import compute
from aiida_analisi.compute.jobs.functions import function_of


@dataclass(frozen=True, kw_only=True)
class Height(compute.Observable):
    name = "height"
    quantities: ClassVar = {"height": compute.Quantity(())}

    dimension: int = compute.option(2, "The axis.")
    cell: float = compute.option(1.0, "The size of a cell of the grid.")
    charges: bool = compute.option(True, "Whether to count ions.")

    def measure(self, block):
        return {"height": block.read(range(1)).positions[..., self.dimension].mean() / self.cell}


def test_its_options_may_have_the_names_of_later_reading_options(example):
    expected = compute.open_trajectory(example / "dump.bin").read(0, 1).positions[..., 2].mean() / 4
    assert function_of(Height)(example / "dump.bin", blocks=1, cell=4)["height"] == pytest.approx(expected)
