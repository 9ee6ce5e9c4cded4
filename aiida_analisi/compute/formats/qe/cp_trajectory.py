"""Quantum ESPRESSO's cp.x: a .pos file, with the .vel and .cel files beside it."""

import re
from pathlib import Path

import numpy as np

from ...core import notices
from ...core.arrays import Floats, Integers
from ...core.errors import InputError
from ...core.metal import ANGSTROM_PER_BOHR
from ...io.libraries import ATOMIC_TIME
from ...io.line_cursor import LineCursor
from ...io.streams import Stream, decode
from ...trajectories.reader import (
    IMAGES,
    POSITIONS,
    VELOCITIES,
    AtomTable,
    Reader,
    atoms_in_order,
    box_of,
    condensed,
    wanted,
)
from ...trajectories.reading import TrajectoryReading
from ...trajectories.rows import Layout
from ...trajectories.text_rows import FrameHeader, TextReader, numbers

_REAL = rb"[-+]?\d*+\.\d++(?:[eEdD][-+]?\d++)?"
_START = re.compile(rb"\s*+\d++[ \t]++%b[ \t\r]*+\n([ \t]*+%b){3}[ \t\r]*+(\n|$)" % (_REAL, _REAL))
_NAME = re.compile(r"(.*)\.(pos|vel|cel|for|str)(\.gz|\.bz2|\.xz)?")
_NO_BOX = np.zeros((4, 3))


def recognises(stream: Stream) -> bool:
    return _START.match(stream.head(2**10)) is not None


class _Blocks(TextReader):
    """Any of the three files: a line with the step and the time in ps, then rows of three numbers."""

    format = "cp"

    def __init__(self, stream: Stream, content: int) -> None:
        columns = {"velocity" if content == VELOCITIES else "position": (0, 1, 2)}
        self._layout = Layout(names=("x", "y", "z"), **columns)  # type: ignore[arg-type]
        lines = (line for _, line in stream.lines() if line.strip())
        next(lines, None)
        self._atoms = 0
        for line in lines:
            if len(line.split()) != 3:
                break
            self._atoms += 1
        self.walk(stream)

    def read_header(self, first: bytes, cursor: LineCursor) -> FrameHeader:
        step, time = numbers(first, 2)
        return FrameHeader(atoms=self._atoms, layout=self._layout, box=_NO_BOX, step=int(step), time=time)


def _beside(name: str, suffix: str) -> str | None:
    found = _NAME.fullmatch(name)
    if found and found[2] == suffix:
        return name
    paths = (
        [f"{found[1]}.{suffix}{packed}" for packed in (found[3] or "", "", ".gz", ".bz2", ".xz")]
        if found
        else []
    )
    return next((path for path in paths if Path(path).is_file()), None)


class CpTrajectory(Reader):
    format = "cp"
    units = "metal"
    is_set = True

    def __init__(self, stream: Stream, reading: TrajectoryReading) -> None:
        found = _NAME.fullmatch(stream.name)
        positions = _beside(stream.name, "pos") if found else stream.name
        names = {POSITIONS: positions, VELOCITIES: _beside(stream.name, "vel")}
        self._files = {bit: _Blocks(Stream(name), bit) for bit, name in names.items() if name}
        if not self._files:
            raise InputError(
                f"{stream.name} is from cp.x, but no .pos or .vel file of that name is beside it."
            )
        cell_name = _beside(stream.name, "cel")
        cells = _Blocks(Stream(cell_name), POSITIONS) if cell_name else None
        files = [*self._files.values(), *([cells] if cells else [])]
        self.name, self.paths = files[0].name, tuple(file.paths[0] for file in files)
        frames, atoms = self._common_frames(files), int(files[0].counts[0])
        for file in files:
            if file.counts[0] != (expected := 3 if file is cells else atoms):
                raise InputError(
                    f"{file.name} has {file.counts[0]} rows in a frame, where {expected} belong."
                )
            file.atoms = file.describe(0)
        self.set_frames(frames, atoms, sum(self._files) | IMAGES * bool(positions))
        self.steps = None if files[0].steps is None else files[0].steps[:frames]
        self.times = None if files[0].times is None else files[0].times[:frames]
        vectors = np.zeros((frames, 3, 3))
        if cells:
            cells.fill(np.arange(frames), np.arange(3), vectors, None)
        self.boxes = condensed(box_of(vectors.transpose(0, 2, 1) * ANGSTROM_PER_BOHR))
        self._labels = self._read_species(stream.name, atoms)
        if self._labels is None:
            self.report_no_types(reading)
        self.note(files=" ".join(path.name for path in self.paths), converted_from="bohr and Hartree time")
        if not found:
            self.note(assumed="The name does not end in .pos or .vel: taken as positions, with no cell.")

    def _common_frames(self, files: list[_Blocks]) -> int:
        frames = min(map(len, files))
        steps = [np.arange(frames) if file.steps is None else file.steps[:frames] for file in files]
        for file, own in zip(files, steps, strict=True):
            if (odd := np.flatnonzero(own != steps[0])).size:
                raise InputError(
                    f"{file.locate(int(odd[0]))} is step {own[odd[0]]}, but in {self.name} it is step "
                    f"{steps[0][odd[0]]}. The files must come from one run."
                )
            if len(file) > frames:
                shortest = min(files, key=len).name
                notices.warn(
                    "cut_file", f"{shortest} ends after {frames} frames, so later ones are not used."
                )
        return frames

    def _read_species(self, name: str, atoms: int) -> list[str] | None:
        """The side file of the C++ analisi: one type per atom."""
        path = _beside(name, "species")
        if path is None:
            return None
        stream = Stream(path)
        labels = decode(stream.read(0, 64 * atoms + 2**10)).split()
        if len(labels) != atoms:
            raise InputError(f"{path} has {len(labels)} types, but {self.name} has {atoms} atoms.")
        self.paths += (stream.path,)
        return labels

    def describe(self, frame: int) -> AtomTable:
        return atoms_in_order(int(self.counts[frame]), self._labels)

    def fill(
        self, frames: Integers, atoms: Integers, positions: Floats | None, velocities: Floats | None
    ) -> None:
        for content, out in wanted(positions, velocities):
            self._files[content].fill(frames, atoms, *((out, None) if content == POSITIONS else (None, out)))
            out *= ANGSTROM_PER_BOHR if content == POSITIONS else ANGSTROM_PER_BOHR / ATOMIC_TIME
