"""The processes of a group, such as a screening, as the content of a page."""

from dataclasses import replace

from aiida import orm

from ..compute.core.errors import InputError
from ..compute.results.rendering import with_error
from ..report.page import Cell, Report
from ..screening.drawing import panels_of_all
from ..screening.rows import Row, extrapolated_columns, label_of, leading_columns, processes_of, rows_of_group
from .processes import process_report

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
    columns = {
        **leading_columns(rows),
        "value": [
            "" if row.value is None else f"{with_error(row.value, row.error)} {row.unit}" for row in rows
        ],
        **extrapolated_columns(rows),
        "status": [row.status for row in rows],
        "PK": [str(row.pk or "") for row in rows],
        "warnings or failure": list(map(_notes, rows)),
    }
    names = [Cell(row.label, members[row.pk].anchor if row.pk in members else "") for row in rows]
    return Report(
        title=group.label,
        facts=list(filter(None, facts)),
        problem=f"{unwell} of {len(statuses)} did not end well, or have not ended." if unwell else "",
        table=[
            [Cell(heading[0].upper() + heading[1:]) for heading in ("system", *columns)],
            *([name, *map(Cell, cells)] for name, *cells in zip(names, *columns.values(), strict=True)),
        ],
        panels=panels_of_all([(each.title, r) for each in members.values() for r in each.results]),
        members=list(members.values()),
    )


def _notes(row: Row) -> str:
    return row.warnings if row.status in ("ok", "untrusted") else f"{row.warnings} {row.message}".strip()
