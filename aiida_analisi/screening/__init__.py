"""One input over many systems."""
