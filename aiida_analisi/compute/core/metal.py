"""Factors that bring the units of other codes to LAMMPS's `metal` style (CODATA 2022)."""

from .units import STYLES

ANGSTROM_PER_BOHR = (STYLES["electron"].metres or 0.0) * 1e10
ANGSTROM_PER_NM = 10.0
BAR_PER_GPA = 1e4
EV_PER_HARTREE = 27.211386245981
EV_PER_KJ_MOL = 1e3 / (6.02214076e23 * 1.602176634e-19)
CHARGE_ANGSTROM_PER_DEBYE = 1e-21 / 299792458 / (1.602176634e-19 * 1e-10)
