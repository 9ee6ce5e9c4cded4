"""What the run input beside a trajectory adds to it, and the times that single precision has rounded."""

from pathlib import Path

import numpy as np

from ...core import metal, notices
from ...core.arrays import Array, Integers
from ...core.errors import InputError
from ...io.side_files import first_beside
from ...io.streams import Stream
from ...numerics.rounded_times import restored, rounding_of
from ...trajectories.reader import Reader, box_of, condensed
from ...trajectories.reading import TrajectoryReading
from .side_files import run_input
from .tpr import RunInput, read_tpr


def usable_input(path: Path | None) -> RunInput | None:
    """A run input that nobody named must not stop the reading."""
    try:
        return read_tpr(path) if path and path.suffix.lower() == ".tpr" else None
    except InputError as error:
        notices.warn("unused_side_file", str(error))
        return None


class GromacsReader(Reader):
    units = "metal"

    def __init__(self, stream: Stream, reading: TrajectoryReading) -> None:
        self.take_file(stream)
        self._stream, self._stop = stream, reading.stop

    def clock(self) -> Array | None:
        """Converters number the steps anew in each file, and keep the times."""
        return self.steps if self.times is None else self.times

    def stop_at_damage(self, frame: int, cause: str) -> None:
        """No frame can be found after one whose header is damaged, so only a `--stop` before it is in order."""
        if not 0 < (self._stop or 0) <= frame:
            raise self.damaged(frame, cause)

    def set_cells(self, cells: Array) -> None:
        """From [frame, 3, 3] in nm."""
        with np.errstate(invalid="ignore"):
            self.boxes = condensed(box_of(cells.astype(np.float64) * metal.ANGSTROM_PER_NM))
        self.note(converted_from="nm")

    def set_run(
        self,
        stream: Stream,
        reading: TrajectoryReading,
        steps: Integers | None,
        times: Array | None,
        decimals: float = 0.0,
    ) -> None:
        """Set steps, times and what the run input states. `decimals` is the last digit of printed times."""
        named = Path(reading.topology).absolute() if reading.topology else None
        is_named = named is not None and named.suffix.lower() == ".tpr"
        with notices.collect() as doubts:
            run = usable_input(named if is_named else first_beside(stream, run_input))
        notices.repeat(() if named else doubts)
        if run and run.written_atoms(int(self.counts[0])) is not None:
            self.own_topology, self.periodic = str(run.path), run.periodic
            self.paths += (run.path,)
        elif run and not named:
            notices.warn(
                "unused_side_file",
                f"{run.path.name} has {run.atoms} atoms, and does not say which {self.counts[0]} of them "
                f"{self.name} holds. For their types and molecules, cut it with `gmx convert-tpr -n`.",
            )
        self.steps = None if steps is None else _without_overflow(steps)
        if times is None:
            return
        known = (run.start, run.dt) if run and run.dt else None
        if known and self.steps is not None and abs(elapsed := (float(times[0]) - known[0]) / known[1]) < 2**60:
            # Only the time tells how often the step had overflowed before this file began.
            self.steps += round((elapsed - int(self.steps[0])) / 2**32) * 2**32
        self.times, timestep = restored(self.name, times, rounding_of(times) + decimals, self.steps, known)
        if run and timestep == run.dt and timestep:
            self.paths = tuple(dict.fromkeys((*self.paths, run.path)))
            self.state("dt", f"{run.path.name}: dt x the steps between frames")
            if run.temperature and run.path == Path(self.own_topology or ""):
                self.state("temperature", f"{run.path.name}: ref-t", run.temperature)


def _without_overflow(steps: Array) -> Integers:
    """The files have 32 bits for a step, which a run of 2 fs steps fills after 4.3 µs."""
    if steps.dtype.itemsize > 4:
        return steps.astype(np.int64)
    gaps = np.diff(steps.astype(np.int32), prepend=steps[:1].astype(np.int32))
    return np.asarray(int(steps[0]) % 2**32 + gaps.cumsum(dtype=np.int64))
