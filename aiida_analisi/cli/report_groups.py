"""The processes of a group, such as a screening, as the content of a page."""

from dataclasses import replace

from aiida import orm

from ..compute.core.errors import InputError
from ..compute.results.rendering import with_error
from ..report.coefficients import comparisons
from ..report.page import Cell, Report
from ..screening.group import MARK
from ..screening.rows import Row, rows_of_group
from .report_processes import process_report

_HEADINGS = ("System", "Value", "Status", "PK", "Warnings or failure")
# Each member's figures add about 100 kB to the page.
_MOST_DRAWN = 50


def group_report(group: orm.Group) -> Report:
    """One table and one chart of all the processes, then the report of each."""
    rows = rows_of_group(group)
    if not rows:
        raise InputError(f"The group {group.label!r} holds no calculation or workflow to report on.")
    nodes = sorted((n for n in group.nodes if isinstance(n, orm.ProcessNode)), key=lambda node: node.ctime)
    members = {
        node.pk: replace(process_report(node), title=_label(node), is_drawn=index < _MOST_DRAWN)
        for index, node in enumerate(nodes)
    }
    statuses = {row.pk or row.label: row.status for row in rows}
    unwell = sum(status != "ok" for status in statuses.values())
    facts = [f"Group, PK {group.pk}", f"{len(statuses)} system(s)", group.description]
    if len(nodes) > _MOST_DRAWN:
        facts.append(f"The first {_MOST_DRAWN} have figures; aiida-analisi report PK draws any other")
    return Report(
        title=group.label,
        facts=list(filter(None, facts)),
        problem=f"{unwell} of {len(statuses)} did not end well, or have not ended." if unwell else "",
        table=[list(map(Cell, _HEADINGS)), *(_cells(row, members.get(row.pk)) for row in rows)],
        panels=list(comparisons([(each.title, r) for each in members.values() for r in each.results])),
        members=list(members.values()),
    )


def _label(node: orm.ProcessNode) -> str:
    return str(node.base.extras.get(MARK, {}).get("label") or node.label or f"PK {node.pk}")


def _cells(row: Row, member: Report | None) -> list[Cell]:
    value = "" if row.value is None else f"{with_error(row.value, row.error)} {row.unit}"
    notes = row.warnings if row.status in ("ok", "untrusted") else f"{row.warnings} {row.message}".strip()
    name = Cell(row.label, member.anchor if member else "")
    return [name, *map(Cell, (value, row.status, str(row.pk or ""), notes))]
