"""The options that say how to read a series."""

from dataclasses import dataclass

from ..core.parameters import option
from ..core.reading import Reading
from .stated_units import pairs


@dataclass(frozen=True, kw_only=True)
class SeriesReading(Reading):
    """Options for a series."""

    run: int | None = option(
        None, "Which run of a log, counted from 0. Default: the longest that has the columns."
    )
    unit: tuple[str, ...] = option(
        (),
        "COLUMN=UNIT, such as Pxy=GPa: the unit of a column or a vector, where the header has none or is wrong.",
    )

    def validate(self) -> None:
        super().validate()
        pairs(self.as_reading(SeriesReading).unit)
