"""Finding the code of the `analisi` executable in a profile, or adding the one of this environment."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from aiida import orm
from aiida.common.exceptions import MultipleObjectsError, NotExistent
from aiida.common.log import AIIDA_LOGGER, LOG_LEVEL_REPORT
from aiida.manage import get_config, get_manager

from ..compute.core.errors import InputError, suggest

LABEL = "analisi"
POLL_SECONDS = 0.5
GET_MPI = "`pip install mpich` adds one."
_LOCAL = "core.local"


def _report(message: str) -> None:
    AIIDA_LOGGER.getChild("analisi").log(LOG_LEVEL_REPORT, message)


def get_code(
    label: str | None = None,
    computer: orm.Computer | None = None,
    say: Callable[[str], None] = _report,
) -> orm.AbstractCode:
    """The code with this label, or else the profile's `analisi` code, on `computer` if one is given.

    A code on this machine is preferred. If there is none at all, the executable of this Python environment is
    added, with a computer `localhost` if that is missing too; `say` is told.
    """
    if label:
        return _load(label, computer)
    codes = [code for code in _our_codes() if computer is None or _computer(code).uuid == computer.uuid]
    local = [code for code in codes if _computer(code).transport_type == _LOCAL]
    if len({_computer(code).uuid for code in local or codes}) > 1 and not local:
        raise InputError(f"Choose a code with --code: {', '.join(code.full_label for code in codes)}.")
    if codes:
        return (local or codes)[0]
    if computer is not None and computer.transport_type != _LOCAL:
        raise InputError(
            f"{computer.label} has no analisi code. Run `aiida-analisi install {computer.label}`."
        )
    executable = find_executable("analisi")
    code = register(computer or local_computer(say), str(executable), _path_line(executable))
    say(f"Added the code {code.full_label}.")
    return code


def _path_line(executable: Path) -> str:
    # The environment's own mpiexec must come first, since mpi4py loads the environment's own library.
    return f'export PATH={shlex.quote(str(executable.parent))}:"$PATH"'


def _computer(code: orm.InstalledCode) -> orm.Computer:
    assert code.computer is not None
    return code.computer


def _load(label: str, computer: orm.Computer | None) -> orm.AbstractCode:
    try:
        return orm.load_code(label)
    except MultipleObjectsError as error:
        if computer is not None and "@" not in label:
            return _load(f"{label}@{computer.label}", None)
        raise InputError(f"Several codes are called {label!r}. Give LABEL@COMPUTER, or the PK.") from error
    except (NotExistent, ValueError) as error:
        known = [code.full_label for code in orm.QueryBuilder().append(orm.InstalledCode).all(flat=True)]
        advice = suggest(label, known) if known else "Leave it out, and one is made."
        raise InputError(f"There is no code {label!r}. {advice}") from error


def _our_codes() -> list[orm.InstalledCode]:
    """The usable codes, newest first. Those from an archive, or whose environment is gone, are not."""
    query = orm.QueryBuilder().append(orm.InstalledCode, tag="code").order_by({"code": {"id": "desc"}})
    user = orm.User.collection.get_default()
    return [
        code
        for code in query.all(flat=True)
        if (
            code.filepath_executable.name == LABEL
            or (code.default_calc_job_plugin or "").startswith("analisi.")
        )
        and not code.is_hidden
        and code.computer.is_user_enabled(user)
        and not _is_gone(code)
    ]


def _is_gone(code: orm.InstalledCode) -> bool:
    path = Path(code.filepath_executable)
    return _computer(code).transport_type == _LOCAL and path.is_absolute() and not path.exists()


def find_executable(name: str) -> Path:
    """A program of this Python environment, which need not be on the PATH, or else one that is."""
    folders = [sysconfig.get_path("scripts"), str(Path(sys.executable).parent), os.environ.get("PATH", "")]
    if (found := shutil.which(name, path=os.pathsep.join(folders))) is None:
        raise InputError(f"Cannot find the program {name}, neither beside {sys.executable} nor on the PATH.")
    return Path(found).absolute()


def local_computer(say: Callable[[str], None] = _report) -> orm.Computer:
    """A computer that runs jobs directly on this machine; made if the profile has none."""
    computers, user = orm.Computer.collection.all(), orm.User.collection.get_default()
    for computer in computers:
        direct = (computer.transport_type, computer.scheduler_type) == (_LOCAL, "core.direct")
        if direct and user and computer.is_user_enabled(user):
            return computer
    taken = {computer.label for computer in computers}
    label = next(
        name
        for name in ("localhost", *(f"localhost-{n}" for n in range(2, len(taken) + 2)))
        if name not in taken
    )
    profile = get_manager().get_profile()
    assert profile is not None
    computer = orm.Computer(
        label=label,
        hostname="localhost",
        description="This machine, added by aiida-analisi.",
        transport_type=_LOCAL,
        scheduler_type="core.direct",
        workdir=str(Path(get_config().dirpath) / "scratch" / profile.name),
    ).store()
    computer.configure(safe_interval=0, use_login_shell=False)
    computer.set_minimum_job_poll_interval(POLL_SECONDS)
    computer.set_default_mpiprocs_per_machine(1)
    computer.set_mpirun_command(["mpiexec", "-n", "{tot_num_mpiprocs}"])
    say(f"Added the computer {label}.")
    return computer


def register(
    computer: orm.Computer, executable: str, prepend_text: str, label: str = LABEL
) -> orm.InstalledCode:
    """The code for this executable: the one that is there, or a new one that takes over the label."""
    query = orm.QueryBuilder().append(
        orm.InstalledCode, filters={"label": label, "dbcomputer_id": computer.pk}
    )
    for code in query.all(flat=True):
        if (str(code.filepath_executable), code.prepend_text) == (executable, prepend_text):
            code.is_hidden = False
            return code  # type: ignore[no-any-return]
        code.label = f"{label}-{code.pk}"
        # Where the same path now holds other files, the old code would record a falsehood.
        code.is_hidden |= str(code.filepath_executable) == executable
    code = orm.InstalledCode(
        computer=computer,
        filepath_executable=executable,
        label=label,
        description="Registered by aiida-analisi.",
        prepend_text=prepend_text,
    )
    return code.store()


def lacks_mpi(code: orm.AbstractCode, options: Mapping[str, Any]) -> bool:
    """Whether a job would run in this very environment, and that has no MPI. Of others we cannot tell."""
    computer = code.computer
    if not isinstance(code, orm.InstalledCode) or computer is None:
        return False
    direct = (computer.transport_type, computer.scheduler_type) == (_LOCAL, "core.direct")
    own = Path(code.filepath_executable).parent == Path(sysconfig.get_path("scripts"))
    changes = (computer.get_prepend_text(), options.get("prepend_text"), options.get("environment_variables"))
    plain = not any(changes) and code.prepend_text in ("", _path_line(Path(code.filepath_executable)))
    return direct and own and plain and not _has_mpi()


@cache
def _has_mpi() -> bool:
    # In a process of its own, so that no MPI library is ever loaded into a daemon worker.
    probe = "import mpi4py; mpi4py.rc.initialize = False; import mpi4py.MPI"
    return subprocess.run([sys.executable, "-c", probe], capture_output=True, check=False).returncode == 0
