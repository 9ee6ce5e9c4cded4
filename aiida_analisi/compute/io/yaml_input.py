"""YAML as people type it: the one reader of job files and input files."""

import codecs
import math
import os
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import yaml

from ..core.errors import InputError, suggest

LARGEST_DOCUMENT = 16 * 2**20
# Longest first: the UTF-32 mark begins with the UTF-16 one.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TAG = "tag:yaml.org,2002:"
# YAML 1.2's rules. Those of 1.1, PyYAML's own, read 1e-3 as text, 010 as 8, 1:30 as 90 and NO as false.
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]{0,30})",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)",
    "merge": r"<<",
}
_RESOLVERS = {None: [(_TAG + kind, re.compile(rf"(?:{rule})\Z")) for kind, rule in _SCALARS.items()]}
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[Any] = _RESOLVERS  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        lines: dict[str, int] = {}
        for key, _ in node.value:
            name = str(key.value).replace("-", "_")
            if name in lines:
                problem = f"{key.value!r} is also given on line {lines[name]}. Keep one"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            lines[name] = key.start_mark.line + 1
        return super().construct_mapping(node, deep)


class _Dumper(yaml.SafeDumper):
    yaml_implicit_resolvers: ClassVar[Any] = _RESOLVERS  # type: ignore[misc]


def dump_yaml(document: Mapping[str, Any]) -> str:
    """Text that `read_yaml` reads back exactly, whatever the strings hold."""
    return yaml.dump(dict(document), Dumper=_Dumper, sort_keys=False, width=2**20)


def read_yaml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The mapping that a YAML file holds."""
    text = _decode(Path(path))
    try:
        documents = [each for each in yaml.load_all(text, _Loader) if each is not None]
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(path, text, error)) from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is not YAML text: {str(error).splitlines()[0]}.") from error
    if len(documents) > 1:
        raise InputError(f"{path} holds {len(documents)} documents, parted by `---`. Give each its own file.")
    if not documents or not isinstance(documents[0], dict):
        raise InputError(f"{path} must hold lines of the form `key: value`, with a space after the colon.")
    return documents[0]


def _decode(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            data = stream.read(LARGEST_DOCUMENT + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if len(data) > LARGEST_DOCUMENT:
        raise InputError(f"{path} is too large for a YAML input. Is it a data file?")
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8-sig"
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)
    text = re.sub(r"\r\n?", "\n", data.decode(encoding, errors="replace")).rstrip("\x1a")
    # Text pasted from a page has no-break spaces, and a tab may trail a line or precede a comment.
    text = re.sub(r"(?m)^[ \xa0]+|(?<=:)[\t\xa0]+", lambda blank: " " * len(blank[0]), text)
    text = re.sub(r"(?m)[\t\xa0]+(?=[ \t]*(#|$))", " ", text)
    for number, line in enumerate(text.split("\n"), 1):
        # A comment in a legacy code page does no harm; a value in one would be a guess.
        if "\ufffd" in re.sub(r"(^|\s)#.*", "", line):
            raise InputError(f"{path}, line {number}: this is not UTF-8 text. Save the file as UTF-8.")
    return text


def _explain(path: str | os.PathLike[str], text: str, error: yaml.MarkedYAMLError) -> str:
    number = error.problem_mark.line if error.problem_mark else 0
    lines = text.split("\n")
    line = lines[min(number, len(lines) - 1)]
    if "\t" in line:
        return f"{path}, line {number + 1}: YAML does not allow a tab here. Use spaces."
    advice = ""
    if error.context_mark and error.context_mark.line != number:
        advice = f" The entry begins on line {error.context_mark.line + 1}."
    if re.search(r"[\[{].*\w\[", line):
        advice += " Inside [...] or {...}, put a name that holds brackets in quotes."
    return f"{path}, line {number + 1}: {error.problem}.{advice}"


class Section:
    """A mapping from a document, whose keys are checked and whose values are taken by kind."""

    def __init__(self, values: Any, known: Collection[str], where: str = "") -> None:
        self._where = f" in {where}" if where else ""
        if not isinstance(values, Mapping):
            raise InputError(f"{where} must hold `key: value` entries ({', '.join(known)}), not {values!r}.")
        named = {str(key).replace("-", "_"): value for key, value in values.items()}
        for key in named:
            if key not in known:
                raise InputError(f"Unknown key {key!r}{self._where}. {suggest(key, known)}")
        self.values = {key: value for key, value in named.items() if value is not None}

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def require(self, *keys: str) -> None:
        """Refuse the section if it lacks one of these keys."""
        for key in keys:
            if key not in self:
                raise InputError(f"The key {key!r} is missing{self._where}.")

    def items(self, key: str) -> list[Any]:
        """A list, for which one value may stand."""
        value = self.values.get(key, [])
        return list(value) if isinstance(value, list | tuple) else [value]

    def texts(self, key: str) -> list[str]:
        """A list of names, for which one may stand."""
        for item in self.items(key):
            # 1.50 has lost its last digit by now, so it cannot be taken for a name.
            if type(item) not in (str, int):
                raise self._wrong(key, "text (put it in quotes)", item)
        return [str(item) for item in self.items(key)]

    def text(self, key: str, default: str = "") -> str:
        if isinstance(self.values.get(key), list | tuple):
            raise self._wrong(key, "one value", self.values[key])
        return self.texts(key)[0] if key in self else default

    def count(self, key: str, default: int = 1) -> int:
        """A whole number from 1 up."""
        value = self.values.get(key, default)
        if not re.fullmatch(r"0*[1-9][0-9]{0,14}(\.0*)?", str(value).strip()):
            raise self._wrong(key, "a whole number from 1 up", value)
        return int(float(value))

    def number(self, key: str) -> float:
        """A number above 0."""
        with suppress(ValueError):
            if 0 < (number := float(str(self.values[key]))) < math.inf:
                return number
        raise self._wrong(key, "a number above 0", self.values[key])

    def flag(self, key: str, default: bool = False) -> bool:
        value = self.values.get(key, default)
        if (truth := _TRUTH.get(str(value).strip().lower())) is None:
            raise self._wrong(key, "true or false", value)
        return truth

    def mapping(self, key: str) -> dict[str, Any]:
        value = self.values.get(key, {})
        if not isinstance(value, Mapping):
            raise self._wrong(key, "indented `name: value` entries, with a space after each colon", value)
        return {str(name): item for name, item in value.items()}

    def _wrong(self, key: str, expected: str, value: Any) -> InputError:
        return InputError(f"{key!r}{self._where} must be {expected}, not {value!r}.")
