"""The statistics file of janus-core's molecular dynamics."""

from ..declaration import Format, deferred, signature

FORMATS = (
    Format(
        name="janus",
        kind="series",
        program="janus-core",
        files="`-stats.dat`",
        recognises=signature(rb"\A# ?Step \| Real_Time \[s\] \| ", 64),
        reader=deferred(__name__, "stats:read"),
        states=("units", "dt", "temperature", "volume"),
        verified="our own runs",
        aliases=("janus-core",),
    ),
)
