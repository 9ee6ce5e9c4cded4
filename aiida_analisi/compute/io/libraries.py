"""The libraries of the `formats` extra, which are imported only when a file needs them."""

import faulthandler
import os
import pickle
import resource
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, TypeVar, cast

from ..core import notices
from ..core.errors import AnalisiError, InputError

T = TypeVar("T")

ATOMIC_TIME = 2.4188843265864e-5
"""The Hartree unit of time, in ps."""
ASE_TIME = 1.0180505710759414e-2
"""Å sqrt(amu / eV), in ps."""

# A library's reader keeps one position in its file, and Python's warning filters are global.
_ONE_AT_A_TIME = threading.RLock()


def library(module: str, purpose: str) -> Any:
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which could not be imported ({error}). Install "
            "the `formats` extra: pip install 'aiida-analisi[formats]'."
        ) from error


@contextmanager
def refusing(what: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into a refusal, and hide its chatter.

    One thread at a time is let in.
    """
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (AnalisiError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(f"{what}: {cause}") from error


def in_child(work: Callable[[], T], what: str) -> T:
    """Do `work` in a forked process, so that a library that crashes on damaged bytes ends in a refusal."""
    inlet, outlet = os.pipe()
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
        child = os.fork()
    if child == 0:
        try:
            faulthandler.disable()
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            with notices.collect() as collected, os.fdopen(outlet, "wb") as pipe:
                try:
                    outcome: Any = work()
                except AnalisiError as error:
                    outcome = error
                pickle.dump((outcome, collected), pipe)
            os._exit(0)
        finally:
            os._exit(1)
    os.close(outlet)
    with os.fdopen(inlet, "rb") as stream:
        answer = stream.read()
    if os.waitpid(child, 0)[1] != 0:
        raise InputError(f"{what}: its data crashed the decoder. The file is damaged; copy it again.")
    outcome, collected = pickle.loads(answer)
    notices.repeat(collected)
    if isinstance(outcome, AnalisiError):
        raise outcome
    return cast(T, outcome)
