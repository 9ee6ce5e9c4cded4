"""The correlation of the shear stresses."""

import math
from dataclasses import dataclass

from ..core.errors import InputError
from ..core.parameters import option
from ..series.series import Series
from ..transport.conditions import pressure_columns
from ..transport.current_correlations import Currents, CurrentSpectrum

_THIRD = 1 / (2 * math.sqrt(3))
# From xx, yy, zz, xy, xz, yz. In an isotropic fluid these five are independent and have one variance.
_SHEARS = (
    (0.0, 0.0, 0.0, 1.0, 0.0, 0.0),
    (0.0, 0.0, 0.0, 0.0, 1.0, 0.0),
    (0.0, 0.0, 0.0, 0.0, 0.0, 1.0),
    (0.0, 0.5, -0.5, 0.0, 0.0, 0.0),
    (2 * _THIRD, -_THIRD, -_THIRD, 0.0, 0.0, 0.0),
)


@dataclass(frozen=True, kw_only=True)
class ShearStress(CurrentSpectrum):
    """The arrays of green-kubo for the shear stresses, from which the viscosity is estimated.

    The columns are found by their usual LAMMPS and GROMACS names. With the whole pressure tensor the one
    current has five components,

        Pxy, Pxz, Pyz, (Pyy - Pzz) / 2, (2 Pxx - Pyy - Pzz) / (2 √3)

    and without its diagonal the first three.
    """

    name = "shear_stress"

    pressure: tuple[str, ...] = option(
        (), "Columns of the pressure: xx,yy,zz,xy,xz,yz, or up to three off-diagonal ones. Default: by name."
    )

    def validate(self) -> None:
        super().validate()
        if len(self._names) not in (0, 1, 2, 3, 6) or len(set(self._names)) < len(self._names):
            raise InputError(
                "Parameter pressure (--pressure) takes six different columns in the order xx,yy,zz,xy,xz,yz, or "
                f"up to three off-diagonal ones, not {', '.join(self._names)}."
            )

    @property
    def _names(self) -> list[str]:
        return [name.strip() for entry in self.pressure for name in entry.split(",") if name.strip()]

    def currents(self, series: Series) -> Currents:
        names = self._names
        if len(names) == 1 and f"{names[0]}[6]" in series.columns and names[0] not in series.columns:
            names = [f"{names[0]}[{number}]" for number in range(1, 7)]
        columns = tuple(map(series.column, names)) or pressure_columns(series)
        return Currents(("the shear stress",), columns, _SHEARS if len(columns) == 6 else ())
