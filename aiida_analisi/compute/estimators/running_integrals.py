"""From the correlations of several currents to the running integral of the first."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, Floats, Quantities
from ..core.errors import InputError

# A current counts as a combination of others when they leave less than this share of its mean square. Text
# files round to five or six digits. The wanted current may be dominated by the others, so it gets more room.
_DEPENDENT = 1e-7
_WANTED_DEPENDENT = 1e-9


def project_out(matrices: Array) -> Floats:
    """1 / [A^-1]_00 of symmetric or Hermitian matrices [..., i, j].

    Eliminating one current at a time needs no inverse, and does not depend on the currents' scales.
    """
    while matrices.shape[-1] > 1:
        row, pivot = matrices[..., -1:, :-1], matrices[..., -1:, -1:]
        scaled = np.divide(row, pivot, out=np.zeros_like(row), where=pivot != 0)
        matrices = matrices[..., :-1, :-1] - matrices[..., :-1, -1:] * scaled
    return np.array(matrices[..., 0, 0].real, dtype=np.float64)


def running_trapezoid(values: Floats, dt: float) -> Floats:
    """The integral from 0 to each lag, along the first axis."""
    return np.asarray(dt * (np.cumsum(values, axis=0) - (values + values[0]) / 2))


def running_integrals(correlation: Floats, dt: float) -> Quantities:
    """`integral`, `moment`, `green_kubo` and `einstein` of a correlation [lag, i, j]."""
    lags = np.arange(len(correlation))[:, None, None]
    integral = running_trapezoid(correlation, dt)
    moment = running_trapezoid(lags * correlation, dt) / np.maximum(lags, 1)
    return {
        "integral": integral,
        "moment": moment,
        "green_kubo": project_out(symmetric(integral)),
        "einstein": project_out(symmetric(integral - moment)),
    }


def symmetric(matrices: Floats) -> Floats:
    """(A + A^T) / 2 of matrices [..., i, j]."""
    return (matrices + matrices.swapaxes(-1, -2)) / 2


def require_independent(values: Floats, names: Sequence[str], place: str) -> None:
    """Refuse currents [row, current, component] of which one is a combination of the others."""
    if len(names) == 1:
        return
    products = np.tensordot(values, values, axes=([0, 2], [0, 2]))
    for name, square in zip(names, np.diag(products), strict=True):
        if square == 0:
            raise InputError(f"{place}: the current {name} does not vary. Drop it.")
    for last in range(2, len(names)):
        _require_new(products, last, list(range(1, last)), names, place, _DEPENDENT)
    _require_new(products, 0, list(range(1, len(names))), names, place, _WANTED_DEPENDENT)


def _require_new(
    products: Floats, current: int, others: list[int], names: Sequence[str], place: str, least: float
) -> None:
    def is_spanned(by: list[int]) -> bool:
        order = [current, *by]
        return bool(project_out(products[np.ix_(order, order)]) < least * products[current, current])

    if not is_spanned(others):
        return
    for other in list(others):
        if is_spanned(fewer := [index for index in others if index != other]):
            others = fewer
    involved = [names[index] for index in sorted([current, *others])]
    raise InputError(
        f"{place}: the currents {' and '.join(involved)} depend on each other, as the velocities of all "
        f"the species of a system do. Drop {involved[-1]}."
    )
