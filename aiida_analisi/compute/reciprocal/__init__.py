"""What the scattering observables share: wave vectors, Fourier modes of the density, and scattering weights."""
