"""The names of a table's columns, found among the lines above its first row."""

import re
from collections.abc import Iterator, Sequence

from ..core import notices
from ..io.fields import Dialect, is_blank, is_comment, shown
from .table_text import Layout

_LEAD = re.compile(r"\s*(?:#!\s*FIELDS\s|[#%!]+|//)?\s*(?:(?:columns?|fields)\s*:)?", re.I)
_PROSE = re.compile(r"(?:^|\s)(?:for|of|the|by|with|from|and|is|are|was|at|in|on|to|=)\s|://|^sep=", re.I)
# A word, or words in quotes, with the unit in brackets that may follow it.
_NAME = re.compile(r"""(?:"[^"]*"|'[^']*'|\S+)(?: [(\[][^()\[\]]*[)\]](?!\S))?""")
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_TITLE = re.compile(r"[A-Z][a-z]*(?: [a-z]+)+")
_UNIT = re.compile(r"|-|[(\[].*[)\]]|[fpn]s|K|eV|bar|atm|[GM]?Pa|\S*[/^]\S*")


def find_names(name: str, preamble: Sequence[str], layout: Layout) -> list[str]:
    """One name per column; an empty one where the file gives none."""
    count = len(layout.fields)
    above = [line for line in preamble if not line.lstrip().startswith(("@", "#! SET", "WARNING"))][-6:]
    lines = [_LEAD.sub("", line, count=1) if is_comment(line) else line for line in reversed(above)]
    lines = [line for line in lines if not is_blank(line)]
    ways = [[names for names in _splits(line, layout) if _are_names(names, layout)] for line in lines]
    fitting = [names for splits in ways for names in [n for n in splits if len(n) == count][:1]]
    if len(fitting) > 1 and all(map(_UNIT.fullmatch, fitting[0])):
        return [f"{a} {b}" if b.startswith(("(", "[")) else a for a, b in zip(*fitting[1::-1], strict=True)]
    is_longer = bool(ways) and any(len(names) > count for names in ways[0])
    # Above a header with too many names there may be a title that happens to have a word per column.
    if fitting and (fitting[0] in ways[0] or not (is_longer and _TITLE.fullmatch(" ".join(fitting[0])))):
        return fitting[0]
    if ways and ways[0]:
        names = ways[0][0] if layout.dialect.delimiter and len(ways[0][0]) > 1 else ways[0][-1]
        if len(names) > count:
            notices.warn(
                "extra_names",
                f"{name}: the header has {len(names)} names, but the rows have {count} columns. The first "
                "names are used; --columns gives others.",
            )
            return names[:count]
        if not is_comment(above[-1]) and len(names) > 1:
            notices.warn(
                "missing_names",
                f"{name}: {shown(lines[0])} has {len(names)} names, but the rows have {count} columns. The "
                "columns are known by number; --columns names them.",
            )
    return [""] * count


def _splits(line: str, layout: Layout) -> Iterator[list[str]]:
    """The ways in which a header may set its names apart, which need not be the way of the rows."""
    for delimiter in dict.fromkeys([layout.dialect.delimiter or "\t", "\t", ",", ";"]):
        if delimiter in line:
            names = Dialect(delimiter).split(line.strip() if layout.dialect.delimiter is None else line)
            while len(names) > len(layout.fields) and not names[-1]:
                names.pop()
            yield names
    if len(layout.fields) == 1 and len(line.split()) > 1 and line.strip().startswith('"'):
        yield [line.strip().strip('"')]
    if not _PROSE.search(line):
        if len(line.split()) != len(layout.fields):
            yield _WIDE_GAP.split(line.strip())
        yield [word[1:-1] if word[0] == word[-1] in "\"'" else word for word in _NAME.findall(line)]
    elif "  " in line.strip():
        yield _WIDE_GAP.split(line.strip())


def _are_names(names: Sequence[str], layout: Layout) -> bool:
    if len(names) != len(layout.fields) and any(_PROSE.search(name) for name in names):
        return False
    return any(names) and 2 * sum(map(layout.dialect.is_number, names)) < len(names)
