"""The time and the step that GROMACS puts into the title of a text frame: `t= 0.10000 step= 50`."""

import re
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats, Integers

_TIME = re.compile(rb"(?:^|[\s,])t= *(-?\d{1,15}(?:\.(\d{1,15}))?)(?!\S)")
_STEP = re.compile(rb"\sstep= *(-?\d{1,18})(?!\S)")


def clocks_in(titles: Sequence[bytes]) -> tuple[Integers | None, Floats | None, float]:
    """The steps and the times in ps, if all titles have them, and how far a time may be off."""
    # A title keeps that of the structure it was made from, so the last match is the frame's own.
    steps = [int(found[-1]) for title in titles if (found := _STEP.findall(title))]
    printed = [found[-1] for title in titles if (found := _TIME.findall(title))]
    times = np.array([float(time) for time, _ in printed])
    decimals = max((len(decimals) for _, decimals in printed), default=0)
    # The printed number was held in single precision.
    error = 0.5 * 10.0**-decimals * (decimals > 2) + 1.2e-7 * float(np.abs(times).max(initial=0))
    return (
        np.array(steps, np.int64) if len(steps) == len(titles) else None,
        times if len(times) == len(titles) else None,
        error,
    )
