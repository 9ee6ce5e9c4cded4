"""An element of H5MD: a plain dataset, or a group whose values have steps and times of their own."""

from typing import Any

import numpy as np

from ...core.arrays import Array, Integers
from ...core.errors import InputError
from ...core.unit_expressions import interpretations
from ...core.unit_symbols import Dimension

_METAL = {
    "length": (Dimension(length=1), 1e-10),
    "time": (Dimension(time=1), 1e-12),
    "velocity": (Dimension(length=1, time=-1), 1e2),
}


def is_sampled(element: Any) -> bool:
    return hasattr(element, "keys")


def values_of(element: Any) -> Any:
    return element["value"] if is_sampled(element) else element


def clock_of(element: Any, name: str) -> Array | None:
    """[sample], the `step` or the `time`. A single number is the interval, and may have an offset."""
    if not is_sampled(element) or name not in element:
        return None
    stored, samples = element[name], len(element["value"])
    if stored.shape == ():
        return np.asarray(stored.attrs.get("offset", 0) + stored[()] * np.arange(samples))
    return np.asarray(stored[:samples])


def samples_at(element: Any, steps: Integers) -> Integers:
    """[frame], which of the element's samples each step has, or -1."""
    own = clock_of(element, "step")
    if own is None or np.array_equal(own[: len(steps)], steps[: len(own)]):
        samples = np.arange(len(steps))
        return np.where(samples < len(element["value"]), samples, -1) if is_sampled(element) else 0 * samples
    order = own.argsort(kind="stable")
    found = order[(own[order].searchsorted(steps, "right") - 1).clip(0)]
    return np.where(own[found] == steps, found, -1)


def text(value: Any) -> str:
    return (value.decode() if isinstance(value, bytes) else str(value)).strip()


def to_metal(dataset: Any, kind: str, where: str) -> float | None:
    """The factor that brings a length, time or velocity to Å and ps, or None if the dataset states no unit."""
    if not (unit := text(dataset.attrs.get("unit", ""))):
        return None
    dimension, size = _METAL[kind]
    for meaning in interpretations(unit):
        if meaning.dimension == dimension:
            return float(f"{meaning.size / size:.14g}")
    raise InputError(f"{where}: {dataset.name} has the unit {unit!r}, which is not known as one of {kind}.")
