"""The processes of a group, such as a screening, as the content of a page."""

from dataclasses import replace

from aiida import orm

from ..compute.core.errors import InputError
from ..compute.results.rendering import with_error
from ..report.coefficients import comparisons
from ..report.page import Cell, Report
from ..screening.rows import Row, label_of, leading_columns, processes_of, rows_of_group
from .processes import process_report

_HEADINGS = ("Value", "Status", "PK", "Warnings or failure")
# Each member's figures add about 100 kB to the page.
_MOST_DRAWN = 50


def group_report(group: orm.Group) -> Report:
    """One table and one chart of all the processes, then the report of each."""
    rows = rows_of_group(group)
    if not rows:
        raise InputError(f"The group {group.label!r} holds no calculation or workflow to report on.")
    nodes = processes_of(group)
    members = {
        node.pk: replace(process_report(node), title=label_of(node), is_drawn=index < _MOST_DRAWN)
        for index, node in enumerate(nodes)
    }
    statuses = {row.pk or row.label: row.status for row in rows}
    unwell = sum(status != "ok" for status in statuses.values())
    facts = [f"Group, PK {group.pk}", f"{len(statuses)} system(s)", group.description]
    if len(nodes) > _MOST_DRAWN:
        facts.append(f"The first {_MOST_DRAWN} have figures; aiida-analisi report PK draws any other")
    leading = leading_columns(rows)
    return Report(
        title=group.label,
        facts=list(filter(None, facts)),
        problem=f"{unwell} of {len(statuses)} did not end well, or have not ended." if unwell else "",
        table=[
            list(map(Cell, ["System", *map(str.capitalize, leading), *_HEADINGS])),
            *(
                _cells(row, members.get(row.pk), [each[n] for each in leading.values()])
                for n, row in enumerate(rows)
            ),
        ],
        panels=list(comparisons([(each.title, r) for each in members.values() for r in each.results])),
        members=list(members.values()),
    )


def _cells(row: Row, member: Report | None, leading: list[str]) -> list[Cell]:
    value = "" if row.value is None else f"{with_error(row.value, row.error)} {row.unit}"
    notes = row.warnings if row.status in ("ok", "untrusted") else f"{row.warnings} {row.message}".strip()
    name = Cell(row.label, member.anchor if member else "")
    return [name, *map(Cell, (*leading, value, row.status, str(row.pk or ""), notes))]
