"""`aiida-analisi report`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..compute.core.errors import InputError, suggest
from ..compute.core.files import require_apart, require_writable
from ..inputs.profile import profile_option, say, use_profile

if TYPE_CHECKING:
    from aiida import orm

# A database refuses a larger number, and AiiDA then closes its session.
_LARGEST_PK = 2**31 - 1


@click.command()
@click.argument("subject", metavar="PK|GROUP|RESULT.npz")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="report.html",
    show_default=True,
    metavar="FILE",
    help="The page to write.",
)
@profile_option
def report(subject: str, output: Path, profile: str | None) -> None:
    """Write one self-contained HTML page: the number and its warnings, figures, parameters and provenance.

    Give the PK or UUID of a calculation, a workflow or one of their outputs; the label of a group; or a result
    file, which needs no AiiDA profile.
    """
    require_writable(output)
    file = Path(subject)
    if not subject.isdecimal() and (file.suffix.lower() == ".npz" or file.is_file()):
        _write_file_report(file, output)
    else:
        _use_existing_profile(subject, profile)
        write_report(_find(subject), output)
    say(f"Wrote {output}.")


def write_report(subject: "orm.ProcessNode | orm.Group", path: Path) -> None:
    """Write the page of a process, or of the processes in a group."""
    from aiida import orm

    from ..report.page import write_page
    from .report_groups import group_report
    from .report_processes import process_report

    write_page(group_report(subject) if isinstance(subject, orm.Group) else process_report(subject), path)


def _write_file_report(file: Path, output: Path) -> None:
    from ..compute.results.result import load_result

    require_apart(output, [file])
    result = load_result(file)
    from ..report.figures import title_of
    from ..report.page import Report, write_page

    write_page(Report(title=title_of(result), facts=[f"Result file {file.name}"], results=[result]), output)


def _use_existing_profile(subject: str, name: str | None) -> None:
    """Load the profile. A new one could not hold the subject, so none is made."""
    warnings.filterwarnings("ignore", "Creating AiiDA configuration folder")
    from aiida.manage import configuration

    if configuration.get_profile() is None and not configuration.get_config(create=True).profile_names:
        raise InputError(
            f"{subject} is not a result file, and there is no AiiDA profile to look it up in. "
            "If the process ran with AIIDA_PATH set, set it again."
        )
    use_profile(name)


def _find(subject: str) -> "orm.ProcessNode | orm.Group":
    from aiida import orm
    from aiida.common.exceptions import MultipleObjectsError, NotExistent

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
