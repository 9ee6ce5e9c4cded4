"""`analisi -i dump.bin -Q`: choosing the calculation that the flags ask for."""

import sys
from importlib import import_module

from ..compute.core.errors import InputError
from ..compute.engine.ranks import Ranks
from .flags import Flags, parser

# For each calculation: the attributes that ask for it, and the module and function that do it. A function
# takes the flags and the ranks, does the work on every rank, and returns the lines to print.
_CALCULATIONS = {
    "-q": (("msd", "msd_cm", "msd_self"), "dynamics", "displacement_lines"),
    "-V": (("vibrational_spectrum",), "dynamics", "spectrum_lines"),
    "-H": (("heat_transport_coefficient",), "green_kubo", "green_kubo_lines"),
    "-v": (("velocity_histogram",), "structure_flags", "velocity_histogram_lines"),
    "-g": (("gofrt",), "structure_flags", "pair_lines"),
    "-Y": (("spherical_harmonics_correlation",), "structure_flags", "harmonics_lines"),
    "--neighbour": (("neighbour",), "structure_flags", "neighbour_lines"),
    "--binary-convert": (("binary_convert",), "conversions", "convert"),
    "--binary-convert-gromacs": (("binary_convert_gromacs",), "conversions", "convert_gromacs"),
}


def run_classic(arguments: list[str], ranks: Ranks) -> None:
    """Do what the flags ask, and print the result on the first rank."""
    if "--help" in arguments or "-h" in arguments:
        text = [parser().format_help()]
    else:
        flags = parser().parse_args(arguments)
        _, module, function = _CALCULATIONS[_chosen(flags)]
        text = getattr(import_module(f".{module}", __package__), function)(flags, ranks)
    if ranks.is_first:
        sys.stdout.writelines(text)


def _chosen(flags: Flags) -> str:
    if flags.density is not None:
        raise InputError("-d is not offered. Use `analisi density FILE --grid NX NY NZ -o density.cube`.")
    if len(flags.factors) == 1:
        raise InputError(
            "-F with one factor is not offered. Give two, `-F A B`, or use `analisi thermal-conductivity`, "
            "which applies the units itself."
        )
    values = vars(flags)
    asked = [
        flag
        for flag, (names, _, _) in _CALCULATIONS.items()
        if any(values[name] is not None and values[name] is not False for name in names)
    ]
    if not asked:
        raise InputError(
            f"No calculation was asked for. Give one of {', '.join(_CALCULATIONS)}, or a command first."
        )
    if len(asked) > 1:
        raise InputError(f"{' and '.join(asked)} are separate calculations. Run them one at a time.")
    for flag, is_given, owner in (("--cut", flags.cut, "--binary-convert"), ("-z", flags.covariance, "-H")):
        if is_given and not asked[0].startswith(owner):
            raise InputError(f"{flag} goes with {owner}, not with {asked[0]}.")
    return asked[0]
