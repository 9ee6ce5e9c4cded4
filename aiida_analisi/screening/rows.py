"""The results of a screening as one table: on screen, and as CSV."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

from aiida import orm

from ..compute.core.files import atomic_write
from ..compute.core.notices import name_of
from ..compute.results.tables import spreadsheet_text
from ..workflows.common import failure_of
from .group import MARK, REFUSED

HEADINGS = ("label", "value", "error", "unit", "warnings", "status", "PK", "message")
_WITH_RESULT = {0: "ok", 501: "untrusted", 502: "imprecise", 503: "budget spent"}


@dataclass(frozen=True, kw_only=True)
class Row:
    """One system, or one of its properties. A process that gives no coefficient has no value."""

    label: str
    value: float | None = None
    error: float | None = None
    unit: str = ""
    warnings: str = ""
    """Their names."""
    status: str
    pk: int | None = None
    message: str = ""


def rows_of(label: str, node: orm.ProcessNode) -> list[Row]:
    """The rows of a process, whatever its state."""
    if not node.is_terminated:
        return [Row(label=label, status="unfinished", pk=node.pk, message=node.process_status or "")]
    status = _WITH_RESULT.get(node.exit_status, "failed") if node.exit_status is not None else "failed"
    message = "" if status == "ok" else failure_of(node).message or f"Exit status {node.exit_status}."
    summary = node.outputs.summary.get_dict() if "summary" in node.outputs else {}
    estimates = summary.get("estimates") or {"": summary}
    return [
        Row(
            label=f"{label}: {name}" if len(estimates) > 1 else label,
            value=estimates[name].get("value"),
            error=estimates[name].get("error"),
            unit=estimates[name].get("unit", ""),
            warnings=" ".join(dict.fromkeys(map(name_of, estimates[name].get("warnings", ())))),
            status=status,
            pk=node.pk,
            message=message,
        )
        for name in (summary["properties"] if "estimates" in summary else estimates)
    ]


def rows_of_group(group: orm.Group) -> list[Row]:
    """The rows of a group's processes, and of the systems that its last screening could not submit."""
    processes = sorted(
        (node for node in group.nodes if isinstance(node, orm.ProcessNode)), key=lambda n: n.ctime
    )
    labels = (node.base.extras.get(MARK, {}).get("label") or node.label or str(node.pk) for node in processes)
    refused = [
        Row(label=label, status="failed", message=why) for label, why in group.base.extras.get(REFUSED, [])
    ]
    return [
        *(row for label, node in zip(labels, processes, strict=True) for row in rows_of(label, node)),
        *refused,
    ]


def table_lines(rows: Sequence[Row]) -> Iterator[str]:
    """Aligned columns, and below them what went wrong."""
    cells = [list(HEADINGS[:-1])]
    for row in rows:
        value = "" if row.value is None else f"{row.value:.5g}"
        error = "" if row.error is None else f"{row.error:.2g}"
        cells.append(
            [_one_line(row.label), value, error, row.unit, row.warnings, row.status, str(row.pk or "")]
        )
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        yield "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
    if troubled := {row.pk or row.label: row for row in reversed(rows) if row.message}:
        yield ""
        yield from (_one_line(f"{row.label}: {row.message}") for row in reversed(troubled.values()))


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def write_rows(rows: Sequence[Row], path: Path) -> None:
    """Write CSV, with every digit."""
    with atomic_write(path) as stream, io.TextIOWrapper(stream, "utf-8", newline="") as text:
        writer = csv.writer(text)
        writer.writerow(HEADINGS)
        writer.writerows(map(spreadsheet_text, astuple(row)) for row in rows)
