"""The statistics file of janus-core's molecular dynamics."""

from ..declaration import Format, deferred, header_signature

FORMATS = (
    Format(
        name="janus",
        kind="series",
        program="janus-core",
        files="`-stats.dat`",
        recognises=header_signature(rb"# ?Step \| Real_Time \[s\] \| "),
        reader=deferred(__name__, "stats:read"),
        states=("units", "dt", "temperature", "volume"),
        verified="our own runs",
        aliases=("janus-core",),
    ),
)
