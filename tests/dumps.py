"""Small runs, written in the trajectory formats by code that shares nothing with the readers."""

import struct
from dataclasses import dataclass

import numpy as np

from aiida_analisi.compute.core import notices
from aiida_analisi.compute.sources.trajectories import open_trajectory

TILTED = np.array([[6.0, 0, 0], [1.5, 7, 0], [-2.0, 0.8, 8]])
GENERAL = np.array([[0.0, 5, 5], [5, 0, 5], [5, 5, 0.5]])
PLAIN = "id type xu yu zu vx vy vz"


@dataclass
class Run:
    positions: np.ndarray
    velocities: np.ndarray
    cells: np.ndarray
    corner: np.ndarray
    ids: np.ndarray
    types: np.ndarray
    steps: np.ndarray

    @property
    def fractions(self):
        return (self.positions - self.corner) @ np.linalg.inv(self.cells)

    @property
    def wrapped(self):
        return self.positions - np.floor(self.fractions) @ self.cells

    def columns(self, names):
        """[frame, atom, column]."""
        scaled, images = self.fractions, np.floor(self.fractions)
        vectors = {"{}u": self.positions, "{}": self.wrapped, "{}su": scaled, "{}s": scaled - images}
        vectors |= {"i{}": images, "v{}": self.velocities}
        known = {
            form.format(axis): v[..., at] for form, v in vectors.items() for at, axis in enumerate("xyz")
        }
        known |= {"id": self.ids, "type": self.types, "mass": 10.0 * self.types}
        shape = self.positions.shape[:2]
        return np.stack([np.broadcast_to(known.get(name, 0.25), shape) for name in names.split()], axis=2)

    def bounds(self, frame):
        """The kind of box, and its three lines."""
        cell = self.cells[frame]
        if np.triu(cell, 1).any():
            return 2, np.column_stack([cell, self.corner])
        corners = self.corner + np.indices((2, 2, 2)).reshape(3, -1).T @ cell
        lines = np.column_stack([corners.min(axis=0), corners.max(axis=0), cell[(1, 2, 2), (0, 0, 1)]])
        return (1, lines) if lines[:, 2].any() else (0, lines[:, :2])


def walk(frames=6, atoms=5, cell=TILTED, breathing=0.0, steps=None, seed=0):
    """A random walk that crosses the cell, with sparse ids and the types 1 and 3."""
    random = np.random.default_rng(seed)
    frames = frames if steps is None else len(steps)
    cells = np.asarray(cell) * (1 + breathing * np.sin(np.arange(frames)))[:, None, None]
    fractions = random.uniform(-2, 3, (atoms, 3)) + random.uniform(-0.2, 0.3, (frames, atoms, 3)).cumsum(
        axis=0
    )
    corner = np.array([-15.0, 2, 0.5])
    return Run(
        positions=corner + fractions @ cells,
        velocities=random.normal(size=(frames, atoms, 3)),
        cells=cells,
        corner=corner,
        ids=7 + 35 * np.arange(atoms),
        types=1 + 2 * (np.arange(atoms) % 2),
        steps=10 * np.arange(frames) if steps is None else np.array(steps),
    )


def _shuffled(run, names, frame, table):
    order = np.random.default_rng(frame).permutation(len(run.ids))
    return table[frame][order] if "id" in names.split() else table[frame]


def text_dump(run, names=PLAIN, *, units=None, timestep=None, sides="pp pp pp", labels=None):
    lines, table = ["ITEM: UNITS", units] if units else [], run.columns(names.replace("element", "type"))
    for frame, step in enumerate(run.steps):
        kind, bounds = run.bounds(frame)
        lines += ["ITEM: TIME", f"{step * timestep:.16g}"] if timestep else []
        lines += ["ITEM: TIMESTEP", str(step), "ITEM: NUMBER OF ATOMS", str(len(run.ids))]
        lines += [f"ITEM: BOX BOUNDS {('', 'xy xz yz ', 'abc origin ')[kind]}{sides}"]
        lines += [" ".join(map(repr, line)) for line in bounds.tolist()] + [f"ITEM: ATOMS {names}"]
        worded = "element" if "element" in names else "type" if labels else None
        for row in _shuffled(run, names, frame, table).tolist():
            fields = zip(names.split(), row, strict=True)
            lines.append(
                " ".join(labels[value] if name == worded else f"{value:.17g}" for name, value in fields)
            )
    return ("\n".join(lines) + "\n").encode()


def binary_dump(
    run, names=PLAIN, *, order="<", old=False, chunks=lambda frame: (), units="", timestep=None, bounding=True
):
    """`chunks` gives the rows at which a frame is cut."""

    def text(words):
        return struct.pack(order + "i", len(words)) + words.encode()

    parts, table = [], run.columns(names)
    for frame, step in enumerate(run.steps):
        kind, bounds = run.bounds(frame)
        if not bounding:
            bounds[:, 0], bounds[:, 1] = run.corner, run.corner + np.diag(run.cells[frame])
        width = 3 if kind == 2 else 2
        parts += [] if old else [struct.pack(order + "q10sii", -10, b"DUMPCUSTOM", 1, 2)]
        parts += [struct.pack(order + "qq7i", step, len(run.ids), kind, *[0] * 6)]
        parts += [np.append(bounds[:, :width], bounds[:, width:]).astype(order + "f8").tobytes()]
        parts += [struct.pack(order + "i", table.shape[2])]
        time = struct.pack(order + "bd", 1, step * timestep) if timestep else b"\0"
        parts += [] if old else [text("" if frame else units), time, text(names)]
        pieces = np.split(_shuffled(run, names, frame, table), chunks(frame))
        parts += [struct.pack(order + "i", len(pieces))]
        for piece in pieces:
            parts += [struct.pack(order + "i", piece.size), piece.astype(order + "f8").tobytes()]
    return b"".join(parts)


def opened(source, **options):
    """A trajectory, and the names of the warnings that opening it gave."""
    with notices.collect() as collected:
        trajectory = open_trajectory(source, **options)
    return trajectory, {notices.name_of(notice) for notice in collected}


def assert_is_run(trajectory, run, *, wrapped=False, tolerance=1e-10):
    frames = trajectory.read()
    np.testing.assert_allclose(frames.cells, run.cells, atol=tolerance)
    np.testing.assert_allclose(frames.positions, run.wrapped if wrapped else run.positions, atol=tolerance)
    if trajectory.has_velocities:
        np.testing.assert_allclose(frames.velocities, run.velocities, atol=tolerance)


def toroidal(run):
    """Displacements as the sum of the nearest-image steps of the wrapped positions."""
    steps = np.diff(run.wrapped, axis=0)
    steps -= np.rint(steps @ np.linalg.inv(run.cells[1:])) @ run.cells[1:]
    return np.concatenate([np.zeros_like(steps[:1]), steps.cumsum(axis=0)])


def displacements(trajectory, **options):
    positions = trajectory.read_unwrapped(0, len(trajectory), **options)
    return positions - positions[0]
