"""Small series files of our own, and ways to open them that keep the warnings."""

import numpy as np

from aiida_analisi.compute.core import notices
from aiida_analisi.compute.series.reading import SeriesReading
from aiida_analisi.compute.sources.series import open_series, open_series_runs

NAMES = ("Step", "Temp", "Jx", "Jy", "Jz")


def numbers(rows=12, first=0, seed=0):
    """[row, column] for `NAMES`, with few enough digits to be written exactly."""
    noise = np.random.default_rng(seed).normal(size=(rows, 4)) + np.array([300, 0, 0, 0])
    return np.column_stack([first + 10 * np.arange(rows), noise.round(5)])


def lines(values, delimiter=" ", style=repr):
    """The text of rows whose first column is a whole number."""
    return "".join(delimiter.join([str(int(row[0])), *map(style, row[1:])]) + "\n" for row in values.tolist())


def table(values, delimiter=" "):
    return delimiter.join(NAMES) + "\n" + lines(values, delimiter)


def write(folder, content, name="series.dat"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def opened(source, **options):
    """The series, after checking that every warning given is also kept in it."""
    with notices.collect() as given:
        series = open_series(source, **options)
    assert list(series.warnings) == given
    return series


def opened_runs(source, wanted=None, **options):
    with notices.collect():
        return open_series_runs(source, SeriesReading(**options), wanted)


def warned(series):
    return [notices.name_of(warning) for warning in series.warnings]


def thermo(values, names=NAMES, *, ending="Loop time of 0.1 on 1 procs for 10 steps with 32 atoms\n"):
    """One run of a LAMMPS log."""
    memory = "Per MPI rank memory allocation (min/avg/max) = 3 | 3 | 3 Mbytes\n"
    return memory + " ".join(names) + "\n" + lines(values) + ending


BANNER = "LAMMPS (22 Jul 2025)\nunits metal\ntimestep 0.002\n"
