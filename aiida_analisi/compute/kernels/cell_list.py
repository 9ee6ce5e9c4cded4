"""Cell lists: atoms and their periodic images, sorted into the boxes of a mesh that follows the lattice.

Only occupied boxes are stored, by ascending key, so vacuum costs nothing. Keys count along the first axis
fastest; the atoms of a row of boxes are therefore contiguous.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from ..core.arrays import Floats, Integers
from .jit import kernel
from .lanes import below, compress, first_lanes, larger, population
from .simd import LANES, broadcast, load, store

TIE = 1e-12
"""A distance this close (relatively) below a cutoff or a bin edge counts as on it. Rounding then cannot
split the equal distances of a perfect lattice."""

X, Y, Z, ATOM = range(4)
"""The rows of an array of points. The atom's index is held as a float, to travel in the same vectors."""

Boxes: TypeAlias = tuple[Floats, Integers, Integers]
"""Points [X | Y | Z | ATOM, point] in the order of their boxes, then the key and the first point of each
occupied box. A sentinel ends the boxes."""

_DIVISIONS, _MARGIN, _STRIDE = range(3)
_MOST_DIVISIONS = 2**19
_ATOMS_PER_BOX = 6.0
_SLACK = 1 + 1e-9
_BELOW_ONE = 1 - 2.0**-53


@kernel(nogil=False)  # it takes less time than getting the GIL back would
def plan_mesh(
    lattice: Any, cutoff: float, atoms: int, nearest_only: bool
) -> tuple[Integers, Floats, Integers]:
    """The mesh [divisions | margin | key stride, axis]; how far [axis] images are needed beyond the cell, as
    a fraction of it; and the stencil [row, first | last], as offsets of the key, in ascending order."""
    spacing = (_ATOMS_PER_BOX * lattice.volume / max(atoms, 1)) ** (1 / 3)
    mesh = np.empty((3, 3), np.int64)
    padding = np.empty(3)
    stride = 1
    for axis in range(3):
        fraction = cutoff / lattice.widths[axis]
        if nearest_only or not lattice.periodic[axis]:
            fraction = min(fraction, lattice.nearest_extent[axis])
        fraction *= _SLACK
        # Smaller boxes fit the sphere better, but fewer atoms then share the gathering of candidates.
        split = max(1.0, min(4.0, np.rint(fraction * lattice.widths[axis] / spacing)))
        divisions = int(max(1.0, min(split / fraction, _MOST_DIVISIONS)))
        margin = math.ceil(fraction * divisions)
        if not lattice.periodic[axis]:
            margin = min(margin, divisions - 1)
        mesh[_DIVISIONS, axis], mesh[_MARGIN, axis], mesh[_STRIDE, axis] = divisions, margin, stride
        padding[axis] = fraction * lattice.periodic[axis]
        stride *= divisions + 2 * margin
    stencil = np.empty(((2 * mesh[_MARGIN, 1] + 1) * (2 * mesh[_MARGIN, 2] + 1), 2), np.int64)
    row = 0
    for up in range(-mesh[_MARGIN, 2], mesh[_MARGIN, 2] + 1):
        for across in range(-mesh[_MARGIN, 1], mesh[_MARGIN, 1] + 1):
            middle = up * mesh[_STRIDE, 2] + across * mesh[_STRIDE, 1]
            stencil[row, 0], stencil[row, 1] = middle - mesh[_MARGIN, 0], middle + mesh[_MARGIN, 0]
            row += 1
    return mesh, padding, stencil


@kernel
def _fold(
    positions: Floats, members: Integers, lattice: Any, mesh: Integers, padding: Floats, upper_only: bool
) -> tuple[Floats, Integers, int]:
    """The members' positions inside the cell; [member, box | first image | last image, axis]; the number of
    images in all."""
    basis, inverse = lattice.basis, lattice.inverse
    folded = np.empty((len(members), 3))
    places = np.empty((len(members), 3, 3), np.int64)
    total = 0
    for member in range(len(members)):
        atom = members[member]
        x, y, z = positions[atom, 0], positions[atom, 1], positions[atom, 2]
        inside_x, inside_y, inside_z = x, y, z
        images = 1
        for axis in range(3):
            fraction = (
                x * inverse[0, axis] + y * inverse[1, axis] + z * inverse[2, axis] - lattice.lower[axis]
            )
            image = np.floor(fraction) * lattice.periodic[axis]
            inside_x -= image * basis[axis, 0]
            inside_y -= image * basis[axis, 1]
            inside_z -= image * basis[axis, 2]
            # An atom beyond an open side joins the last box, which keeps its neighbours within reach.
            fraction = max(0.0, min(fraction - image, _BELOW_ONE))
            divisions, margin = mesh[_DIVISIONS, axis], mesh[_MARGIN, axis]
            box = min(int(fraction * divisions), divisions - 1)
            first = 0 if upper_only and axis == 2 else -int(padding[axis] + fraction)
            last = int(np.ceil(padding[axis] + (1 - fraction))) - 1
            # Rounding must not put an image beyond the margin, where keys would run into the next row.
            first += box + first * divisions < -margin
            last -= box + last * divisions >= divisions + margin
            places[member, 0, axis], places[member, 1, axis], places[member, 2, axis] = (
                box + margin,
                first,
                last,
            )
            images *= last - first + 1
        folded[member, 0], folded[member, 1], folded[member, 2] = inside_x, inside_y, inside_z
        total += images
    return folded, places, total


@kernel
def _stable_order(keys: Integers, largest: int) -> Integers:
    """A radix sort. Without vacuum the keys are fewer than the points, and one pass does it."""
    digit = 10
    while 1 << digit < len(keys):
        digit += 1
    mask = (1 << digit) - 1
    order, spare = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    for index in range(len(keys)):
        order[index] = index
    shift = 0
    while largest >> shift and shift < 63:
        starts = np.zeros(min(mask, largest >> shift) + 2, np.int64)
        for key in keys:
            starts[np.uint64((key >> shift & mask) + 1)] += 1
        for value in range(1, len(starts)):
            starts[value] += starts[value - 1]
        for point in order:
            bucket = np.uint64(keys[np.uint64(point)] >> shift & mask)
            spare[np.uint64(starts[bucket])] = point
            starts[bucket] += 1
        order, spare = spare, order
        shift = min(shift + digit, 63)
    return order


@kernel
def sort_into_boxes(
    positions: Floats, members: Integers, lattice: Any, mesh: Integers, padding: Floats, upper_only: bool
) -> Boxes:
    """The members and their images, in boxes. One vector of padding follows the points.

    Within a box, points keep the order of `members`. `upper_only` leaves out the images below the cell.
    """
    folded, places, total = _fold(positions, members, lattice, mesh, padding, upper_only)
    basis = lattice.basis
    loose, loose_keys = np.empty((total, 4)), np.empty(total, np.int64)
    step_a = mesh[_DIVISIONS, 0]
    step_b = mesh[_DIVISIONS, 1] * mesh[_STRIDE, 1]
    step_c = mesh[_DIVISIONS, 2] * mesh[_STRIDE, 2]
    point = largest = 0
    for member in range(len(members)):
        home = places[member, 0, 0] + places[member, 0, 1] * mesh[_STRIDE, 1]
        home += places[member, 0, 2] * mesh[_STRIDE, 2]
        a, b, c = places[member, 1, 0], places[member, 1, 1], places[member, 1, 2]
        # One flat loop over the images mispredicts once per atom; three nested ones would do so thrice.
        while c <= places[member, 2, 2]:
            at = np.uint64(point)
            for axis in range(3):
                shift = a * basis[0, axis] + b * basis[1, axis] + c * basis[2, axis]
                loose[at, axis] = folded[member, axis] + shift
            loose[at, ATOM] = members[member]
            key = home + a * step_a + b * step_b + c * step_c
            loose_keys[at], largest = key, max(largest, key)
            point += 1
            carry = a == places[member, 2, 0]
            a = places[member, 1, 0] if carry else a + 1
            b += carry
            carry = b > places[member, 2, 1]
            b = places[member, 1, 1] if carry else b
            c += carry
    order = _stable_order(loose_keys, largest)
    points = np.empty((4, total + LANES))
    keys, starts = np.empty(total + 1, np.int64), np.empty(total + 1, np.int64)
    boxes, previous = 0, -1
    for point in range(total):
        at = np.uint64(order[point])
        for row in range(4):
            points[row, point] = loose[at, row]
        key = loose_keys[at]
        keys[np.uint64(boxes)], starts[np.uint64(boxes)] = key, point
        boxes += key != previous
        previous = key
    keys[boxes], starts[boxes] = 2**63 - 1, total
    for row in range(4):
        store(points, row * points.shape[1] + total, broadcast(0.0))
    return points, keys[: boxes + 1], starts[: boxes + 1]


@kernel
def without_images(everything: Boxes, mesh: Integers, atoms: int) -> Boxes:
    """The part of what `sort_into_boxes` gave that lies in the cell; cheaper than sorting those atoms again."""
    points, keys, starts = everything
    inner = np.empty((4, atoms))
    inner_keys, inner_starts = np.empty(atoms + 1, np.int64), np.empty(atoms + 1, np.int64)
    boxes = count = row_start = row_stop = first = stop = 0
    for box in range(len(keys) - 1):
        key = keys[box]
        if key >= row_stop:
            row_start = key - key % mesh[_STRIDE, 1]
            row_stop, first = row_start + mesh[_STRIDE, 1], row_start + mesh[_MARGIN, 0]
            across = key % mesh[_STRIDE, 2] // mesh[_STRIDE, 1] - mesh[_MARGIN, 1]
            up = key // mesh[_STRIDE, 2] - mesh[_MARGIN, 2]
            is_inside = 0 <= across < mesh[_DIVISIONS, 1] and 0 <= up < mesh[_DIVISIONS, 2]
            stop = first + mesh[_DIVISIONS, 0] * is_inside
        if first <= key < stop:
            inner_keys[boxes], inner_starts[boxes] = key, count
            boxes += 1
            for point in range(np.uint64(starts[box]), np.uint64(starts[box + 1])):
                for row in range(4):
                    inner[row, np.uint64(count)] = points[row, point]
                count += 1
    inner_keys[boxes], inner_starts[boxes] = keys[-1], count
    return inner, inner_keys[: boxes + 1], inner_starts[: boxes + 1]


@kernel(inline="always")
def extent(points: Floats, axis: int, first: int, stop: int) -> tuple[float, float]:
    """The lowest and the highest coordinate of the points `first:stop`."""
    low = high = points[axis, first]
    for point in range(np.uint64(first + 1), np.uint64(stop)):
        low, high = min(low, points[axis, point]), max(high, points[axis, point])
    return low, high


@kernel(inline="always")
def row_of_points(
    members: Boxes, home: int, stencil: Integers, cursors: Integers, row: int
) -> tuple[int, int]:
    """The first and the stop point in a row of the stencil around the box `home`.

    `cursors` [row, 2] remember where each row was found. Boxes must come in ascending order, so that the cursors
    only ever move on.
    """
    _, keys, starts = members
    left, right = np.uint64(cursors[row, 0]), np.uint64(cursors[row, 1])
    while keys[left] < home + stencil[row, 0]:
        left += np.uint64(1)
    while keys[right] <= home + stencil[row, 1]:
        right += np.uint64(1)
    cursors[row, 0], cursors[row, 1] = left, right
    return starts[left], starts[right]


@kernel
def gather_candidates(
    centres: Floats,
    first: int,
    stop: int,
    home: int,
    members: Boxes,
    stencil: Integers,
    cursors: Integers,
    cutoff: float,
    candidates: Floats,
) -> int:
    """Copy into `candidates` the points that may be near the centres `first:stop` of the box `home`, and
    return their number. One more vector of points follows, all out of reach.
    """
    points = members[0]
    low_x, high_x = extent(centres, X, first, stop)
    low_y, high_y = extent(centres, Y, first, stop)
    low_z, high_z = extent(centres, Z, first, stop)
    zero, reach = broadcast(0.0), broadcast(cutoff * cutoff * _SLACK)
    length, room = points.shape[1], candidates.shape[1]
    count = 0
    for row in range(len(stencil)):
        point, end = row_of_points(members, home, stencil, cursors, row)
        while point < end:
            x, y, z = load(points, point), load(points, length + point), load(points, 2 * length + point)
            # The distance to the centres' bounding box drops about half of the stencil's points.
            gap_x = larger(larger(broadcast(low_x) - x, x - broadcast(high_x)), zero)
            gap_y = larger(larger(broadcast(low_y) - y, y - broadcast(high_y)), zero)
            gap_z = larger(larger(broadcast(low_z) - z, z - broadcast(high_z)), zero)
            near = below(gap_x * gap_x + gap_y * gap_y + gap_z * gap_z, reach) & first_lanes(end - point)
            compress(candidates, count, x, near)
            compress(candidates, room + count, y, near)
            compress(candidates, 2 * room + count, z, near)
            compress(candidates, 3 * room + count, load(points, 3 * length + point), near)
            count += population(near)
            point += LANES
    for row in range(4):
        store(candidates, row * room + count, broadcast(np.inf))
    return count


@kernel
def drop_farther_images(values: Floats, squares: int, atoms: int, count: int, nearest: Integers) -> None:
    """Of the `count` squared distances from `values[squares]` on, set to infinity all but the smallest one
    for each atom, the atoms being listed from `values[atoms]` on. `nearest` [atom] is all -1, and stays so.

    Going by the atom and not by geometry keeps exactly one image where two are equally near.
    """
    for hit in range(count):
        atom = int(values[atoms + hit])
        rival = nearest[atom]
        if rival >= 0 and values[squares + rival] <= values[squares + hit]:
            values[squares + hit] = np.inf
        else:
            if rival >= 0:
                values[squares + rival] = np.inf
            nearest[atom] = hit
    for hit in range(count):
        nearest[int(values[atoms + hit])] = -1
