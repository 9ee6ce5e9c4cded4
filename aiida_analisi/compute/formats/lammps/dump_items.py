"""What LAMMPS text and binary dumps share: the meaning of their columns and of their box."""

from collections.abc import Sequence

import numpy as np

from ...core import notices
from ...core.arrays import Array, Floats
from ...core.errors import InputError
from ...core.units import STYLES
from ...trajectories.reader import box_of
from ...trajectories.rows import ABSENT, Layout

ORTHOGONAL, TRICLINIC, GENERAL = 0, 1, 2
BOX_NUMBERS = (6, 9, 12)


def boxes_from_bounds(numbers: Array, kind: int, *, is_bounding: bool = True) -> Floats:
    """[frame, 4, 3] from xlo xhi ylo yhi zlo zhi [xy xz yz], or from the general a, b, c and origin.

    LAMMPS writes the box that bounds a tilted cell, which is longer by the tilts that stick out.
    """
    if kind == GENERAL:
        return np.array(numbers, dtype=np.float64).reshape(-1, 4, 3)
    low, high = numbers[:, 0:6:2].astype(np.float64), numbers[:, 1:6:2].astype(np.float64)
    cells = np.zeros((len(numbers), 3, 3))
    with np.errstate(all="ignore"):
        if kind == TRICLINIC:
            cells[:, 1, 0], cells[:, 2, 0], cells[:, 2, 1] = numbers[:, 6:9].T
            if is_bounding:
                low -= np.minimum(cells, 0).sum(axis=1)
                high -= np.maximum(cells, 0).sum(axis=1)
        cells[:, range(3), range(3)] = high - low
    return box_of(cells, low)


def unit_style(where: str, word: str) -> str:
    if word not in STYLES:
        raise InputError(f"{where}: {word[:40]!r} is no LAMMPS unit style. Known: {', '.join(STYLES)}.")
    return word


def given_names(columns: Sequence[str]) -> tuple[str, ...]:
    """The names in `--columns`, whether repeated or set apart by commas or blanks."""
    return tuple(" ".join(columns).replace(",", " ").split())


def dump_layout(where: str, names: tuple[str, ...], periodic: Sequence[bool]) -> Layout:
    """Choose the columns to read. Those that tell the periodic image win over those that do not."""
    index = {name: column for column, name in reversed(list(enumerate(names)))}

    def find(*patterns: str) -> tuple[int, ...]:
        options = [[pattern.format(axis) for pattern in patterns] for axis in "xyz"]
        return tuple(next((index[name] for name in option if name in index), -1) for option in options)

    def covers(columns: tuple[int, ...]) -> bool:
        return all(column >= 0 or not needed for column, needed in zip(columns, moving, strict=True))

    anywhere = find("{}u", "{}su", "{}", "{}s")
    moving = [wraps and column >= 0 for wraps, column in zip(periodic, anywhere, strict=True)]
    images = find("i{}")
    # Each is (columns, scaled, images to add, unwrapped). An unwrapped column is never shifted again.
    forms = [
        (find("{}u", "{}"), False, ABSENT, covers(find("{}u"))),
        (find("{}su", "{}s"), True, ABSENT, covers(find("{}su"))),
        (find("{}"), False, images, covers(images)),
        (find("{}s"), True, images, covers(images)),
    ]
    forms = [form for form in forms if [at >= 0 for at in form[0]] == [at >= 0 for at in anywhere]]
    if not forms:
        raise InputError(
            f"{where}: the columns {' '.join(names)} mix scaled and Cartesian coordinates. Dump one whole "
            "set, such as xu yu zu."
        )
    position, is_scaled, image, is_unwrapped = max(forms, key=lambda form: form[3])
    position, velocity = _whole(where, "position", position), _whole(where, "velocity", find("v{}"))
    if position == velocity == ABSENT:
        raise InputError(
            f"{where}: the columns {' '.join(names)[:200]} hold neither positions nor velocities. Dump "
            "xu yu zu or vx vy vz, or give the columns their LAMMPS names with --columns."
        )
    labels = index.get("element", index.get("typelabel", -1))
    return Layout(
        names=names,
        id=index.get("id", -1),
        type=index.get("type", labels),
        element=labels,
        mass=index.get("mass", -1),
        charge=index.get("q", -1),
        molecule=index.get("mol", -1),
        position=position,
        image=ABSENT if position == ABSENT else image,
        velocity=velocity,
        is_scaled=is_scaled,
        is_unwrapped=is_unwrapped,
    )


def _whole(where: str, what: str, columns: tuple[int, ...]) -> tuple[int, ...]:
    """A vector's columns if they are all there, or x and y as in a run in two dimensions."""
    if min(columns[:2]) < 0:
        if columns != ABSENT:
            notices.warn("missing_component", f"{where} has only part of the {what}, which is not used.")
        return ABSENT
    if columns[2] < 0:
        notices.warn("missing_component", f"{where} has no z {what}. It is taken as 0, as in two dimensions.")
    return columns


def layout_details(layout: Layout) -> dict[str, str]:
    """The columns of a dump and those chosen for positions, for `info`."""
    chosen = [layout.names[column] for column in (*layout.position, *layout.image) if column >= 0]
    return {"columns": " ".join(layout.names)} | ({"positions_from": " ".join(chosen)} if chosen else {})
