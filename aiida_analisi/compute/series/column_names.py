"""Finding columns, and the components of a vector, by what the user typed."""

import re
from collections.abc import Sequence

from ..core import notices
from ..core.errors import InputError, suggest

_COMPONENTS = 3


class ColumnNames:
    """The columns of one series. `is_ordered` is false where their order means nothing, as in an `.npz`."""

    def __init__(self, source: str, columns: Sequence[str], *, is_ordered: bool) -> None:
        self._source, self._columns, self._is_ordered = source, columns, is_ordered
        self._exact: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        for index, name in enumerate(columns):
            self._exact.setdefault(name, []).append(index)
            self._loose.setdefault(_without_unit(bracketed(name)), []).append(index)

    def column(self, name: str) -> int:
        """The column with this name, with or without its unit, or with this number counted from 1."""
        index = self._find(name)
        if index is not None:
            return index
        if name.strip().isdecimal():
            hint = f"Columns are numbered from 1 to {len(self._columns)}."
        elif all(column.isdecimal() for column in self._columns):
            hint = f"Its columns have no names: use the numbers 1 to {len(self._columns)}, or give --columns."
        else:
            hint = suggest(name, self._columns)
        raise InputError(f"{self._source} has no column {name!r}. {hint}")

    def vector(self, name: str) -> tuple[int, ...]:
        """The components that a name, a prefix or a comma-separated list stands for."""
        first = self._find(name)
        if first is not None:
            return self._starting_at(first)
        if "," in name and (parts := [part for part in name.split(",") if part.strip()]):
            return tuple(map(self.column, parts))
        prefix = bracketed(name.strip()).removesuffix("[*]")
        found = self._numbered(prefix, 1) or self._numbered(prefix, 0) or self._lettered(prefix)
        if len(found) > _COMPONENTS:
            notices.warn(
                "first_components",
                f"{prefix} has {len(found)} components. The first three are used: {self._list(found[:3])}.",
            )
        return found[:_COMPONENTS] or (self.column(name),)

    def _find(self, name: str) -> int | None:
        name = name.strip()
        found = self._exact.get(name) or self._loose.get(bracketed(name), [])
        if len(found) > 1:
            numbers = " and ".join(str(index + 1) for index in found)
            raise InputError(f"{self._source}: columns {numbers} are both called {name!r}. Give the number.")
        if not found and re.fullmatch(r"\d{1,9}", name) and 1 <= int(name) <= len(self._columns):
            return int(name) - 1
        return found[0] if found else None

    def _starting_at(self, first: int) -> tuple[int, ...]:
        name = bracketed(self._columns[first])
        if not self._is_ordered:
            indexed = re.fullmatch(r"(.*)\[(\d{1,9})\]", name)
            kin = self._numbered(indexed[1], int(indexed[2])) if indexed else self._lettered(name[:-1])
            if len(kin) >= _COMPONENTS and kin[0] == first:
                return kin[:_COMPONENTS]
        if len(self._columns) == 1:
            return (first,)
        found = tuple(range(first, first + _COMPONENTS))
        if found[-1] >= len(self._columns):
            raise InputError(
                f"{self._source}: {name!r} stands for three adjacent columns, but it is column {first + 1} "
                f"of {len(self._columns)}. List the components with commas; '{name},' is that column alone."
            )
        stems = {re.sub(r"\d+|[xyzXYZ]", "", self._columns[index]) for index in found}
        if len(stems) > 1:
            notices.warn(
                "adjacent_columns",
                f"{name} stands for the columns {self._list(found)}. For that column alone, write '{name},'.",
            )
        return found

    def _numbered(self, prefix: str, number: int) -> tuple[int, ...]:
        found: list[int] = []
        if number == 1 and f"{prefix}[0]" in self._loose:
            return ()
        while (index := self._find(f"{prefix}[{number + len(found)}]")) is not None:
            found.append(index)
        return tuple(found)

    def _lettered(self, prefix: str) -> tuple[int, ...]:
        for endings in ("xyz", "XYZ", ("_x", "_y", "_z"), ("-X", "-Y", "-Z")):
            if all(prefix + ending in self._loose for ending in endings):
                return tuple(self.column(prefix + ending) for ending in endings)
        return ()

    def _list(self, indices: Sequence[int]) -> str:
        return ", ".join(self._columns[index] for index in indices)


def bracketed(name: str) -> str:
    """A name with its brackets back: aiida-lammps stores `c_flux[1]` as `c_flux__1__`."""
    return re.sub(r"__(\d+)__", r"[\1]", name)


def _without_unit(name: str) -> str:
    return re.sub(r"(?<=\S)(?: ?\([^()]*\)| \[[^\[\]]*\])$", "", name)
