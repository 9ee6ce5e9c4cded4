"""Fits to several coefficients, one module each. A module with a leading underscore is a helper."""
