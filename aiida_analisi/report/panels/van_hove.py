"""Van Hove function."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...compute.results.quantities import quantity_of
from ...compute.results.result import Result
from ..drawing import (
    Panel,
    cases,
    curves,
)
from ._views import occupied, species_pairs

_SHOWN_LAGS = 6


def panels(result: Result) -> Iterator[Panel]:
    last = len(result["time"]) - 1
    spread = np.geomspace(1, max(last, 1), _SHOWN_LAGS - 1).round().astype(int)
    lags = np.unique([0, *spread.clip(max=last)])
    # At lag 0 the self part is a spike at r = 0, beside which no other curve could be seen.
    own = replace(quantity_of(result, "g_self"), name="probability density").part(
        0, lags[1:] if last else lags
    )
    for name, part in cases(occupied(own, 1), [2]):
        yield Panel(f"Self part: {name}", partial(curves, named=list(cases(part, [0])), ramp=len(lags)))
    for name, part in species_pairs(replace(quantity_of(result, "g_distinct"), name="g(r, t)").part(0, lags)):
        draw = partial(curves, named=list(cases(part, [0])), ramp=len(lags), level=1)
        yield Panel(f"Distinct part: {name}", draw)
