"""The table of OpenMM's `StateDataReporter`, whose header has the units."""

from ..declaration import Format, deferred, signature

FORMATS = (
    Format(
        name="openmm",
        kind="series",
        program="OpenMM",
        files="the CSV of `StateDataReporter`",
        recognises=signature(
            rb'\A#"(?:Progress \(%\)|Step|Time \(ps\)|\w+ Energy \(kJ/mole\)|Temperature \(K\))"', 64
        ),
        reader=deferred(__name__, "state_data:read"),
        states=("units", "dt", "temperature", "volume"),
        verified="our own runs",
    ),
)
