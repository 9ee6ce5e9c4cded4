"""The properties file of i-PI."""

from ..declaration import Format, deferred, header_signature

FORMATS = (
    Format(
        name="ipi-properties",
        kind="series",
        program="i-PI",
        files="the output of `<properties>`",
        recognises=header_signature(rb"# (?:column 1|cols\. 1-\d+) --> ", 2**14),
        reader=deferred(__name__, "properties:read"),
        states=("units", "dt", "temperature", "volume"),
        verified="our own runs",
    ),
)
