"""`aiida-analisi run` and `submit`."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..compute.core.files import require_writable
from ..compute.io.yaml_input import read_yaml
from ..compute.results.parts import headlines_of, parts_of, whole_of
from ..compute.results.rendering import measured_text
from ..inputs.profile import ensure_daemon, say, use_profile
from ..inputs.running import run_here

if TYPE_CHECKING:
    from aiida import orm
    from aiida.engine import ProcessBuilder

_BAD_INPUT = range(310, 320)

profile_option = click.option(
    "--profile", "-p", metavar="NAME", help="AiiDA profile. Default: the default one."
)


def _launch_options(command: Callable[..., None]) -> Callable[..., None]:
    for decorate in (
        click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on stdout."),
        profile_option,
        click.option("--code", metavar="LABEL", help="The code to run. Default: the profile's analisi code."),
        click.argument("input_file", type=click.Path(path_type=Path)),
    ):
        command = decorate(command)
    return command


def _prepare(input_file: Path, code: str | None, profile: str | None) -> "ProcessBuilder":
    read_yaml(input_file)  # A file that cannot be read makes no profile.
    use_profile(profile)
    from ..inputs.builders import load_builder

    return load_builder(input_file, code)


@click.command()
@_launch_options
@click.option("--report", type=click.Path(path_type=Path), metavar="FILE", help="Also write an HTML report.")
def run(input_file: Path, code: str | None, profile: str | None, as_json: bool, report: Path | None) -> None:
    """Run the process of INPUT_FILE here, wait for it, and print its result and PK."""
    if report:
        require_writable(report)
    with redirect_stdout(sys.stderr):
        node = run_here(_prepare(input_file, code, profile))
    summary = node.outputs.summary.get_dict() if "summary" in node.outputs else None
    if as_json:
        outcome = {"pk": node.pk, "exit_status": node.exit_status, "exit_message": node.exit_message}
        click.echo(json.dumps(outcome | {"summary": summary}, indent=2))
    else:
        click.echo("\n".join(_describe(node, summary)))
    for warning in summary["warnings"] if summary else ():
        say(f"Warning: {warning}")
    if report:
        from ..process_reports.subjects import write_report

        write_report(node, report)
        say(f"Wrote {report}.")
    if not node.is_finished_ok:
        cause = node.exit_message or node.exception or node.process_status or ""
        # The warnings, just shown, are the rest of the message of a result that is not trusted.
        say(f"Error: {cause.partition('. ')[0].rstrip('.') + '.' if node.exit_status == 501 else cause}")
        sys.exit(2 if node.exit_status in _BAD_INPUT else 1)


def _describe(node: "orm.ProcessNode", summary: dict[str, Any] | None) -> Iterator[str]:
    from ..workflows.common import coefficients_of

    if summary and summary.get("value") is not None:
        for name, each in coefficients_of(node).items():
            # The species that diffuse come first, and the coefficient itself is always there.
            for part in {part.key: part for part in (*headlines_of(each), whole_of(each))}.values():
                yield f"{part.label if 'extrapolated' in each else part.name(name)} = {measured_text(part)}"
            for part in parts_of(each) if "extrapolated" in each else ():
                yield f"{part.label} = {measured_text(part)}"
    elif "converted" in node.outputs:
        yield f"Converted to {node.outputs.converted.get_remote_path()} (node {node.outputs.converted.pk})"
    elif summary and "arrays" in node.outputs:
        arrays = node.outputs.arrays
        yield f"{summary['name']}: arrays {', '.join(sorted(arrays.get_arraynames()))} (node {arrays.pk})"
    state = f"exit status {node.exit_status}" if node.is_finished else "not finished"
    yield f"PK {node.pk}: {node.process_label}, {state}"


@click.command()
@_launch_options
def submit(input_file: Path, code: str | None, profile: str | None, as_json: bool) -> None:
    """Hand the process of INPUT_FILE to the daemon, which is started if need be, and print its PK."""
    with redirect_stdout(sys.stderr):
        builder = _prepare(input_file, code, profile)
        ensure_daemon()
        from aiida import engine

        node = engine.submit(builder)
    click.echo(json.dumps({"pk": node.pk}) if as_json else node.pk)
    say(f"Submitted {node.process_label}. Follow it with `verdi process status {node.pk}`.")
