"""Names for the array types that the package passes around."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Scalar = TypeVar("Scalar", bound=np.generic)
Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Quantities: TypeAlias = dict[str, Array]


def read_only(values: NDArray[Scalar]) -> NDArray[Scalar]:
    """A contiguous view that cannot be written, so that a kernel needs one signature for every caller."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view
