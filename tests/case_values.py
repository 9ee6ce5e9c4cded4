"""The coefficients of the clean tables in `tests/data/cases`, from their bare numbers and SI constants."""

import numpy as np

from aiida_analisi import compute
from tests.runs import DATA

BOLTZMANN, CHARGE = 1.380649e-23, 1.602176634e-19
VOLUME, TEMPERATURE = 8000e-30, 300


def viscosity():
    """In Pa s. The table is in ps, K and bar."""
    table = np.loadtxt(DATA / "cases" / "clean_pressure.dat")
    xx, yy, zz, xy, xz, yz = table[:, 3:].T * 1e5
    shear = np.column_stack([xy, xz, yz, (yy - zz) / 2, (2 * xx - yy - zz) / 12**0.5])
    return compute.estimate_integral(shear, 1e-14).value * VOLUME / (BOLTZMANN * table[:, 1].mean())


def _current_integral(columns):
    """Of a current in eV Å/ps or e Å/ps, in SI units."""
    table = np.loadtxt(DATA / "cases" / "clean_currents.dat")
    return compute.estimate_integral(table[:, columns], 2e-15).value * (CHARGE * 100) ** 2


def thermal_conductivity():
    """In W/(m K)."""
    return _current_integral(slice(2, 5)) / (BOLTZMANN * VOLUME * TEMPERATURE**2)


def ionic_conductivity():
    """In S/m."""
    return _current_integral(slice(5, 8)) / (BOLTZMANN * VOLUME * TEMPERATURE)
