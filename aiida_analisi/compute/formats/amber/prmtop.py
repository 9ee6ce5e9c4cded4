"""An Amber topology: its atoms, and the angles of the cell, which a text trajectory lacks."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...io.streams import Stream

_BOX_KIND, _OCTAHEDRON = 27, 109.47122063449069
_FORMAT = re.compile(rb"%FORMAT *\( *\d*\(?([aief])(\d+)", re.I)
_BONDS = ("BONDS_INC_HYDROGEN", "BONDS_WITHOUT_HYDROGEN")
# Charges are stored times the root of Coulomb's constant, for which topologies made from CHARMM's keep its value.
_CHARGE, _CHARMM_CHARGE = 18.2223, 332.0716**0.5


@dataclass(frozen=True, kw_only=True)
class Frames:
    atoms: int
    has_box: bool | None = None
    angles: tuple[float, float, float] | None = None


def is_prmtop(stream: Stream) -> bool:
    return b"%FLAG POINTERS" in stream.head(2**12)


def _sections(stream: Stream, *names: str) -> dict[str, Array]:
    """Those of these sections that it has, as numbers or words."""
    texts: dict[str, bytearray] = {}
    formats, name = {}, ""
    for _, line in stream.lines():
        if line.startswith(b"%FLAG"):
            name = line[5:].strip().decode("ascii", "replace")
        elif name in names and (found := _FORMAT.match(line)):
            texts[name], formats[name] = bytearray(), (found[1].lower(), min(max(int(found[2]), 1), 80))
        elif name in texts and not line.startswith(b"%"):
            text = line.rstrip()
            texts[name] += text + b" " * (-len(text) % formats[name][1])
    sections = {}
    for name, (kind, width) in formats.items():
        fields = np.frombuffer(texts[name], f"S{width}")
        try:
            sections[name] = (
                np.char.strip(fields.astype(str))
                if kind == b"a"
                else fields.astype(int if kind == b"i" else float)
            )
        except (ValueError, OverflowError):
            raise _damaged(stream, name) from None
    return sections


def _damaged(stream: Stream, section: str) -> InputError:
    return InputError(
        f"{stream.name}: its section {section} is missing, cut or damaged. Copy the file again."
    )


def atom_labels(stream: Stream) -> dict[str, Any]:
    """The names, types, masses, charges, residues and bonds, and `atomic_numbers` if it has them."""
    own = {
        "ATOM_NAME": "names",
        "AMBER_ATOM_TYPE": "types",
        "MASS": "masses",
        "CHARGE": "charges",
        "ATOMIC_NUMBER": "atomic_numbers",
    }
    found = _sections(stream, "POINTERS", "CTITLE", "RESIDUE_LABEL", "RESIDUE_POINTER", *own, *_BONDS)
    count = found["POINTERS"][0] if len(found.get("POINTERS", ())) else -1
    for name in own:
        if len(found.get(name, ())) != count and (name in found or name == "ATOM_NAME"):
            raise _damaged(stream, name)
    labels = {key: found[name] for name, key in own.items() if name in found}
    if "charges" in labels:
        labels["charges"] = (labels["charges"] / (_CHARMM_CHARGE if "CTITLE" in found else _CHARGE)).round(7)
    if len(firsts := found.get("RESIDUE_POINTER", ())):
        if len(found.get("RESIDUE_LABEL", ())) != len(firsts):
            raise _damaged(stream, "RESIDUE_LABEL")
        labels["residues"] = np.searchsorted(firsts, np.arange(count) + 1, "right") - 1
        labels["residue_names"] = found["RESIDUE_LABEL"][labels["residues"]]
    # A bond is the places of its atoms among the coordinates, and its type.
    entries = np.concatenate([found.get(name, np.empty(0)) for name in _BONDS]).astype(np.int64)
    if len(entries) % 3 or not np.all(np.abs(bonds := entries.reshape(-1, 3)[:, :2]) < 3 * count):
        raise _damaged(stream, " or ".join(_BONDS))
    return labels | {"bonds": np.abs(bonds) // 3} if len(bonds) else labels


def read_prmtop(stream: Stream) -> Frames:
    found = _sections(stream, "POINTERS", "BOX_DIMENSIONS")
    if len(pointers := found.get("POINTERS", np.empty(0))) <= _BOX_KIND:
        raise _damaged(stream, "POINTERS")
    atoms, kind = int(pointers[0]), int(pointers[_BOX_KIND])
    beta = next(iter(found.get("BOX_DIMENSIONS", ())), None)
    # The topology has one angle, which tells the other two only for a brick and a truncated octahedron.
    angle = None
    if kind == 2 or (beta is not None and abs(beta - _OCTAHEDRON) < 0.01):
        angle = _OCTAHEDRON
    elif kind == 1 and beta in (None, 90):
        angle = 90.0
    return Frames(atoms=atoms, has_box=kind > 0, angles=None if angle is None else (angle, angle, angle))
