"""A transport coefficient is a measurement where the data lie, then an estimate from its arrays."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from ..engine.declaration import BlockAverage
from ..engine.task import Runtime, Task
from ..results.result import Result


@dataclass(frozen=True, kw_only=True)
class Coefficient(Task):
    """The command runs both halves; the WorkChain runs one as a CalcJob and the other as a calcfunction."""

    @abstractmethod
    def measurement(self) -> BlockAverage[Any, Any]:
        """The registered observable, with its options, whose result `estimate` needs. Reads no file."""

    @abstractmethod
    def estimate(self, measured: Result) -> Result:
        """The coefficient, from the measurement alone.

        Its summary has `value`, `error`, `unit`, `warnings`, `trusted`, and `run_longer`: the factor by which
        the run should grow to be trusted, 1 if it need not. Raises `InputError` if something is missing.
        """

    def compute(self, source: Any, runtime: Runtime | None = None) -> Result:
        runtime = runtime or Runtime()
        measured = self.measurement().compute(source, runtime)
        return runtime.ranks.on_first(lambda: self.estimate(measured))
