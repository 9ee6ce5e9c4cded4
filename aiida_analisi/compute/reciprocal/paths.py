"""The wave vectors that a supercell allows along a path through the Brillouin zone of its primitive cell."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.errors import InputError, suggest
from ..io.libraries import library, refusing
from .wave_vectors import LARGEST_INDEX, WaveVectors, reciprocal_cell, single_vectors

_NUMBER = r"[-+]?(?:\d+/0*[1-9]\d*|\d+\.?\d*|\.\d+)"
_POINT = re.compile(
    rf"(?:([^\s=,;]+)\s*=\s*)?\(?({_NUMBER})[\s,]+({_NUMBER})[\s,]+({_NUMBER})\)?|([A-ZΓ]\d?)"
)
_GAMMA = "Γ"


class Corner(NamedTuple):
    name: str
    place: tuple[Fraction, ...] | None
    """In the reciprocal vectors of the primitive cell; None for a special point that is known by its name."""


def parse_path(entries: Sequence[str]) -> list[Corner]:
    text = " ".join(entries)
    corners = [
        Corner(letter, None) if letter else Corner(name or ",".join(place), tuple(map(_fraction, place)))
        for name, *place, letter in _POINT.findall(text)
    ]
    if len(corners) < 2 or _POINT.sub("", text).strip(" ,;-"):
        raise InputError(
            f"Parameter path (--path) must be two or more points, such as 0,0,0 or X=1/2,0,1/2, or the letters of "
            f"special points, such as GXWKGL, not {text!r}."
        )
    return corners


def _fraction(number: str | float) -> Fraction:
    """0.333 stands for a third."""
    exact = Fraction(number)
    simple = exact.limit_denominator(24)
    return simple if abs(simple - exact) < 5e-4 else exact


def supercell_matrix(numbers: Sequence[int]) -> Integers:
    """M, such that the lattice vectors of the cell are M times those of the primitive one."""
    if len(numbers) not in (1, 3, 9):
        raise InputError(
            "--path needs --supercell: how often the primitive cell is repeated, as one number or three, or as "
            "the nine of the matrix whose rows give the cell's vectors in primitive ones."
        )
    matrix = np.reshape(numbers, (3, 3)) if len(numbers) == 9 else np.diag(np.resize(numbers, 3))
    if abs(np.linalg.det(matrix)) < 0.5:
        raise InputError(f"--supercell {','.join(map(str, numbers))} spans no volume.")
    return np.asarray(matrix, dtype=np.int64)


def along_path(cell: Floats, dimension: int, corners: Sequence[Corner], matrix: Integers) -> WaveVectors:
    """The lattice points on the straight lines between the corners, without q = 0."""
    places = _places(corners, np.linalg.solve(matrix, cell).astype(np.float64))
    ends = [
        [sum((entry * x for entry, x in zip(row, place, strict=True)), Fraction()) for row in matrix.tolist()]
        for place in places
    ]
    lengths = np.linalg.norm(np.diff(np.array(ends, float), axis=0) @ reciprocal_cell(cell), axis=1)
    starts = np.append(0, np.cumsum(lengths))
    found: dict[tuple[Fraction, ...], tuple[list[int], float]] = {}
    for segment, (start, end) in enumerate(pairwise(ends)):
        for share, point in _lattice_points(start, end):
            if any(point):
                found[segment + share,] = point, starts[segment] + float(share) * lengths[segment]
    if not found:
        raise InputError("No wave vector of this cell lies on --path, other than q = 0. Check --supercell.")
    points, distances = zip(*(found[key] for key in sorted(found)), strict=True)
    names = [_GAMMA if not any(place) else corner.name for corner, place in zip(corners, places, strict=True)]
    return replace(
        single_vectors(cell, dimension, np.array(points, dtype=np.int64)),
        path_distance=np.array(distances),
        path_points=tuple(zip(names, starts.tolist(), strict=True)),
    )


def _lattice_points(start: Sequence[Fraction], end: Sequence[Fraction]) -> list[tuple[Fraction, list[int]]]:
    """The whole (h, k, l) between two ends, each with its share of the way."""
    axis = max(range(3), key=lambda each: abs(end[each] - start[each]))
    low, high = sorted((start[axis], end[axis]))
    if low == high or max(map(abs, (*start, *end))) > LARGEST_INDEX:
        raise InputError(
            f"Two points that follow each other on --path must differ, and stay below the index {LARGEST_INDEX}."
        )
    shares = [
        (whole - start[axis]) / (end[axis] - start[axis])
        for whole in range(math.ceil(low), math.floor(high) + 1)
    ]
    points = [(share, [a + share * (b - a) for a, b in zip(start, end, strict=True)]) for share in shares]
    return [
        (share, list(map(int, point))) for share, point in points if all(x.denominator == 1 for x in point)
    ]


def _places(corners: Sequence[Corner], primitive: Floats) -> list[tuple[Fraction, ...]]:
    special = {}
    if any(corner.place is None for corner in corners):
        module = library("ase.cell", "Finding the special points of --path by their letters")
        with refusing("ASE cannot tell the lattice of the primitive cell"):
            special = module.Cell(primitive).bandpath(npoints=0, eps=2e-3).special_points
    places = []
    for name, place in corners:
        letter = name.replace(_GAMMA, "G")
        if place is None and letter not in special:
            raise InputError(f"The primitive cell has no special point {name}. {suggest(letter, special)}")
        places.append(place or tuple(map(_fraction, special[letter].tolist())))
    return places
