"""The options that say how to read a series."""

from dataclasses import dataclass

from ..core.parameters import option
from ..core.reading import Reading


@dataclass(frozen=True, kw_only=True)
class SeriesReading(Reading):
    """Options for a series."""

    run: int | None = option(
        None, "Which run of a log, counted from 0. Default: the longest that has the columns."
    )
