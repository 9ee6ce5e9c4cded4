"""The names and units of a table's columns, found among the lines above its first row."""

import re
from collections.abc import Iterator, Sequence

from ..core import notices
from ..io.fields import Dialect, is_blank, is_comment, shown
from .column_units import SURE_UNIT, is_usual_unit, split_unit
from .table_text import Layout

_LEAD = re.compile(r"\s*(?:#!\s*FIELDS\s|[#%!]+|//)?\s*(?:(?:columns?|fields|units?)\s*:|columns\s)?", re.I)
_PROSE = re.compile(r"(?:^|\s)(?:for|of|the|by|with|from|and|is|are|was|at|in|on|to|=)\s|://|^sep=", re.I)
_BRACKETED = r"(?:\((?:[^()]|\([^()]*\))*+\)|\[[^\[\]]*+\]|\{[^{}]*+\})"
_WORD = rf"(?:{_BRACKETED}|\S)++"
# A word, or words in quotes, with the unit that may follow it in brackets, or after a slash up to the next name.
_NAME = re.compile(
    rf"""(?:"[^"]*"|'[^']*'|{_WORD})(?: {_BRACKETED}(?!\S)| / {_WORD}(?: (?!\S+ / ){_WORD})*(?= \S+ / |\s*$))?"""
)
_MENTION = re.compile(
    r"(?:\bin|\bunits?(?: of| are| is|\s*[:=]))\s*(?=([^,;()]+))|[(\[]([^()\[\]]+)[)\]]", re.I
)
# After a number a unit is that of a setting, as in `NPT at 1 atm`.
_LONE_UNIT = re.compile(rf"(?<![A-Za-z\d/*])(?<!\d )({SURE_UNIT})(?![A-Za-z\d/*^])")
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_TITLE = re.compile(r"[A-Z][a-z]*(?: [a-z]+)+")
_UNIT = re.compile(r"|-|[(\[].*[)\]]|[fpn]s|K|eV|bar|atm|[GM]?Pa|\S*[/^]\S*")


def find_names(name: str, preamble: Sequence[str], layout: Layout) -> list[str]:
    """One name per column; an empty one where the file gives none."""
    return find_header(name, preamble, layout)[0]


def find_header(name: str, preamble: Sequence[str], layout: Layout) -> tuple[list[str], list[str]]:
    """The names, and the units where a row of them stands under the names or above them."""
    count = len(layout.fields)
    above = [line for line in preamble if not line.lstrip().startswith(("@", "#! SET", "WARNING"))][-6:]
    lines = [_LEAD.sub("", line, count=1) if is_comment(line) else line for line in reversed(above)]
    lines = [line for line in lines if not is_blank(line)]
    ways = [[names for names in _splits(line, layout) if _are_names(names, layout)] for line in lines]
    fitting = [names for splits in ways for names in [n for n in splits if len(n) == count][:1]]
    if len(fitting) > 1 and _are_units(fitting[0]):
        names = [f"{a} {b}" if b.startswith(("(", "[")) else a for a, b in zip(*fitting[1::-1], strict=True)]
        return names, list(map(_bare_unit, fitting[0]))
    if len(fitting) > 1 and _are_units(fitting[1]):
        return fitting[0], list(map(_bare_unit, fitting[1]))
    return _names(name, above, lines, ways, fitting, layout), []


def units_in_comments(preamble: Sequence[str], names: Sequence[str]) -> list[str]:
    """The units that a title or a comment mentions, as in `stress in GPa`, and that no name has."""
    mentioned = []
    for after, inside in (found for line in preamble[-20:] for found in _MENTION.findall(line[:500])):
        words = (after or inside).strip().rstrip(".").split()
        starts = (" ".join(words[:count]) for count in ((4, 3, 2, 1) if after else (len(words),)))
        mentioned.append(next(filter(is_usual_unit, starts), ""))
    for words in map(str.split, preamble[-3:]):
        if len(units := list(filter(is_usual_unit, words))) >= max(2, len(words) - 2):
            mentioned += units
    known = {split_unit(name)[1] for name in names}
    lone = (unit for line in preamble[-20:] for unit in _LONE_UNIT.findall(line[:5000]))
    mentioned += [unit for unit in lone if not any(unit in each for each in known if each)]
    # `au` may as well be gold, so it is only a reason for doubt.
    atomic = ["a.u."] * any(re.search(r"[_ ]a\.?u\.?$", name) for name in names)
    return [unit for unit in dict.fromkeys(mentioned) if is_usual_unit(unit) and unit not in known] + atomic


def _are_units(words: Sequence[str]) -> bool:
    """Whether a row is of units, with at most a filler such as `-` under each column that has none."""
    units = [word for word in words if _bare_unit(word)]
    sure = [word for word in units if is_usual_unit(word) or word.startswith(("(", "["))]
    return (
        bool(sure)
        and (all(map(_UNIT.fullmatch, units)) or 2 * len(sure) > len(units))
        and not any(split_unit(word)[1] and not is_usual_unit(word) and word[0] not in "([" for word in units)
    )


def _bare_unit(word: str) -> str:
    word = word[1:-1].strip() if word[:1] + word[-1:] in ("()", "[]", "{}") else word
    return "" if re.fullmatch(r"-*|1|#|none|n/?a|steps?", word, re.I) else word


def _names(
    name: str,
    above: Sequence[str],
    lines: Sequence[str],
    ways: Sequence[list[list[str]]],
    fitting: Sequence[list[str]],
    layout: Layout,
) -> list[str]:
    count = len(layout.fields)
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
    for delimiter in dict.fromkeys([layout.dialect.delimiter or "\t", "\t", "|", ",", ";"]):
        if delimiter in line:
            names = Dialect(delimiter).split(line.strip() if layout.dialect.delimiter is None else line)
            while len(names) > len(layout.fields) and not names[-1]:
                names.pop()
            if delimiter == "|" and len(names) > len(layout.fields) and not names[0]:
                del names[0]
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
