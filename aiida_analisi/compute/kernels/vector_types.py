"""numba's types for the vectors of `simd`, and their arithmetic."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, element_ir: Any) -> None:
        self.element, self.ir = element, ir.VectorType(element_ir, LANES)
        super().__init__(name=f"{element}x{LANES}")

    def __reduce__(self) -> str:
        return "DOUBLES" if self.element == types.float64 else "SINGLES"


DOUBLES, SINGLES = VectorType(types.float64, ir.DoubleType()), VectorType(types.float32, ir.FloatType())
register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.ir))


def holding(element: Any) -> Any:
    """The vector of such elements."""
    return SINGLES if element == types.float32 else DOUBLES


def of_array(array: Any) -> Any:
    """The vector that a C-contiguous array of floats is read into; None for anything else."""
    is_fit = isinstance(array, types.Array) and isinstance(array.dtype, types.Float) and array.layout == "C"
    return holding(array.dtype) if is_fit else None


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    def result_type(_: Any) -> Callable[[Any, Any], Any]:
        return lambda left, right: left if isinstance(left, VectorType) and left == right else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])

    for symbol in operators:
        type_callable(symbol)(result_type)
        lower_builtin(symbol, VectorType, VectorType)(generate)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)
