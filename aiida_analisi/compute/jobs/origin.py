"""Naming, in a result's `facts`, the node whose files stated them."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..core.facts import GIVEN, UNKNOWN
from ..results.result import Result

SOURCE = "source"
"""The entry of `stated_by` that names the node which is read."""
_OF_TOPOLOGY = ("masses", "charges", "molecules")


def with_origin(result: Result, stated_by: Sequence[str]) -> Result:
    """A fact that `stated_by` lists gets that place. One that a file states gets the file's node too."""
    places = dict(entry.partition("=")[::2] for entry in stated_by)
    if SOURCE not in places or not result.summary.get("facts"):
        return result

    def source(name: str, fact: Mapping[str, Any]) -> Any:
        if fact["source"] in (GIVEN, UNKNOWN) or " node " in fact["source"]:
            return fact["source"]
        node = places.get("topology" if name in _OF_TOPOLOGY else SOURCE, places[SOURCE])
        return places.get(name) or f"{fact['source']}, from {node}"

    facts = {name: {**fact, "source": source(name, fact)} for name, fact in result.summary["facts"].items()}
    return Result(result, result.summary | {"facts": facts})
