"""`aiida-analisi screen`."""

import json
import sys
from collections import Counter
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path

import click

from ..compute.core.errors import InputError
from ..compute.core.files import require_writable
from ..compute.io.yaml_input import read_yaml
from ..inputs.profile import profile_option, say, use_profile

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
@click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on stdout.")
@click.option("--code", metavar="LABEL", help="The code to run. Default: the profile's analisi code.")
@profile_option
def screen(
    input_file: Path,
    files: tuple[str, ...],
    from_group: str | None,
    table: Path | None,
    group: str | None,
    active: int,
    retry_failed: bool,
    output: Path | None,
    as_json: bool,
    code: str | None,
    profile: str | None,
) -> None:
    """Run INPUT_FILE for each of FILES (names or patterns), each node of a group, or each row of a table.

    The work goes to the daemon, which is started if need be. Run again, the command submits only what is
    missing or has changed. Exit status: 0 all are ok, 1 some are not, 2 none could be submitted.
    """
    document, folder = read_yaml(input_file), input_file.absolute().parent
    group = (group or "").strip() or f"screen/{input_file.stem}"
    if output:
        require_writable(output)
        if output.resolve() in {Path(path).resolve() for path in (input_file, table, *files) if path}:
            raise InputError(f"{output} is an input of this screening. Give --output another name.")
    with redirect_stdout(sys.stderr):
        use_profile(profile)
        from ..inputs.builders import build
        from ..screening import rows as screen_rows
        from ..screening.control import Controller
        from ..screening.group import open_screening
        from ..screening.systems import find_systems

        systems = find_systems(document, folder, files, from_group, table, output)
        with open_screening(group) as screening:
            say(f"Screening {len(systems)} system(s) into the group {group}.")
            controller = Controller(
                screening=screening,
                systems=systems,
                build=lambda system: build(system.document(document), folder, code),
                most_active=active,
                retry_failed=retry_failed,
            )
            try:
                controller.run()
            except KeyboardInterrupt:
                say("Interrupted. What was submitted goes on; run the same command again for the rest.")
                sys.exit(_INTERRUPTED)
        rows = controller.rows()
    if as_json:
        outcome = {"group": group, "submitted": controller.submitted, "rows": list(map(asdict, rows))}
        click.echo(json.dumps(outcome, indent=2))
    else:
        click.echo("\n".join(screen_rows.table_lines(rows)))
    if output:
        screen_rows.write_rows(rows, output)
    statuses = Counter({row.pk or row.label: row.status for row in rows}.values())
    changed = (
        f", {controller.replaced} of them because their input had changed" if controller.replaced else ""
    )
    tally = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    say(f"{tally}. Submitted {controller.submitted} now{changed}.")
    if not retry_failed and any(row.status == "failed" and row.pk for row in rows):
        say("A process that failed is run again if its input changes, or with --retry-failed.")
    sys.exit(0 if set(statuses) == {"ok"} else 2 if len(controller.refused) == len(systems) else 1)
