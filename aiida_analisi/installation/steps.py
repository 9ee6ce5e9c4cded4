"""The steps of an installation on a computer, each a shell script sent through AiiDA's transport."""

import hashlib
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from aiida import orm
from aiida.transports import Transport

from .. import __version__
from ..calculations.codes import register
from ..calculations.remote import MARK, RemoteError, connected, quoted
from ..compute.core.errors import InputError
from ..inputs.profile import say
from ..inputs.values import find_computer
from . import wheel

_PYTHONS = ("python3", "python3.13", "python3.12", "python3.11", "python")
_IS_RECENT = "import sys; sys.exit(sys.version_info < (3, 11))"
_LIBRARY = (
    "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; "
    "print(' '.join(MPI.Get_library_version().splitlines()[0].strip(chr(0)).split()))"
)
_TWO_RANKS = "from aiida_analisi.compute.engine.ranks import Ranks; Ranks.world(2)"


def install(
    computer: orm.Computer | str,
    *,
    modules: str | Sequence[str] = (),
    prepend_text: str | Sequence[str] = (),
    python: str | None = None,
    prefix: str | None = None,
    mpich: bool = False,
    formats: bool = False,
    wheelhouse: str | None = None,
    label: str = "analisi",
) -> orm.InstalledCode:
    """Put this very version of the executable on a computer, and return its code. Repeating it is safe.

    `computer` is a configured computer or its label. The other arguments are the options of
    `aiida-analisi install`. Progress goes to stderr, and a step that fails raises `AnalisiError`.
    """
    return _Installation(
        computer=find_computer(computer if isinstance(computer, str) else computer.label),
        modules=[modules] if isinstance(modules, str) else modules,
        lines=[prepend_text] if isinstance(prepend_text, str) else prepend_text,
        python=python and str(python),
        prefix=prefix and str(prefix),
        mpich=mpich,
        formats=formats,
        wheelhouse=wheelhouse and str(wheelhouse),
    ).perform(label)


@dataclass(frozen=True, kw_only=True)
class _Installation:
    computer: orm.Computer
    modules: Sequence[str]
    lines: Sequence[str]
    python: str | None
    prefix: str | None
    mpich: bool
    formats: bool
    wheelhouse: str | None

    @property
    def site_lines(self) -> list[str]:
        return [*self.lines, *(quoted(["module", "load", *module.split()]) for module in self.modules)]

    def perform(self, label: str) -> orm.InstalledCode:
        """Install, check, compile and register. A step that was done before is not done again."""
        if "@" in label or not label.strip():
            raise InputError(f"A code's label cannot be empty or hold an @, as {label!r} does.")
        content = wheel.build_wheel()
        build = hashlib.sha256(content).hexdigest()[:12]
        with connected(self.computer) as transport:
            folder = self._folder(transport)
            self._install(transport, folder, content, build)
            # Naming the build makes changed files of one version a new code, which the cache tells apart.
            prepend = [
                f"# aiida-analisi {__version__}, build {build}",
                *self.site_lines,
                f'export PATH={quoted([folder / "bin"])}:"$PATH"',
            ]
            self._check_mpi(transport, folder, prepend[-1])
            say("Compiling the kernels.")
            self._run(transport, "Compiling the kernels", quoted([folder / "bin/analisi", "warm"]))
        return register(self.computer, str(folder / "bin/analisi"), "\n".join(prepend), label)

    def _run(self, transport: Transport, step: str, *script: str, advice: str = "") -> str:
        """The output of a script that runs after the computer's and the site's own lines."""
        checked = [f"{{ {line}\n}} || exit" for line in self.site_lines]
        lines = [self.computer.get_prepend_text(), *checked, f"echo {quoted([MARK])}", "set -e", *script]
        status, output, errors = transport.exec_command_wait("\n".join(lines))
        if status and MARK not in output:
            step, advice = "The site's lines (--module, --prepend-text)", ""
        if status:
            ending = "\n".join((errors.strip() or output.partition(MARK)[2].strip()).splitlines()[-8:])
            raise RemoteError(f"{step} failed on {self.computer.label}. {advice}\n{ending}".strip())
        return str(output.partition(MARK)[2].strip())

    def _folder(self, transport: Transport) -> PurePosixPath:
        home = self._run(transport, "Finding the home folder", 'echo "$HOME"')
        prefix = (self.prefix or ".local/share/aiida-analisi").removeprefix("~/")
        # An environment is tied to its Python and its MPI, so each such choice has one of its own.
        choice = repr((self.site_lines, self.python, self.mpich))
        return PurePosixPath(home, prefix, f"{__version__}-{hashlib.sha256(choice.encode()).hexdigest()[:6]}")

    def _install(self, transport: Transport, folder: PurePosixPath, content: bytes, build: str) -> None:
        extras = ",".join(name for name in ("formats", "mpich") if getattr(self, name))
        python, mark = folder / "bin/python", folder / "installed"
        works = quoted([folder / "bin/analisi", "--version"])
        state = f"{works} >/dev/null 2>&1 && {quoted(['cat', mark])} || true"
        if self._run(transport, "Looking for an installation", state).split() == f"{build} {extras}".split():
            say(f"This version is already in {folder}.")
            return
        say(f"Installing aiida-analisi {__version__} in {folder}.")
        pip = quoted([python, "-m", "pip", "--disable-pip-version-check"])
        self._run(
            transport,
            "Making the virtual environment",
            quoted(["rm", "-f", mark]),
            f"{pip} --version || {quoted([self._python(transport), '-m', 'venv', folder])}",
            advice="Give a writable folder with --prefix, or a Python that has `venv` with --python.",
        )
        with tempfile.TemporaryDirectory() as scratch:
            (local := Path(scratch, wheel.NAME)).write_bytes(content)
            transport.putfile(str(local), str(folder / wheel.NAME))
        offline = ["--no-index", "--find-links", self.wheelhouse] if self.wheelhouse else []
        self._run(
            transport,
            "pip",
            quoted(["cd", folder]),
            f"{pip} install --quiet --no-deps --force-reinstall {wheel.NAME}",
            f"{pip} install --quiet {quoted([*offline, wheel.NAME + (f'[{extras}]' if extras else '')])}",
            f"echo {build} {extras} > {quoted([mark])}",
            advice="If it has no network, copy wheels over and give their folder with --wheelhouse.",
        )

    def _python(self, transport: Transport) -> str:
        tries = [
            f"if {quoted([name, '-c', _IS_RECENT])}; then command -v {quoted([name])}; exit; fi"
            for name in ([self.python] if self.python else _PYTHONS)
        ]
        advice = "Load the site's with --module, or name one with --python."
        return self._run(transport, "Finding Python 3.11 or newer", *tries, "exit 1", advice=advice)

    def _check_mpi(self, transport: Transport, folder: PurePosixPath, path: str) -> None:
        """Say what MPI there is. A fault is a warning: one rank needs none, and a login node may bar it."""
        python = folder / "bin/python"
        try:
            library = self._run(transport, "Loading MPI", quoted([python, "-c", _LIBRARY]))
        except RemoteError:
            say(
                f"Warning: no MPI library loads on {self.computer.label}, so jobs can use 1 rank only. "
                "Install again with the site's MPI module (--module), or with --mpich."
            )
            return
        say(f"MPI library: {library}")
        command = self.computer.get_mpirun_command()
        launcher = [word.replace("{tot_num_mpiprocs}", "2") for word in command]
        direct = bool(command) and Path(command[0]).name.startswith(("mpiexec", "mpirun"))
        if not direct or launcher == command or any("{" in word for word in launcher):
            say(f"The launcher `{' '.join(command)}` needs a job, so each job checks it instead.")
            return
        try:
            trial = quoted(["timeout", "120", *launcher, python, "-c", _TWO_RANKS])
            self._run(transport, f"`{' '.join(launcher)}`", path, f"{trial} </dev/null")
        except RemoteError as error:
            say(f"Warning: check the computer's `mpirun_command`. {error}")
        else:
            say(f"`{' '.join(launcher)}` starts 2 ranks that see each other.")
