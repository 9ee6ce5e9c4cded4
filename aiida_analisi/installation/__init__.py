"""Putting the `analisi` executable on a computer."""
