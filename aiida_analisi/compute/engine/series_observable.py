"""The base of the observables of a series."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..results.result import Result
from ..series.reading import SeriesReading
from ..series.series import Series
from ..sources.series import open_series_runs
from .block import Run, SeriesBlock
from .declaration import BlockAverage
from .dispatch import average_blocks
from .task import Runtime


@dataclass(frozen=True, kw_only=True)
class SeriesObservable(SeriesReading, BlockAverage[Series, SeriesBlock]):
    """An observable of the columns of a series."""

    @abstractmethod
    def used_columns(self, series: Series) -> Sequence[int]:
        """The indices of the columns that are read. Raises `InputError` if the series lacks one."""

    def open(self, source: Any) -> list[Series]:
        return open_series_runs(source, self.as_reading(SeriesReading), wanted=self.used_columns)

    def compute(self, source: Any, runtime: Runtime | None = None) -> Result:
        return average_blocks(self, source, runtime or Runtime())

    def block(self, run: Run[Series], first: int, **fields: Any) -> SeriesBlock:
        return SeriesBlock(
            source=run.source, plan=run.plan, reserved=run.reserved, team=run.team, first=first, **fields
        )
