"""Named sets of inputs, from the YAML file beside a WorkChain's module."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..compute.core.errors import InputError, suggest
from ..compute.io.yaml_input import read_yaml


def merge(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `overrides` laid over it, mapping by mapping."""
    merged = dict(base)
    for key, value in overrides.items():
        nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if nested else value
    return merged


def protocol_inputs(path: Path, protocol: str | None, overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """The file's `defaults`, then the chosen one of its `protocols`, then the overrides."""
    document = read_yaml(path)
    name = (protocol or document["default_protocol"]).strip().lower()
    if name not in document["protocols"]:
        raise InputError(f"There is no protocol {protocol!r}. {suggest(name, document['protocols'])}")
    return merge(merge(document["defaults"], document["protocols"][name]), overrides or {})
