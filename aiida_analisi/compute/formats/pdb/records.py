"""The lines of a PDB file."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...io.streams import MAX_LINE_LENGTH, Stream
from ...trajectories.fixed_columns import changes, words_at

ATOMS = (b"ATOM", b"HETA")
BOUNDS = (b"END", b"MODEL", b"CRYST1", b"TITLE")
"""After atoms, each of these ends a frame."""
_BLOCK = 2**20


def records(stream: Stream) -> Iterator[tuple[int, int, bytes]]:
    """Each line of `BOUNDS`, with the atoms since the one before and its position. The last is what follows the
    last line end, and may be empty."""
    offset = atoms = 0
    codes = np.frombuffer(b"".join(ATOMS), "<u4")
    initials = np.frombuffer(b"".join(name[:3] + b"\0" for name in BOUNDS), "<u4")
    while True:
        block = stream.read(offset, _BLOCK)
        if b"\n" not in block and b"\n" not in (block := stream.read(offset, MAX_LINE_LENGTH)):
            if len(block) == MAX_LINE_LENGTH:
                raise stream.too_long(offset)
            yield atoms, offset, block
            return
        text = np.frombuffer(block + bytes(4), np.uint8)
        ends = np.flatnonzero(text == 10) + 1
        starts = np.concatenate([[0], ends[:-1]])
        names = np.ndarray(len(block), "<u4", text, strides=1)[starts]
        counts, done = ((names == codes[0]) | (names == codes[1])).cumsum(), 0
        for line in np.flatnonzero((names[:, None] & 0xFFFFFF == initials).any(axis=1)).tolist():
            if (content := block[starts[line] : ends[line]]).startswith(BOUNDS):
                yield atoms + int(counts[line]) - done, offset + int(starts[line]), content
                atoms, done = 0, int(counts[line])
        atoms, offset = atoms + int(counts[-1]) - done, offset + int(ends[-1])


def atom_labels(stream: Stream, start: int = 0) -> dict[str, Array]:
    """The names, residues and any elements of the atoms in the frame that follows `start`."""
    rows: list[bytes] = []
    for _, line in stream.lines(start):
        if line.startswith(ATOMS):
            rows.append(line)
        elif rows and line.startswith(BOUNDS):
            break
    if not rows:
        raise InputError(f"{stream.name} has no ATOM or HETATM line. Check the file.")
    labels = {"names": words_at(rows, 12, 16), "residue_names": words_at(rows, 17, 21)}
    labels["residues"] = changes(words_at(rows, 17, 27), words_at(rows, 72, 76))
    elements = np.char.capitalize(words_at(rows, 76, 78))
    # Old files number their lines in these columns.
    is_symbol = np.char.isalpha(elements)
    return (
        labels | {"elements": elements}
        if is_symbol.any() and (is_symbol | (elements == "")).all()
        else labels
    )
