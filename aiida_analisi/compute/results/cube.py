"""Writing a density as a Gaussian cube file."""

import os

import numpy as np

from ..core.errors import InputError
from ..core.files import atomic_write
from ..core.units import STYLES
from .result import Result

_PER_LINE = 6


def write_cube(result: Result, path: str | os.PathLike[str], species: int | str | None = None) -> None:
    """Write the result of `density` as a cube file: that of one species, by type or name, or by default of all.

    Where the units are known, lengths are in bohr and values in atoms per bohr³, as the format asks; otherwise
    both are as in the result. Values sit at the centres of the voxels of the mean cell. Readers expect at least
    one atom, so a dummy of atomic number 0 marks the cell's corner.
    """
    if result.name != "density":
        raise InputError(f"A cube file holds a density, but this is a result of {result.name}.")
    names = result.summary["axes"]["species"]["labels"]
    types = [str(kind) for kind in result["species"].tolist()]
    chosen = [
        index
        for index in range(len(types))
        if species is None or str(species) in (types[index], names[index])
    ]
    if not chosen:
        raise InputError(f"The density has no species {species!r}. Give one of the types {', '.join(types)}.")
    style, bohr = STYLES.get(result.summary["units"] or ""), STYLES["electron"].metres
    scale, unit = (style.metres / bohr, "bohr") if style and style.metres and bohr else (1.0, "length")
    values = result["density"][chosen].sum(axis=0) / scale**3
    steps = scale * result["cell"] / np.array(values.shape)[:, None]
    corner = scale * result["corner"]
    rows = [(1, corner + steps.sum(axis=0) / 2), *zip(values.shape, steps, strict=True), (0, [0.0, *corner])]
    header = [
        f"Number density of {', '.join(names[index] for index in chosen)} in atoms per {unit}^3",
        "OUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z",
        *(f"{count:5d}" + "".join(f" {number:15.8f}" for number in numbers) for count, numbers in rows),
    ]
    # Each run along the last axis starts on a new line.
    size = values.shape[2]
    template = "".join(" %12.5E" * min(_PER_LINE, size - start) + "\n" for start in range(0, size, _PER_LINE))
    with atomic_write(path) as stream:
        stream.write("\n".join([*header, ""]).encode())
        for run in values.reshape(-1, size):
            stream.write((template % tuple(run.tolist())).encode())
