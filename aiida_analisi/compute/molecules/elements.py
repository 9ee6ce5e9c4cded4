"""The elements: their symbols, standard atomic weights and covalent radii."""

import re
from collections.abc import Iterator

import numpy as np

from ..core.arrays import Array, Floats, Integers
from ..trajectories.atoms import AtomTable

# Spelled out, since every run input of GROMACS needs them and periodictable is slow to import.
SYMBOLS = """
H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr Rb Sr Y Zr
Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir
Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm
""".split()  # noqa: SIM905


def element_data(name: str) -> dict[str, float]:
    """By symbol, the `mass` (the standard atomic weight) or the `covalent_radius` in Å."""
    import periodictable

    return {symbol: float(getattr(periodictable.elements.symbol(symbol), name)) for symbol in SYMBOLS}


def symbols_of(atomic_numbers: Integers) -> Array:
    """Empty where a number is that of no element."""
    return np.array(["", *SYMBOLS, ""])[np.clip(atomic_numbers, 0, len(SYMBOLS) + 1)]


def elements_of(table: AtomTable, units: str | None) -> Array | None:
    """[atom], the symbols, empty for a massless site; None unless the element of every other atom is plain.

    They are the topology's, else the names of the types, else what the masses match.
    """
    is_site = np.zeros(len(table.ids), bool) if table.masses is None else table.masses == 0
    return next((each for each in _candidates(table, units) if (is_site | (each != "")).all()), None)


def _candidates(table: AtomTable, units: str | None) -> Iterator[Array]:
    if table.topology is not None and table.topology.elements is not None:
        yield table.topology.elements
    kinds, of_atoms = np.unique(table.types, return_inverse=True)
    yield np.array([_symbol(table.names.get(kind, "")) for kind in kinds.tolist()])[of_atoms]
    if table.masses is not None and units in (None, "metal", "real"):
        yield _by_mass(table.masses)


def _symbol(name: str) -> str:
    """`O` for O, O2 and O_w. Letter case counts, since CA is as often a carbon as calcium."""
    match = re.fullmatch(r"([A-Z][a-z]?)([\d_+ -].*)?", name)
    symbol = {"D": "H", "T": "H"}.get(match[1], match[1]) if match else ""
    return symbol if symbol in SYMBOLS else ""


def _by_mass(masses: Floats) -> Array:
    """The tolerance tells nitrogen from a united CH2, and hydrogen from a bead of mass 1."""
    distinct, of_atoms = np.unique(masses, return_inverse=True)
    weights = np.array(list(element_data("mass").values()))
    nearest = np.abs(distinct[:, None] - weights).argmin(axis=1)
    is_close = np.abs(distinct - weights[nearest]) < 0.004 + 2e-4 * distinct
    return np.asarray(np.where(is_close, np.array(SYMBOLS)[nearest], "")[of_atoms])
