"""Green-Kubo integrals of the shear stress."""

from .green_kubo import panels as panels
