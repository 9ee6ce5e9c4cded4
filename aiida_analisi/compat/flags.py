"""The C++ tool's command line."""

import argparse
import re
from typing import Any, NoReturn

from ..compute.core.errors import InputError

Flags = argparse.Namespace
DEFAULT_BLOCKS = 20


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `analisi -i --help`.")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number that is not negative, not {text!r}")
    return int(text)


def parser() -> argparse.ArgumentParser:
    """The flags, with their help."""
    flags = _Parser(
        prog="analisi",
        usage="analisi -i TRAJECTORY | -l TABLE  CALCULATION [options]",
        description="The flags of the C++ analisi. Each value is followed by the variance of its mean.",
        add_help=False,
    )
    # argparse takes -1e-3 for a flag unless it is told what a negative number looks like. One that
    # ignores this private attribute still takes --flag=-1e-3.
    flags._negative_number_matcher = re.compile(r"-\.?\d")

    add = flags.add_argument_group("input and blocks").add_argument
    add("-i", "--input", metavar="FILE", help="trajectory, in any format that analisi reads")
    add("-l", "--loginput", metavar="FILE", help="table of currents")
    add("-N", "--thread", type=_count, default=0, metavar="N", help="threads")
    add("-B", "--blocknumber", type=_count, default=DEFAULT_BLOCKS, metavar="N", help="blocks (20)")
    add("-S", "--stop", type=_count, default=0, metavar="N", help="lags (0: the most)")
    add("-s", "--skip", type=_count, default=1, metavar="N", help="stride between time origins")
    add("-e", "--every", type=_count, default=1, metavar="N", help="with -g, keep every N-th lag")
    add(
        "-F",
        "--factors",
        type=float,
        nargs="+",
        action="extend",
        default=[],
        metavar="X",
        help="ranges, or factors",
    )

    add = flags.add_argument_group("calculations").add_argument
    add("-q", "--mean-square-displacement", dest="msd", action="store_true", help="MSD of each species")
    add("-Q", "--mean-square-displacement-cm", dest="msd_cm", action="store_true", help="also of the centres")
    add(
        "--mean-square-displacement-self",
        dest="msd_self",
        action="store_true",
        help="from the species' centre",
    )
    add("-V", "--vibrational-spectrum", action="store_true", help="power spectrum of the velocities")
    add("-v", "--velocity-histogram", type=_count, metavar="BINS", help="histogram of the velocities")
    add("-M", "--histogram-minmax", type=float, default=500.0, metavar="VMAX", help="range of -v (500)")
    add("-g", "--gofrt", type=_count, metavar="BINS", help="pair counts g(r, t), with -F RMIN RMAX")
    add(
        "-Y", "--spherical-harmonics-correlation", type=_count, metavar="SHELLS", help="with -F RMIN RMAX ..."
    )
    add("--neighbour", type=float, metavar="R", help="histogram of the number of neighbours within R")
    add("-H", "--heat-transport-coefficient", action="store_true", help="Green-Kubo integrals of -a")
    add("-a", "--headers", nargs="+", action="extend", default=[], metavar="COLUMN", help="the currents")
    add("--subtract-mean", action="store_true", help="with -H, take from each correlation its mean")
    add("-u", "--subtract-mean-start", type=_count, default=0, metavar="LAG", help="first lag of that mean")
    add("-z", "--covariance", type=_count, nargs="+", action="extend", default=[], metavar="I", help="pairs")

    add = flags.add_argument_group("conversions").add_argument
    add("--binary-convert", "-binary-convert", metavar="OUT", help="write a LAMMPS binary dump")
    add(
        "--binary-convert-gromacs",
        "-binary-convert-gromacs",
        nargs=2,
        metavar=("OUT", "TYPEFILE"),
        help="of a TRR",
    )
    add("--cut", type=_count, nargs=3, metavar=("START", "STOP", "SKIP"), help="a slice; STOP 0 is the end")

    for names, values in (
        ("-k", 1),
        ("--kk", 0),
        ("--kk-range", 2),
        ("--buffer-size", 1),
        ("--lt", 1),
        ("--fpe", 0),
    ):
        takes: dict[str, Any] = {"nargs": values} if values else {"action": "store_true"}
        flags.add_argument(names, help=argparse.SUPPRESS, **takes)
    flags.add_argument("-d", dest="density", nargs="*", help=argparse.SUPPRESS)
    return flags


def trajectory_of(flags: Flags) -> str:
    """The file of `-i`, which must be there."""
    if not flags.input:
        raise InputError("This calculation needs a trajectory. Give it with -i.")
    return str(flags.input)


def block_options(flags: Flags, *, lags: bool = True) -> dict[str, Any]:
    """`-B`, `-N`, `-s` and `-S` as options of a native observable; `lags=False` for one that has none."""
    options = {
        "blocks": flags.blocknumber,
        "origins": "fixed",
        "threads": flags.thread or None,
        "stride": flags.skip or 1,
    }
    return options | {"lags": flags.stop or None} if lags else options
