"""The table of warnings, read from the calls of `warn` in the source."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

import aiida_analisi
from aiida_analisi.compute.core.trust import DOUBTS

from .markdown import code, document, table

# What a warning means, where its message is put together elsewhere or says little without its particulars.
_MEANINGS = {
    "changing_atoms": "The atoms differ from one frame on. Only the frames before it can be analysed.",
    "cut_file": "The file ends inside a frame, a row or a run. What is complete is used.",
    "ignored_lines": "Lines after the last row of a table are not rows, and are left out.",
    "flat_cell": "The cell of a frame has no volume.",
    "overlapping_atoms": "Two atoms are at one place, so their bond has no direction.",
    "uneven_steps": "The frames are not evenly spaced, so no function of time can be computed.",
    "run_too_short": "The run is too short for its correlation time, or the error is too large to mean much. "
    "The message says how many times longer to run.",
    "not_diffusive": "The atoms stay in their cages, as in a solid, or they fly or drift.",
    "adjacent_columns": "One name was taken for three adjacent columns. A comma after it means that column alone.",
    "ambiguous_comma": "A comma in a table could be a decimal mark or a separator. The message says which was taken.",
    "assumed_units": "The file does not state its units. The message says which were assumed.",
    "default_run": "A log holds several runs, and the longest is used. --run picks another.",
    "dt_assumed": "The time between rows comes from a column whose unit is not stated. If it is wrong, give --dt.",
    "dt_overridden": "--dt differs from the file's own time between frames, and is used. It is not the MD timestep.",
    "failed_run": "A run in a LAMMPS log ends in an error.",
    "first_components": "A vector has more than three components, and the first three are used.",
    "ignored_arrays": "Entries of a NumPy file that are too short, or make no sense, are left out.",
    "missing_component": "A dump lacks a component: a missing z is taken as 0, and other partial vectors are unused.",
    "missing_names": "The header has fewer names than there are columns, so they go by number. --columns names them.",
    "no_clock": "The steps or times in the file cannot be right, and are ignored.",
    "numbered_header": "A first line of numbers is taken as a header.",
    "repeated_steps": "Frames or rows are left out, because a later piece of the run has the same steps.",
    "wide_array": "An array has more columns than rows. Its first axis is taken as time.",
    "drift": "A quantity changes during the run, or all atoms move together: this is not equilibrium.",
}


def page() -> str:
    messages = {name: [meaning] for name, meaning in _MEANINGS.items()}
    for name, message in warning_calls():
        if name not in _MEANINGS and message not in messages.setdefault(name, []):
            messages[name].append(message)
    rows = {name: (code(name), " Or: ".join(texts)) for name, texts in sorted(messages.items())}
    return document(
        [
            "# Warnings",
            "A warning is the text `name: message`. The name is stable, and the message gives the particulars, "
            "shown here as …. Commands print warnings on stderr, Python issues them as `AnalisiWarning`, and a "
            "result keeps them in `summary['warnings']`.",
            "## Those that make a coefficient untrusted",
            table(("Name", "Meaning"), (row for name, row in rows.items() if name in DOUBTS)),
            "## The others",
            table(("Name", "Meaning"), (row for name, row in rows.items() if name not in DOUBTS)),
        ]
    )


def warning_calls() -> Iterator[tuple[str, str]]:
    """The name and the wording of each warning in the source."""
    for path in sorted(Path(aiida_analisi.__file__).parent.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Call(
                    func=ast.Name("warn") | ast.Attribute(ast.Name("notices"), "warn"),
                    args=[ast.Constant(str(name)), message],
                ):
                    yield name, re.sub(r"…( ?…)+", "…", _wording(message)).removeprefix("…: ")


def _wording(node: ast.expr) -> str:
    match node:
        case ast.Constant(str(text)):
            return text
        case ast.JoinedStr(parts):
            return "".join(map(_wording, parts))
        case ast.BinOp(left, ast.Add(), right):
            return _wording(left) + _wording(right)
    return "…"
