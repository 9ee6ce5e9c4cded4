"""A wheel of this very package for a machine that only computes, however it was installed here."""

import base64
import hashlib
import io
import re
import zipfile
from importlib import metadata
from pathlib import Path

from .. import __version__

NAME = f"aiida_analisi-{__version__}-py3-none-any.whl"
_PACKAGE = Path(__file__).parent.parent
_NOT_NEEDED = re.compile(r"aiida|matplotlib", re.IGNORECASE)
_EXTRAS = ("formats", "mpich")


def build_wheel() -> bytes:
    """The wheel, with the `analisi` command alone and no need of aiida-core. It is reproducible."""
    files = {
        str(path.relative_to(_PACKAGE.parent)): path.read_bytes()
        for path in sorted(_PACKAGE.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
    info = f"aiida_analisi-{__version__}.dist-info"
    files[f"{info}/METADATA"] = _metadata().encode()
    files[f"{info}/WHEEL"] = (
        b"Wheel-Version: 1.0\nGenerator: aiida-analisi\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    )
    files[f"{info}/entry_points.txt"] = b"[console_scripts]\nanalisi = aiida_analisi.cli.analisi:main\n"
    record = [f"{name},sha256={_digest(content)},{len(content)}" for name, content in files.items()]
    files[f"{info}/RECORD"] = "\n".join([*record, f"{info}/RECORD,,", ""]).encode()

    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")


def _metadata() -> str:
    installed = metadata.metadata("aiida-analisi")
    lines = [
        "Metadata-Version: 2.1",
        "Name: aiida-analisi",
        f"Version: {__version__}",
        "Summary: The compute executable of aiida-analisi",
        "License: MIT",
        f"Requires-Python: {installed['Requires-Python']}",
        *(f"Provides-Extra: {extra}" for extra in _EXTRAS),
        *(
            f"Requires-Dist: {need}"
            for need in installed.get_all("Requires-Dist", [])
            if not _NOT_NEEDED.match(need)
        ),
    ]
    return "\n".join([*lines, ""])
