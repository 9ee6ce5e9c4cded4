"""From an input file to the builder of `analisi.transport`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aiida.engine import ProcessBuilder

from ..compute.io.yaml_input import Section
from ..workflows.transport import TransportWorkChain
from .values import DATA_KEYS, RESTART_KEYS, data_from, options_from

_SETTINGS = ("property", "convert", "max_relative_error", *RESTART_KEYS)
KEYS = (*DATA_KEYS, *_SETTINGS, "protocol")


def build(document: Mapping[str, Any], folder: Path, code: str | None) -> ProcessBuilder:
    """The builder for the content of an input file, whose paths are relative to `folder`."""
    section = Section(document, KEYS)
    section.require("source")
    builder = TransportWorkChain.get_builder_from_protocol(
        code or section.text("code"),
        protocol=section.text("protocol") or None,
        overrides={key: value for key, value in section.values.items() if key in _SETTINGS},
        **data_from(section, folder),
    )
    builder["options"] = builder["options"] | options_from(section, builder["code"])
    return builder
