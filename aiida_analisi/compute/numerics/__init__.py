"""Correlations, spectra and sums over long arrays, and the geometry of cells."""
