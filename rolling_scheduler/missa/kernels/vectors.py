"""SIMD vectors of sixteen float32 values.

Numba turns a loop into vector instructions only if it is long, and the loops over a plan's jobs are short. LLVM maps
the operations here to whatever instructions the processor has. Each function below describes one of them to Numba.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
Vector = Any  # exists only inside a kernel

_FLOATS, _INDEX = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector_type: Any) -> None:
        super().__init__(manager, vector_type, _FLOATS)


_VECTOR = _VectorType()
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def _build_codegen(generate: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _context, builder, _signature, arguments: generate(builder, *arguments)


def _compute_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _FLOATS.as_pointer())


def _shuffle(builder: Any, vector: Any, indices: Sequence[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(indices))(list(indices)))


def _build_selection(comparison: str) -> Any:
    return _build_codegen(lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b))


@_intrinsic
def load_vector(_: Any, values: Any, index: Any) -> Any:
    """Returns the vector that begins at this index of an array of float32."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_compute_address(context, builder, signature, arguments), align=4)

    return _VECTOR(values, types.intp), generate


@_intrinsic
def store_vector(_: Any, values: Any, index: Any, vector: Any) -> Any:
    """Writes a vector into an array of float32, from this index on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _compute_address(context, builder, signature, arguments), align=4)

    return types.none(values, types.intp, _VECTOR), generate


@_intrinsic
def broadcast(_: Any, number: Any) -> Any:
    """Returns a vector that has this number in every element."""

    def generate(builder: Any, value: Any) -> Any:
        return _shuffle(builder, builder.insert_element(_FLOATS(None), value, _INDEX(0)), [0] * WIDTH)

    return _VECTOR(types.float32), _build_codegen(generate)


@_intrinsic
def sum_elements(_: Any, vector: Any) -> Any:
    """Returns the sum of a vector's values."""

    def generate(builder: Any, sums: Any) -> Any:
        while half := sums.type.count // 2:
            sums = builder.fadd(_shuffle(builder, sums, range(half)), _shuffle(builder, sums, range(half, 2 * half)))
        return builder.extract_element(sums, _INDEX(0))

    return types.float32(_VECTOR), _build_codegen(generate)


@_intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    """Returns the maximum number of each pair of elements."""
    return _VECTOR(_VECTOR, _VECTOR), _build_selection(">")


@_intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    """Returns the minimum number of each pair of elements."""
    return _VECTOR(_VECTOR, _VECTOR), _build_selection("<")


@_intrinsic
def is_any_less(_: Any, left: Any, right: Any) -> Any:
    """Returns whether the `left` number is less than the right one in any element."""

    def generate(builder: Any, a: Any, b: Any) -> Any:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(builder.fcmp_ordered("<", a, b), bits), bits(0))

    return types.boolean(_VECTOR, _VECTOR), _build_codegen(generate)


@_intrinsic
def select_if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Returns `then` in the elements where the left number is less than the right one, and `otherwise` elsewhere."""
    generate = _build_codegen(lambda builder, a, b, yes, no: builder.select(builder.fcmp_ordered("<", a, b), yes, no))
    return _VECTOR(*[_VECTOR] * 4), generate


for _operator, _instruction in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
):
    type_callable(_operator)(lambda _: lambda left, right: _VECTOR if left == right == _VECTOR else None)
    lower_builtin(_operator, _VectorType, _VectorType)(_build_codegen(_instruction))
