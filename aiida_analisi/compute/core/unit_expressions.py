"""A unit as people write it: `e*Å/fs`, `eV Å fs⁻¹`, `kJ/(mol nm^2 ps)`, `nm3`, `10^5 Pa`."""

import re
import unicodedata
from collections.abc import Iterator

from .unit_symbols import ONE, SECOND_MEANINGS, Unit, unit_of_symbol

_LONGEST = 120
_NUMBER = r"[+-]?\d+(?:\.\d+)?"
_POWER = re.compile(rf"\s*\^\s*(?:[({{]({_NUMBER})(?:/([1-9]))?[)}}]|({_NUMBER}))|(-?\d)(?!\d)")
_ATOM = re.compile(r"\s*(?:(\()|(\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)|(a_?0|[^\W\d_]+(?:_[^\W\d_]+)*))")
_OPERATOR = re.compile(r"\s*(/|per\b|[*.·⋅×-]|)")


def plain_spelling(text: str) -> str:
    """Without superscripts, TeX or the markup of Grace, and with `eVÅ` as two symbols."""
    text = re.sub("[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"^{power[0]}", text)
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("**", "^")
    text = re.sub(r"\\S(.*?)\\N", r"^\1", text).replace(r"\AA", "Å").replace(r"\cdot", "*")
    text = re.sub(r"\\(?:mathrm|text|rm)\s*\{([^{}]*)\}", r"\1", text)
    text = re.sub(r"\|e\||\bq_?e\b", "e", re.sub(r"\b(eV?)(Å|A|[Aa]ng(?:strom)?|nm)\b", r"\1 \2", text))
    return re.sub(r"\$|\\[, ]", " ", text).strip()


def interpretations(text: str) -> Iterator[Unit]:
    """What a unit may mean, the likeliest first. The dimension that is needed decides among them.

    `A` is the ångström or the ampere, `kB` Boltzmann's constant or VASP's kilobar, and in
    `eV/Å^2 ps` the divisor ends before `ps` or after it.
    """
    text = plain_spelling(text)
    for is_unusual in (False, True) if len(text) <= _LONGEST else ():
        for is_greedy in (False, True):
            parser = _Parser(text, is_unusual=is_unusual, is_greedy=is_greedy)
            try:
                unit = parser.product()
            except (ValueError, ArithmeticError):
                continue
            moles = unit.dimension.moles
            # Energies and masses are given per mole. A molar volume is not the volume of the cell.
            is_per_particle = moles == 0 or (moles == -1 and unit.dimension.mass > 0)
            if parser.position == len(text) and is_per_particle and 0 < unit.size < 1e300:
                yield Unit(unit.size, unit.dimension._replace(moles=0))


class _Parser:
    def __init__(self, text: str, *, is_unusual: bool, is_greedy: bool) -> None:
        self._text, self._is_unusual, self._is_greedy = text, is_unusual, is_greedy
        self.position = 0

    def product(self) -> Unit:
        unit, sign = self._power(), 1
        while self._text[self.position :].strip()[:1] not in ("", ")"):
            operator = self._take(_OPERATOR)
            is_division = operator is not None and operator[1] in ("/", "per")
            sign = -1 if is_division or (self._is_greedy and sign < 0) else 1
            unit = unit.times(self._power(), sign)
        return unit

    def _power(self) -> Unit:
        base = self._base()
        if not (power := self._take(_POWER)):
            return base
        return ONE.times(base, float(power[1] or power[3] or power[4]) / float(power[2] or 1))

    def _base(self) -> Unit:
        if not (atom := self._take(_ATOM)):
            raise ValueError("a symbol is missing")
        if atom[1]:
            unit = self.product()
            self.position = self._text.index(")", self.position) + 1
            return unit
        if atom[2]:
            return ONE._replace(size=float(atom[2]))
        found = (self._is_unusual and SECOND_MEANINGS.get(atom[3])) or unit_of_symbol(atom[3])
        if found is None:
            raise ValueError(f"{atom[3]} is no unit")
        return found

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self._text, self.position)
        self.position = found.end() if found else self.position
        return found
