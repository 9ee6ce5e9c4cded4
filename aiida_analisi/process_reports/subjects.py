"""Finding what a report is asked of, and writing its page."""

from pathlib import Path

from aiida import orm
from aiida.common.exceptions import MultipleObjectsError, NotExistent

from ..compute.core.errors import InputError, suggest
from ..inputs.profile import use_profile
from ..report.page import write_page
from .groups import group_report
from .processes import process_report

# A database refuses a larger number, and AiiDA then closes its session.
_LARGEST_PK = 2**31 - 1


def write_report(subject: orm.ProcessNode | orm.Group, path: Path) -> None:
    """Write the page of a process, or of the processes in a group."""
    write_page(group_report(subject) if isinstance(subject, orm.Group) else process_report(subject), path)


def find_subject(subject: str) -> orm.ProcessNode | orm.Group:
    """The group of this label, or the process that is or made the node of this PK or UUID."""
    groups: list[orm.Group] = orm.QueryBuilder().append(orm.Group, filters={"label": subject}).all(flat=True)
    if groups and not subject.isdecimal():
        return groups[0]
    try:
        if subject.isdecimal() and int(subject) > _LARGEST_PK:
            raise NotExistent(subject)
        node = orm.load_node(subject)
    except MultipleObjectsError as error:
        raise InputError(f"Several nodes answer to {subject!r}. Give the PK of one.") from error
    except (NotExistent, ValueError) as error:
        if groups:
            return groups[0]
        labels = orm.QueryBuilder().append(orm.Group, project="label").all(flat=True)
        advice = suggest(subject, labels) if labels and not subject.isdecimal() else ""
        raise InputError(
            f"{subject!r} is no file, and no node or group of the profile {use_profile().name!r}. "
            + (advice or "`verdi process list --all` shows the PKs.")
        ) from error
    process = node.creator if isinstance(node, orm.Data) else node
    if not isinstance(process, orm.ProcessNode):
        raise InputError(
            f"Node {node.pk} is a {type(node).__name__} that no process made. Give the PK of a calculation or "
            "a workflow; `verdi process list --all` shows them."
        )
    return process
