"""The fluctuations of the total dipole moment."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..core.arrays import Quantities
from ..core.errors import InputError
from ..core.facts import Fact
from ..core.parameters import option
from ..engine.block import Run, SeriesBlock
from ..engine.ranks import Ranks
from ..engine.unpacking import share_unpacked
from ..io.streams import Stream
from ..results.axes import Quantity
from ..series.series import Series
from ..sources.folders import is_folder
from ..sources.recognition import kind_of
from ..sources.trajectories import as_items, is_mdanalysis, open_trajectories
from ..trajectories.reading import TrajectoryReading
from ..trajectories.trajectory import Trajectory
from ..transport.conditions import AUTOMATIC
from ..transport.current_correlations import Currents, CurrentSpectrum
from ..transport.total_dipole import dipole_columns, dipole_series

_SQUARE = "(e·{length})²"
_PIECE = 2**15


@dataclass(frozen=True, kw_only=True)
class Dipole(TrajectoryReading, CurrentSpectrum):
    """The correlation, spectrum and variance of the total dipole moment M, from which dielectric is estimated.

        correlation(t) = mean over origins m of δM(m) · δM(m + t)

    where δM is M less its mean over the run. From a trajectory, M sums the dipoles of whole molecules, each about
    its centre of mass, so the motion of ions is left out. From a series, M is in columns named as Mx, Mu-X or
    c_dipole[1] are, or in those of `--dipole`. The spectrum is that of one component, as in green-kubo.
    """

    name = "dipole"
    quantities: ClassVar = {
        "correlation": Quantity(("lag",), _SQUARE, "Autocorrelation of the dipole moment"),
        "variance": Quantity((), _SQUARE, "<M²> - <M>²", "whole"),
        **{
            name: replace(each, unit=each.unit.replace("current²", _SQUARE))
            for name, each in CurrentSpectrum.quantities.items()
            if "frequency" in each.axes
        },
    }

    dipole: str | None = option(
        None,
        "M in a series: a vector's name, the first of three adjacent columns, or a list. Default: by name.",
    )
    subtract_mean: bool = True
    average: int = 1

    def open(self, source: Any) -> list[Series]:
        return self.open_together(source, Ranks())

    def open_together(self, source: Any, ranks: Ranks) -> list[Series]:
        if self.dipole is None and ranks.on_first(lambda: self._is_trajectory(source)):
            runs = ranks.on_first(lambda: open_trajectories(source, self))
            share_unpacked(runs, ranks)
            return [dipole_series(run, ranks) for run in runs]
        for name in ("topology", "select", "charges", "masses", "bonds", "cell"):
            if getattr(self, name):
                raise InputError(
                    f"Parameter {name} (--{name}) is for a trajectory, but the input is a series."
                )
        return super().open(source) if ranks.is_first else []

    def _is_trajectory(self, source: Any) -> bool:
        while isinstance(source, list | tuple):
            source = as_items(source)[0]
        if isinstance(source, str | os.PathLike):
            return is_folder(source) or kind_of(Stream(source), self.format) == "trajectory"
        return isinstance(source, Trajectory) or is_mdanalysis(source)

    def currents(self, series: Series) -> Currents:
        if series.dimension != 3:
            raise InputError(
                f"{series.name} is two-dimensional, and its dipole moment gives no permittivity."
            )
        columns = dipole_columns(series) if self.dipole is None else series.vector(self.dipole)
        if len(columns) != 3:
            raise InputError(
                f"{series.name}: --dipole {self.dipole} has {len(columns)} component(s), and needs 3."
            )
        return Currents(("the dipole moment",), columns).in_style(series, "dipole")

    def facts(self, run: Run[Series]) -> Mapping[str, Fact]:
        found = dict(super().facts(run))
        if "cell" in run.source.facts and self.volume == AUTOMATIC:
            found["volume"] = run.source.facts["volume"]
        return found

    def measure(self, block: SeriesBlock) -> Quantities:
        return {"correlation": 3 * self.correlate(block)[:, 0, 0]}

    def survey(self, run: Run[Series]) -> Quantities:
        series, currents = run.source, self.currents(run.source)
        pieces = (currents.read(series, start, start + _PIECE) for start in range(0, len(series), _PIECE))
        squares = sum(np.sum((piece - currents.mean(series)) ** 2) for piece in pieces)
        return super().survey(run) | {"variance": np.array(squares / len(series))}

    def pool(self, surveys: Sequence[Quantities], averages: Quantities, run: Run[Series]) -> Quantities:
        variances, rows = ([each[name] for each in surveys] for name in ("variance", "rows"))
        return super().pool(surveys, averages, run) | {
            "variance": np.array(np.average(variances, weights=rows))
        }
