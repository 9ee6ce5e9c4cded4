"""Numbers that were typed as decimals and stored in single precision."""

import numpy as np

from ..core.arrays import Array, Floats


def as_typed(values: Array) -> Floats:
    """The shortest decimals that give these numbers: 0.4238, where single precision holds 0.42379999."""
    distinct, inverse = np.unique(values, return_inverse=True)
    return np.array([float(str(value)) for value in distinct], np.float64)[inverse].reshape(values.shape)
