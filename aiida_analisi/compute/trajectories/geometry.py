"""Settling the cell of a file that has none, and whether a run is two-dimensional."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.facts import Fact
from ..numerics.cells import is_flat
from .reader import IMAGES, Reader, box_of, cell_from_angles
from .reading import TrajectoryReading
from .view import Choice, TrajectoryView

# Fewer atoms lie in one plane by chance, or by the design of a test.
_FEWEST_IN_PLANE = 7
_SAMPLED_ATOMS = 256


def with_given_cell(readers: Sequence[Reader], reading: TrajectoryReading) -> tuple[Reader, ...]:
    """The readers, or copies of them that have the cell of `--cell`."""
    if not reading.cell:
        return tuple(readers)
    cell = _given_cell(np.array(reading.cell), reading.dimension == 2)
    return tuple(_with_cell(reader, cell, reading.source_of("cell")) for reader in readers)


def _given_cell(numbers: Floats, is_planar: bool) -> Floats:
    lengths, angles = numbers[:3], numbers[3:] if len(numbers) == 6 else np.full(3, 90.0)
    cell = numbers.reshape(3, 3) if len(numbers) == 9 else cell_from_angles(lengths, angles)
    is_sound = len(numbers) == 9 or (lengths.min() >= 0 and angles.min() > np.pi and angles.max() < 180)
    if not (is_sound and np.isfinite(cell).all()) or is_flat(cell[None], (True, True, not is_planar))[0]:
        raise InputError(
            f"--cell {','.join(f'{number:g}' for number in numbers)} spans no volume. Give the edges above 0, "
            "and the angles α, β, γ in degrees."
        )
    return cell


def _with_cell(reader: Reader, cell: Floats, source: str) -> Reader:
    own = reader.boxes[:, :3]
    if own.any():
        if not np.allclose(own, cell, rtol=0, atol=1e-4 * np.abs(cell).max()):
            raise InputError(f"{reader.name} states its cell, which --cell contradicts. Leave --cell out.")
        return reader
    given = copy(reader)
    if not any(reader.periodic):
        # Its positions counted as unwrapped only because there was nothing to wrap them into.
        given.contents, given.periodic = reader.contents & ~np.uint8(IMAGES), (True, True, True)
    given.boxes = box_of(cell[None])
    given.state("cell", source)
    return given


def with_dimension(choice: Choice, reading: TrajectoryReading) -> Choice:
    """State the dimension. That of a flat run is unknown unless a file or the user says it."""
    stated = choice.stated.get("dimension")
    if reading.dimension:
        stated = Fact(reading.dimension, "", reading.source_of("dimension"))
    if stated is not None and stated.value == 3:
        return replace(choice, stated={**choice.stated, "dimension": stated}, is_projected=False)
    whole = TrajectoryView(replace(choice, chosen=np.arange(len(choice.table.ids)), is_projected=False))
    is_level = _is_level(whole)
    if stated is None and is_level:
        reader = choice.run.readers[0]
        reader.look_for_dimension()
        stated = reader.stated.get("dimension", Fact.unknown())
    if stated is None:
        return choice
    if stated.value == 2 and whole.read_cells(0, 1)[0, :2, 2].any():
        raise InputError(
            f"{whole.name}: --dimension 2 means the xy plane, but the first two lattice vectors leave it."
        )
    is_projected = stated.value == 2 and not is_level
    return replace(choice, stated={**choice.stated, "dimension": stated}, is_projected=is_projected)


def _is_level(run: TrajectoryView) -> bool:
    """Whether a sample of the atoms has one z, and spreads along x and y, in the first frame and the last."""
    if run.atoms < _FEWEST_IN_PLANE:
        return False
    # An odd stride does not keep to one sublattice. A fault in a frame is reported if it is ever used.
    atoms = slice(None, None, run.atoms // _SAMPLED_ATOMS | 1)
    with suppress(InputError):
        for frame in {0, len(run) - 1}:
            read = run.read(frame, frame + 1, atoms=atoms, velocities=not run.has_positions)
            vectors = read.velocities if read.positions is None else read.positions
            x, y, z = np.ptp(np.asarray(vectors)[0], axis=0)
            if not z <= 1e-9 * min(x, y) > 0:
                return False
        return True
    return False
