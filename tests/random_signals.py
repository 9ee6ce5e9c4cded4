"""Random series and walks whose transport coefficients are known."""

import numpy as np
from scipy.signal import lfilter

from aiida_analisi.compute.core.notices import name_of


def relaxing(seed, shape, time):
    """Unit variance, and a correlation exp(-lag / time) along the first axis."""
    kept, noise = np.exp(-1 / time), np.random.default_rng(seed).standard_normal(shape)
    noise[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], noise, axis=0)


def integral_of(time):
    """The trapezoid sum of that correlation, with rows 1 apart."""
    return 0.5 / np.tanh(0.5 / time)


def walk(seed, shape, diffusion=1.0):
    """Brownian positions, with frames 1 apart."""
    return np.cumsum(np.sqrt(2 * diffusion) * np.random.default_rng(seed).standard_normal(shape), axis=0)


def warning_names(result):
    return {name_of(warning) for warning in result.warnings}


def agrees(found, truth, within=0.25):
    """Whether a value is within three errors of the truth, and that error is small enough to mean something."""
    value, error = (found["value"], found["error"]) if isinstance(found, dict) else (found.value, found.error)
    return abs(value - truth) < 3 * error and error < within * abs(truth)
