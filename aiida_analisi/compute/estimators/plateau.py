"""A running integral that was measured in blocks, and its mean over a window of time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from .running_integrals import project_out, symmetric


@dataclass(frozen=True)
class Running:
    """Each array is [lag]; `blocks` is [block, lag], and its spread gives the error of any average over lags."""

    time: Floats
    mean: Floats
    error: Floats
    blocks: Floats | None

    @classmethod
    def of_blocks(cls, time: Floats, blocks: Floats) -> Self:
        return cls(time, blocks.mean(axis=0), blocks.std(axis=0, ddof=1) / math.sqrt(len(blocks)), blocks)

    @classmethod
    def stored(cls, measured: Mapping[str, Floats], name: str, weights: Floats | None = None) -> Self:
        """The quantity `name` of a result, summed with `weights` over all its axes but the lag."""
        weights = np.array(1.0) if weights is None else weights
        if len(blocks := measured.get(f"{name}_blocks", np.empty(0))) > 1:
            return cls.of_blocks(measured["time"], np.tensordot(blocks, weights, weights.ndim))
        mean = np.tensordot(measured[name], weights, weights.ndim)
        return cls(
            measured["time"], mean, np.tensordot(measured[f"{name}_error"], abs(weights), weights.ndim), None
        )

    @classmethod
    def projected(cls, time: Floats, integrals: Floats) -> Self:
        """The first current's part of the mean of `integrals` [block, lag, i, j], with the jackknife's error.

        Projecting each block by itself has poles, where that block's integral of another current crosses zero.
        """
        integrals, others = symmetric(integrals), len(integrals) - 1
        total = integrals.sum(axis=0)
        without = project_out((total - integrals) / others)
        return cls.of_blocks(
            time, project_out(total / len(integrals)) + others * (without.mean(axis=0) - without)
        )

    def plateau(self, first: float, last: float) -> tuple[float, float]:
        """The mean between two times, and its error."""
        slack = 1e-6 * last
        inside = (self.time >= first - slack) & (self.time <= last + slack)
        if last - slack > self.time[-1]:
            raise InputError(
                f"The window ends at {last:g}, but the running integral ends at {self.time[-1]:g}. "
                "Give more --lags, fewer --blocks or an earlier --window."
            )
        if not inside.any():
            raise InputError(
                f"No lag lies between {first:g} and {last:g}; they are {self.time[1]:g} apart. Widen --window."
            )
        if np.isnan(self.error[inside]).any():
            raise InputError(
                "The plateau's error is the spread of the blocks, and there is one. Give more --blocks."
            )
        if self.blocks is None:
            # The mean of the errors is a bound on the error of the mean.
            return float(self.mean[inside].mean()), float(self.error[inside].mean())
        means = self.blocks[:, inside].mean(axis=1)
        return float(means.mean()), float(means.std(ddof=1) / math.sqrt(len(means)))
