"""The subcommands of `analisi`. Only the one that is run is built."""

import json
from collections.abc import Callable
from typing import Any

import click

from .. import __version__
from ..compute.core import notices
from ..compute.core.errors import InputError, suggest
from ..compute.engine.ranks import Ranks
from ..compute.jobs import registry


def _info() -> click.Command:
    from ..compute.results.result import plain
    from ..compute.series.reading import SeriesReading
    from ..compute.sources.inspection import info, render_info
    from ..compute.trajectories.reading import TrajectoryReading
    from .options import DeclaredCommand

    declared = TrajectoryReading.options() | SeriesReading.options()

    @click.pass_obj
    def describe(ranks: Ranks, /, files: tuple[str, ...], as_json: bool, **options: Any) -> None:
        typed = {name: value for name, value in options.items() if value not in (None, (), False)}
        with notices.collect() as warnings:
            found = ranks.on_first(lambda: plain(info(list(files), **typed)))
        if ranks.is_first:
            notices.show(warnings)
            click.echo(json.dumps(found, indent=2) if as_json else render_info(found))

    flag = click.Option(["--json", "as_json"], is_flag=True, help="Print JSON.")
    return DeclaredCommand("info", declared.values(), [flag], callback=describe, help=_SUMMARIES["info"])


def _convert() -> click.Command:
    from ..compute.engine.task import Runtime
    from ..compute.jobs.conversion import Convert
    from .options import DeclaredCommand
    from .tasks import help_text

    @click.pass_obj
    def convert(ranks: Ranks, /, files: tuple[str, ...], **options: Any) -> None:
        result = Convert.from_mapping(options).compute(list(files), Runtime(ranks=ranks, progress=True))
        if ranks.is_first:
            notices.show(result.warnings)

    output = click.Option(["-o", "--output"], required=True, metavar="FILE", help="The file to write.")
    declared = [option for option in Convert.options_by_importance() if option.name != "output"]
    return DeclaredCommand("convert", declared, [output], callback=convert, help=help_text(Convert))


@click.command("run")
@click.argument("job", metavar="JOB.yaml")
def _run(job: str) -> int:
    """Run a job file, as a CalcJob does."""
    from pathlib import Path

    from ..compute.jobs.job import run_job

    return run_job(Path(job))


@click.command("warm")
def _warm() -> None:
    """Compile every kernel for this processor, so that the first real run need not."""
    from ..compute.jobs.warming import warm

    warm()


_SUMMARIES = {
    "info": "Say what a trajectory or a series holds, and where each fact comes from.",
    "convert": "Write a trajectory as a LAMMPS binary dump, or a series as a .npz file.",
    "run": "Run a job file, as a CalcJob does.",
    "warm": "Compile every kernel for this processor.",
}
_TOOLS: dict[str, Callable[[], click.Command]] = {
    "info": _info,
    "convert": _convert,
    "run": lambda: _run,
    "warm": lambda: _warm,
}


class _Commands(click.Group):
    def _sections(self) -> dict[str, list[str]]:
        tasks = {
            "Transport coefficients": registry.coefficient_names(),
            "Fits to coefficients": registry.fit_names(),
            "Observables": registry.observable_names(),
        }
        sections = {title: [name.replace("_", "-") for name in names] for title, names in tasks.items()}
        return sections | {"Files and jobs": list(_TOOLS)}

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in self._sections().values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name in _TOOLS:
            return _TOOLS[cmd_name]()
        if not registry.knows(cmd_name.replace("-", "_")):
            raise InputError(
                f"No command is called {cmd_name!r}. {suggest(cmd_name, self.list_commands(ctx))}"
            )
        from .tasks import task_command

        return task_command(registry.find(cmd_name))

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in self._sections().items():
            with formatter.section(title):
                formatter.write_dl(
                    [
                        (name, _SUMMARIES.get(name) or registry.summary_line(name.replace("-", "_")))
                        for name in names
                    ]
                )


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="analisi")
def analisi() -> None:
    """Observables and transport coefficients from molecular dynamics, with error bars.

    Under mpiexec the blocks are shared among the ranks. The flags of the C++ analisi work too, as in
    `analisi -i dump.bin -Q`; `analisi -i --help` lists them.
    """


def run_command(arguments: list[str], ranks: Ranks) -> int:
    """Run a subcommand and return its exit status. A mistake in the options is an `InputError`."""
    try:
        return int(analisi.main(arguments or ["--help"], "analisi", standalone_mode=False, obj=ranks) or 0)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "analisi"
        raise InputError(f"{error.format_message()} See `{command} --help`.") from error
    except click.Abort as error:
        raise KeyboardInterrupt from error
