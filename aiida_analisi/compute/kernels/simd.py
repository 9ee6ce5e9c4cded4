"""Vectors of eight floats for kernels, where the compiler cannot be trusted to find them.

LLVM splits a vector into what the processor has, so the same source serves AVX-512, AVX2 and NEON.
Vectors hold doubles, unless they come from single-precision values, and take `+`, `-`, `*` and `/`. An index
counts elements from the start of a C-contiguous array, whatever its shape, and is not checked.
"""

from typing import Any

from llvmlite import ir

from .deferred import Deferred, cgutils, primitive, types

LANES = 8
_INT32 = ir.IntType(32)


def _vector_types() -> Any:
    from . import vector_types

    assert vector_types.LANES == LANES
    return vector_types


vectors = Deferred(_vector_types)


def address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The pointer to an element, for an intrinsic whose first arguments are an array and an index."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])


def write(builder: Any, pointer: Any, vector: Any) -> None:
    """Emit the store of a vector at the pointer to an element."""
    builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=4)


@primitive
def load(_: Any, array: Any, index: Any) -> Any:
    """The eight elements from `index` on."""
    kind = vectors.of_array(array)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(pointer, kind.ir.as_pointer()), align=4)

    return (kind(array, index), generate) if kind else None


@primitive
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write eight elements from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        write(builder, address(context, builder, signature, arguments), arguments[2])

    return (types.void(array, index, vector), generate) if vectors.of_array(array) == vector else None


@primitive
def broadcast(_: Any, value: Any) -> Any:
    """A vector with `value` in every lane."""
    kind = vectors.holding(value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(kind.ir, ir.Undefined), arguments[0], _INT32(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT32, LANES), None))

    return kind(kind.element), generate


@primitive
def narrowed(_: Any, vector: Any) -> Any:
    """Doubles, rounded to single precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fptrunc(arguments[0], vectors.SINGLES.ir)

    return vectors.SINGLES(vectors.DOUBLES), generate


@primitive
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, added in the same order on every processor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, width = arguments[0], LANES
        while width > 1:
            width //= 2
            kind = ir.VectorType(_INT32, width)
            low, high = (ir.Constant(kind, list(range(start, start + width))) for start in (0, width))
            value = builder.fadd(*(builder.shuffle_vector(value, value, half) for half in (low, high)))
        return builder.extract_element(value, _INT32(0))

    return vector.element(vector), generate


@primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring an element into the cache. An index past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = builder.bitcast(address(context, builder, signature, arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, _INT32(0), _INT32(3), _INT32(1)])

    return types.void(array, index), generate
