"""A vector type for the kernels.

It uses LLVM's portable vector operations, which become AVX-512, AVX2, NEON or scalar code
according to the processor.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

#: Lanes of a vector, by the bits of a weight. Lanes past the last criterion hold zero.
LANES = {32: 8, 64: 16}

INT32, INT64 = ir.IntType(32), ir.IntType(64)

#: An intrinsic is called without its first parameter, which a type checker cannot know.
intrinsic: Any = extending.intrinsic


class Vector(types.Type):
    """One weight for each criterion, in a register."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"Vector{bits}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(
            manager, vector, ir.VectorType(ir.IntType(vector.bits), LANES[vector.bits])
        )


def _on_two_vectors(result: Any = None) -> Callable[[Callable[..., Any]], Any]:
    """Make a kernel function of two vectors from a function that emits its instructions."""

    def define(emit: Callable[..., Any]) -> Any:
        def typer(typing: Any, a: Any, b: Any) -> Any:
            return (result or a)(a, b), lambda _, builder, __, values: emit(builder, *values)

        typer.__name__ = emit.__name__
        return intrinsic(typer)

    return define


def pick(builder: Any, relation: str, a: Any, b: Any) -> Any:
    """In each lane, the greater (">") or the lesser ("<")."""
    return builder.select(builder.icmp_signed(relation, a, b), a, b)


def bits_of(builder: Any, flags: Any) -> Any:
    """A vector of truth values as the low bits of a number."""
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), INT64)


@_on_two_vectors()
def plus(builder: Any, a: Any, b: Any) -> Any:
    return builder.add(a, b)


@_on_two_vectors()
def minus(builder: Any, a: Any, b: Any) -> Any:
    return builder.sub(a, b)


@_on_two_vectors()
def masked(builder: Any, a: Any, b: Any) -> Any:
    return builder.and_(a, b)


@_on_two_vectors()
def maximum(builder: Any, a: Any, b: Any) -> Any:
    return pick(builder, ">", a, b)


@_on_two_vectors()
def minimum(builder: Any, a: Any, b: Any) -> Any:
    return pick(builder, "<", a, b)


@_on_two_vectors(types.boolean)
def covers(builder: Any, a: Any, b: Any) -> Any:
    """Whether a dominates or equals b."""
    return builder.icmp_signed("==", bits_of(builder, builder.icmp_signed(">", a, b)), INT64(0))


@intrinsic
def lane_sum(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        name = f"llvm.vector.reduce.add.v{kind.count}i{vector.bits}"
        reduce = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind.element, [kind]), name
        )
        total = builder.call(reduce, arguments)
        return builder.zext(total, INT64) if vector.bits < 64 else total

    return types.int64(vector), generate


@intrinsic
def scaled(typing: Any, vector: Any, factor: Any, ceiling: Any) -> Any:
    """Each lane times the factor, rounded down, and at most that lane of the ceiling."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, by, most = arguments
        floats = ir.VectorType(ir.DoubleType(), lanes.type.count)
        factors = repeated(builder, by, floats.count)
        product = builder.fmul(builder.sitofp(lanes, floats), factors)
        most = builder.sitofp(most, floats)
        capped = builder.select(builder.fcmp_ordered("<", product, most), product, most)
        return builder.fptosi(capped, lanes.type)

    return vector(vector, types.float64, ceiling), generate


def spread(builder: Any, vector: Any, lane: Any, count: int) -> Any:
    """One lane of a vector, repeated."""
    return repeated(builder, builder.extract_element(vector, lane), count)


def repeated(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INT32, count)(None))


def _on_bits(emit: Callable[[Any, Any], Any]) -> Any:
    def typer(typing: Any, bits: Any) -> Any:
        return types.int64(types.int64), lambda _, builder, __, values: emit(builder, *values)

    typer.__name__ = emit.__name__
    return intrinsic(typer)


@_on_bits
def lowest_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, cgutils.true_bit)


@_on_bits
def highest_bit(builder: Any, bits: Any) -> Any:
    return builder.xor(builder.ctlz(bits, cgutils.true_bit), INT64(63))


@_on_bits
def bit_count(builder: Any, bits: Any) -> Any:
    return builder.ctpop(bits)
