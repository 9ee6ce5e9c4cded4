"""`aiida-analisi screen`."""

import json
import sys
from collections import Counter
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from ..compute.core.files import require_writable
from ..compute.io.yaml_input import read_yaml
from ..inputs.profile import say, use_profile
from .launch import profile_option

_INTERRUPTED = 130


@click.command()
@click.argument("input_file", type=click.Path(path_type=Path))
@click.argument("files", nargs=-1)
@click.option("--from-group", metavar="LABEL", help="Screen the nodes of this AiiDA group.")
@click.option("--table", type=click.Path(path_type=Path), help="CSV with a row of varied values per system.")
@click.option(
    "--group", metavar="LABEL", help="Group that collects the work. Default: screen/ and the input's name."
)
@click.option(
    "--active", type=click.IntRange(1), default=8, show_default=True, help="Systems under way at a time."
)
@click.option("--retry-failed", is_flag=True, help="Submit again the systems whose process failed.")
@click.option("--output", "--csv", "-o", type=click.Path(path_type=Path), help="Also write the table as CSV.")
@click.option("--plot", type=click.Path(path_type=Path), help="Also draw all systems, as .png, .pdf or .svg.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on stdout.")
@click.option("--code", metavar="LABEL", help="The code to run. Default: the profile's analisi code.")
@profile_option
def screen(
    input_file: Path,
    files: tuple[str, ...],
    retry_failed: bool,
    plot: Path | None,
    as_json: bool,
    profile: str | None,
    **options: Any,
) -> None:
    """Run INPUT_FILE for each of FILES (names or patterns), each node of a group, or each row of a table.

    The work goes to the daemon, which is started if need be. Run again, the command submits only what is
    missing or has changed. Exit status: 0 all are ok, 1 some are not, 2 none could be submitted.
    """
    read_yaml(input_file)  # A file that cannot be read makes no profile.
    if plot:
        require_writable(plot)
    with redirect_stdout(sys.stderr):
        use_profile(profile)
        from .. import screening

        try:
            table = screening.screen(input_file, files, retry_failed=retry_failed, **options)
        except KeyboardInterrupt:
            say("Interrupted. What was submitted goes on; run the same command again for the rest.")
            sys.exit(_INTERRUPTED)
    if as_json:
        rows = list(map(asdict, table.rows))
        click.echo(
            json.dumps({"group": table.group.label, "submitted": table.submitted, "rows": rows}, indent=2)
        )
    else:
        click.echo(str(table))
    statuses = Counter({row.pk or row.label: row.status for row in table.rows}.values())
    changed = f", {table.replaced} of them because their input had changed" if table.replaced else ""
    tally = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    say(f"{tally}. Submitted {table.submitted} now{changed}.")
    if not retry_failed and any(row.status == "failed" and row.pk for row in table.rows):
        say("A process that failed is run again if its input changes, or with --retry-failed.")
    if plot and any(row.value is not None for row in table.rows):
        table.plot(plot)
    all_refused = all(row.status == "failed" and row.pk is None for row in table.rows)
    sys.exit(0 if set(statuses) == {"ok"} else 2 if all_refused else 1)
