"""The files of Quantum ESPRESSO."""

from collections.abc import Sequence

from ..declaration import Format, deferred


def _cp_side_files(name: str, present: Sequence[str]) -> list[str]:
    """cp.x writes one run as three files."""
    stem, _, ending = name.rpartition(".")
    return (
        [f"{stem}.{other}" for other in ("pos", "vel", "cel", "species")] if ending in ("pos", "vel") else []
    )


FORMATS = (
    Format(
        name="cp",
        kind="trajectory",
        program="Quantum ESPRESSO",
        files="`.pos`, `.vel` and `.cel` of cp.x",
        recognises=deferred(__name__, "cp_trajectory:recognises"),
        reader=deferred(__name__, "cp_trajectory:CpTrajectory"),
        states=("units", "dt", "cell"),
        verified="public files",
        side_files=_cp_side_files,
        rank=60,
    ),
    Format(
        name="evp",
        kind="series",
        program="Quantum ESPRESSO",
        files="`.evp` of cp.x",
        recognises=deferred(__name__, "cp_evp:recognises"),
        reader=deferred(__name__, "cp_evp:read"),
        states=("units", "dt", "volume", "temperature"),
        verified="public files",
    ),
)
