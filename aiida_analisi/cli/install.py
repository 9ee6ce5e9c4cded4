"""`aiida-analisi install`."""

import sys
from contextlib import redirect_stdout
from typing import Any

import click

from ..inputs.profile import use_profile
from .launch import profile_option


@click.command()
@click.argument("computer")
@click.option("--module", "modules", multiple=True, metavar="NAME", help="A module to load. Repeatable.")
@click.option(
    "--prepend-text",
    multiple=True,
    metavar="LINE",
    help="A shell line to run first, now and in every job, such as 'module load openmpi'. Repeatable.",
)
@click.option("--python", metavar="PROGRAM", help="Python 3.11 or newer. Default: the first that is found.")
@click.option("--prefix", metavar="FOLDER", help="Where to install. Default: ~/.local/share/aiida-analisi.")
@click.option("--mpich", is_flag=True, help="Also install an MPI library, for a machine that has none.")
@click.option("--formats", is_flag=True, help="Also install MDAnalysis and ASE, for the formats they read.")
@click.option("--wheelhouse", metavar="FOLDER", help="A folder of wheels there, in place of the network.")
@click.option("--label", default="analisi", show_default=True, help="The label of the code.")
@profile_option
def install(computer: str, profile: str | None, **options: Any) -> None:
    """Put this very version of the executable on COMPUTER, and register its code.

    It goes into a virtual environment of its own, without aiida-core. MPI is checked, and the kernels are
    compiled. Running the command again is safe. The code's label is printed.
    """
    with redirect_stdout(sys.stderr):
        use_profile(profile)
        from .. import installation

        code = installation.install(computer, **options)
    click.echo(code.full_label)
