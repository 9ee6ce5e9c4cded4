"""Whether a last row that has no line end is whole, as an editor saves it, or cut inside its last number."""

import re
from collections.abc import Sequence

from ..io.fields import Dialect, without_comment

_MANY_ROWS = 20
_DIGITS = re.compile(r"[+-]?\d*(?:[.,](\d*))?(?:[ed][+-]?(\d+))?", re.I)


def looks_whole(last: str, earlier: Sequence[str], dialect: Dialect) -> bool:
    """Whether a row with all its fields ends as the rows before it do.

    A spreadsheet drops trailing zeros, so a shorter number alone proves nothing unless many rows speak against it.
    """
    endings = [dialect.split(without_comment(line))[-1] for line in earlier]
    ending = dialect.split(without_comment(last))[-1]
    if not dialect.is_number(ending):
        return bool(ending) or "" in endings
    shapes = [found for each in endings if dialect.is_number(each) and (found := _DIGITS.fullmatch(each))]
    if not shapes or not (own := _DIGITS.fullmatch(ending)) or last[-1] in ' \t"\r':
        return True
    exponents = [len(shape[2]) for shape in shapes if shape[2]]
    if exponents and own[2] and len(own[2]) < min(exponents):
        return False
    if exponents and not own[2]:
        sizes = [abs(dialect.number(shape[0]) or 0.0) for shape in shapes]
        if (len(exponents) == len(shapes) > 2) or abs(dialect.number(ending) or 0.0) > 3 * max(sizes):
            return False
    decimals = [len(shape[1] or "") for shape in shapes]
    lost = min(decimals) - len(own[1] or "")
    is_printed = dialect.delimiter is None and len(earlier) > 2
    lengths = {len(line.rstrip("\r\n")) for line in earlier}
    is_aligned = is_printed and len(lengths) == 1 and all("  " in line for line in earlier)
    if is_aligned and len(last) < min(lengths):
        return False
    is_fixed = len(set(decimals)) == 1 and (is_printed or len(shapes) >= _MANY_ROWS)
    return lost <= 0 or (lost < 3 and not is_fixed and (bool(own[1]) or len(shapes) < _MANY_ROWS))
