"""`aiida-analisi report`."""

from pathlib import Path

import click

from ..compute.core.errors import InputError
from ..compute.core.files import require_writable
from ..inputs.profile import has_profile, say, use_profile
from ..process_reports.files import write_file_report
from .launch import profile_option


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
        write_file_report(file, output)
    elif has_profile():
        use_profile(profile)
        from ..process_reports.subjects import find_subject, write_report

        write_report(find_subject(subject), output)
    else:
        # A new profile could not hold the subject, so none is made.
        raise InputError(
            f"{subject} is not a result file, and there is no AiiDA profile to look it up in. "
            "If the process ran with AIIDA_PATH set, set it again."
        )
    say(f"Wrote {output}.")
