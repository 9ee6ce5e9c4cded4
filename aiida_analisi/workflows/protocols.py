"""Filling in a builder: from plain values, and from the protocols in the YAML file beside a WorkChain."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aiida.engine import ProcessBuilderNamespace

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


def fill(builder: ProcessBuilderNamespace, inputs: Mapping[str, Any]) -> None:
    """Set ports by name. A value that its port refuses raises `InputError`."""
    try:
        for port, value in inputs.items():
            builder[port] = value
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(str(error)) from error


def given_inputs(builder: Mapping[str, Any]) -> dict[str, Any]:
    """What was set in a builder, without the namespaces that hold nothing."""
    nested = (dict, ProcessBuilderNamespace)
    inputs = {
        port: given_inputs(each) if isinstance(each, nested) else each for port, each in builder.items()
    }
    return {port: each for port, each in inputs.items() if not isinstance(each, dict) or each}
