"""Green-Kubo integrals of the columns of a table, and of currents made from a trajectory."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, product
from typing import Any

import numpy as np

from ..compute.core.arrays import Array, Floats, Quantities
from ..compute.core.errors import InputError, suggest
from ..compute.engine.block import Run, SeriesBlock
from ..compute.engine.ranks import Ranks
from ..compute.estimators.running_integrals import running_integrals
from ..compute.observables.currents import SpeciesCurrents
from ..compute.observables.green_kubo import GreenKuboBlocks
from ..compute.results.axes import Axis, Quantity
from ..compute.results.result import Result
from ..compute.series.series import Series
from ..compute.sources.series import open_series, series_from_arrays
from .calculation import Calculation, whole_number
from .flags import Flags, block_options, trajectory_of
from .layout import Classic, average, lines, with_variances


@dataclass(frozen=True, kw_only=True)
class _Integrals(Classic, GreenKuboBlocks):
    """[lag, 3 M² + 2]: every C_ij; then L_ij and M_ij for each ij; then `green_kubo` and `einstein`."""

    name = "green_kubo"

    mean_from: int | None = None
    factors: tuple[float, float] = (1.0, 1.0)
    paired: tuple[int, ...] = ()
    """The columns whose covariances are wanted; only their blocks are sure to be small enough to keep."""

    @property
    def width(self) -> int:
        return 3 * len(self.current) ** 2 + 2

    def shape(self, run: Run[Any]) -> tuple[int, ...]:
        return run.lags, self.width

    def layout(self, run: Run[Any]) -> Mapping[str, Quantity]:
        return {**super().layout(run), "paired": Quantity(("axis_0", "paired_column"))}

    def axes(self, run: Run[Any]) -> Mapping[str, Axis]:
        return {**super().axes(run), "paired_column": Axis(np.array(self.paired))}

    def table(self, block: SeriesBlock) -> Array:
        correlation = self.correlate(block)
        if self.mean_from is not None:
            if self.mean_from >= block.lags:
                raise InputError(
                    f"The mean cannot be taken from lag {self.mean_from} on: there are {block.lags} lags."
                )
            correlation -= correlation[self.mean_from :].mean(axis=0)
        integrals = running_integrals(correlation, 1.0)
        interleaved = np.stack([integrals["integral"], integrals["moment"]], axis=-1)
        parts = [correlation * self.factors[1], interleaved, integrals["green_kubo"], integrals["einstein"]]
        return np.hstack([part.reshape(block.lags, -1) * self.factors[0] for part in parts])

    def measure(self, block: SeriesBlock) -> Quantities:
        table = self.table(block)
        return {"table": table, "paired": table[:, list(self.paired)]}


def green_kubo_lines(flags: Flags, ranks: Ranks) -> Iterable[str]:
    """`-H`."""
    if not flags.headers:
        raise InputError("-H needs the currents: give the first column of each with -a.")
    if len(flags.factors) not in (0, 2):
        raise InputError(f"With -H, -F takes two factors, not {len(flags.factors)}.")
    source, currents = _source(flags, ranks)
    observable = _Integrals(
        current=currents,
        mean_from=flags.subtract_mean_start if flags.subtract_mean else None,
        factors=tuple(flags.factors) or (1.0, 1.0),
        paired=tuple(flags.covariance),
        **block_options(flags),
    )
    if len(flags.covariance) % 2 or max(flags.covariance, default=0) >= observable.width:
        raise InputError(f"-z takes pairs of quantities, each from 0 to {observable.width - 1}.")
    result = average(observable, source, ranks)
    values = with_variances(result).reshape(len(result["table"]), -1)
    return chain(_header(observable), lines(np.hstack([values, _covariances(result)])))


def _covariances(result: Result) -> Floats:
    """[lag, pair], the covariance of the means."""
    if "paired_blocks" not in result:
        raise InputError(
            "-z needs every block of its quantities, and they are too large. Use fewer lags (-S)."
        )
    deviations = result["paired_blocks"] - result["paired"]
    pairs = len(deviations) * (len(deviations) - 1) or np.nan
    return np.asarray((deviations[..., 0::2] * deviations[..., 1::2]).sum(axis=0) / pairs)


def _header(observable: _Integrals) -> list[str]:
    first, second = observable.factors
    pairs = [f"({i}, {j})" for i, j in product(range(len(observable.current)), repeat=2)]
    names = [f"c{pair}" for pair in pairs] + [name + pair for pair in pairs for name in ("L", "L*")]
    names += ["k_gk", "k_einst"]
    columns = [column for name in names for column in (name, f"var[{name}]")]
    columns += [
        f"cov[{names[i]}, {names[j]}]"
        for i, j in zip(observable.paired[0::2], observable.paired[1::2], strict=True)
    ]
    text = [
        f"#Factors: {first:g}, {second:g}",
        "# factor integral, factor correlation",
        f"#{first:g} {first * second:g}",
    ]
    return [f"{line}\n" for line in text + [f"#{number}: {name}" for number, name in enumerate(columns, 1)]]


def _source(flags: Flags, ranks: Ranks) -> tuple[Any, tuple[str, ...]]:
    """The series and the names of its currents. Those that start with `#` are made from the trajectory."""
    made = [name for name in flags.headers if name.startswith("#")]
    if len(made) < len(flags.headers) and not flags.loginput:
        raise InputError("-H needs the table that holds the columns of -a. Give it with -l.")
    if not made:
        return flags.loginput, tuple(flags.headers)
    velocities = average(SpeciesCurrents(threads=flags.thread or None), trajectory_of(flags), ranks)[
        "velocity"
    ]

    def join() -> Series:
        table = open_series(flags.loginput) if len(made) < len(flags.headers) else None
        if table is not None and len(table) != len(velocities):
            raise InputError(
                f"{table.name} has {len(table)} rows, but {flags.input} has {len(velocities)} frames. "
                "Currents from both must be sampled at the same steps."
            )
        currents = [
            _weighted(name, velocities)
            if table is None or name in made
            else table.read(columns=table.vector(name))
            for name in flags.headers
        ]
        return series_from_arrays({f"current_{index}": values for index, values in enumerate(currents)})

    return ranks.on_first(join), tuple(f"current_{index}" for index in range(len(flags.headers)))


def _weighted(header: str, velocities: Floats) -> Floats:
    """[frame, 3], Σ q v over the species, for a header `#name T q1 .. qT`."""
    species = velocities.shape[1]
    try:
        count, *charges = map(float, header.split()[1:])
    except ValueError:
        count, charges = 0, []
    if count != species or len(charges) != species:
        raise InputError(
            f"The trajectory has {species} species, so {header!r} must be '#name {species}' and {species} numbers."
        )
    return np.asarray(np.einsum("s,fsc->fc", charges, velocities))


class ReadLog:
    """A table in memory: `array` is [row, column], and `headers` names each column."""

    def __init__(self, array: Any, headers: Sequence[str]) -> None:
        self._headers = [str(name) for name in headers]
        if np.shape(array)[1:] != (len(self._headers),):
            raise InputError(
                f"The array must be [row, {len(self._headers)}], a column per header, not {np.shape(array)}."
            )
        self._series = series_from_arrays(np.asarray(array))

    def getNtimesteps(self) -> int:
        """The number of rows."""
        return len(self._series)

    def _current(self, header: str) -> str:
        """The numbers of the three columns that start at this header."""
        if header not in self._headers:
            raise InputError(f"The table has no column {header!r}. {suggest(header, self._headers)}")
        first = self._headers.index(header) + 1
        if first + 2 > len(self._headers):
            raise InputError(
                f"A current is three adjacent columns, but {header!r} is too near the end of the table."
            )
        return f"{first},{first + 1},{first + 2}"

    def _window(self, first: int, count: int) -> tuple[Series, int]:
        if first + count > len(self._series):
            raise InputError(
                f"Rows {first} to {first + count - 1} are needed, lags included, but the table has "
                f"{len(self._series)}. Use fewer origins or lags."
            )
        return self._series, first


class GreenKubo(Calculation):
    """[lag, 3 M² + 2], as `-H` prints it without the variances. The last four arguments are ignored."""

    def __init__(
        self,
        log: ReadLog,
        name: str,
        stride: int,
        headers: Sequence[str],
        dump: bool = False,
        lags: int = 0,
        threads: int = 0,
        subtract_mean: bool = False,
        from_lag: int = 0,
        k: int = 0,
        bench: bool = False,
        k0: int = 0,
        k1: int = 0,
    ) -> None:
        if not isinstance(log, ReadLog):
            raise TypeError(f"GreenKubo takes a ReadLog, not {type(log).__name__}.")
        observable = _Integrals(
            current=tuple(map(log._current, headers)),
            stride=stride or 1,
            lags=lags or None,
            threads=threads or None,
            mean_from=whole_number(from_lag, "from_lag") if subtract_mean else None,
        )
        super().__init__(log, observable)
