"""Putting the `analisi` executable on a computer. A profile must be loaded."""

from .steps import install

__all__ = ["install"]
