"""Green-Kubo integrals of the pressure."""

from .green_kubo import panels as panels
