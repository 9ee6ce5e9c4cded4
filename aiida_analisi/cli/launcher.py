"""The `aiida-analisi` command. A subcommand is imported when it is called, since AiiDA loads slowly."""

import os
import sysconfig
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import click

from .. import __version__
from ..compute.core.errors import AnalisiError, InputError

# name: (module, help)
_COMMANDS = {
    "run": ("launch", "Run an input file here, wait, and print the result."),
    "submit": ("launch", "Hand an input file to the daemon, and print its PK."),
    "screen": ("screen", "Run one input over many systems, and make one table."),
    "report": ("report", "Write an HTML report of a process or a result file."),
    "install": ("install", "Put the executable on a computer, and register its code."),
}


class _Launcher(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name, (module, _) in _COMMANDS.items() if find_spec(f"{__package__}.{module}")]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = getattr(import_module(f".{_COMMANDS[cmd_name][0]}", __package__), cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, _COMMANDS[name][1]) for name in self.list_commands(ctx)])

    def invoke(self, ctx: click.Context) -> Any:
        # AiiDA looks for `verdi` on the PATH, once, when it is imported.
        os.environ["PATH"] = os.pathsep.join(
            [sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)]
        )
        try:
            return super().invoke(ctx)
        except AnalisiError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_Launcher, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="aiida-analisi")
def main() -> None:
    """Analyse molecular dynamics through AiiDA, with full provenance.

    With no AiiDA profile, one is made that needs no service. Exit status: 0 done, 1 the process failed or its
    result cannot be trusted, 2 bad input.
    """
