"""Two small types for the kernels: vectors, and columns that are indexed without checks.

They use LLVM's portable vector operations, which become AVX-512, AVX2, NEON or scalar code
according to the processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

#: Lanes of a vector, by the bits of a weight. Lanes past the last criterion hold zero.
LANES = {32: 8, 64: 16}

INT32, INT64 = ir.IntType(32), ir.IntType(64)


class Vector(types.Type):
    """One weight for each criterion, in a register."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"Vector{bits}")


class Column(types.Type):
    """The address of an array's items: whole numbers, or vectors if the array has rows."""

    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.item = stored if isinstance(stored, Vector) else types.int64
        super().__init__(f"Column({stored})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(
            manager, vector, ir.VectorType(ir.IntType(vector.bits), LANES[vector.bits])
        )


@register_model(Column)
class _ColumnModel(models.PrimitiveModel):
    def __init__(self, manager: Any, column: Column) -> None:
        super().__init__(manager, column, manager[column.stored].get_value_type().as_pointer())


@intrinsic
def columns(typing: Any, value: Any) -> Any:
    """The same named tuples with each array as a column. The caller keeps the arrays alive."""

    def column_type(kind: Any) -> Any:
        if isinstance(kind, types.Array):
            return Column(Vector(kind.dtype.bitwidth) if kind.ndim == 2 else kind.dtype)
        if isinstance(kind, types.BaseNamedTuple):
            return types.BaseTuple.from_types([column_type(t) for t in kind], kind.instance_class)
        return kind

    def convert(context: Any, builder: Any, kind: Any, item: Any) -> Any:
        if isinstance(kind, types.Array):
            data = context.make_array(kind)(context, builder, item).data
            return builder.bitcast(data, context.get_value_type(column_type(kind)))
        if isinstance(kind, types.BaseNamedTuple):
            fields = zip(kind, cgutils.unpack_tuple(builder, item), strict=True)
            converted = [convert(context, builder, *field) for field in fields]
            return context.make_tuple(builder, column_type(kind), converted)
        return item

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return convert(context, builder, value, arguments[0])

    return column_type(value)(value), generate


@type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    return lambda column, index: column.item if isinstance(column, Column) else None


@type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    return lambda column, index, value: types.none if isinstance(column, Column) else None


@lower_builtin(operator.getitem, Column, types.Integer)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    column, index_type = signature.args
    index = context.cast(builder, arguments[1], index_type, types.int64)
    item = builder.load(builder.gep(arguments[0], [index], inbounds=True), align=1)
    return context.cast(builder, item, column.stored, column.item)


@lower_builtin(operator.setitem, Column, types.Integer, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    column, index_type, item_type = signature.args
    index = context.cast(builder, arguments[1], index_type, types.int64)
    item = context.cast(builder, arguments[2], item_type, column.stored)
    builder.store(item, builder.gep(arguments[0], [index], inbounds=True), align=1)
    return context.get_dummy_value()


def _on_two_vectors(result: Any = None) -> Callable[[Callable[..., Any]], Any]:
    """Make a kernel function of two vectors from a function that emits its instructions."""

    def define(emit: Callable[..., Any]) -> Any:
        def typer(typing: Any, a: Any, b: Any) -> Any:
            return (result or a)(a, b), lambda _, builder, __, values: emit(builder, *values)

        typer.__name__ = emit.__name__
        return intrinsic(typer)

    return define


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
    return builder.select(builder.icmp_signed(">", a, b), a, b)


@_on_two_vectors()
def minimum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed("<", a, b), a, b)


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
        factors = spread(
            builder, builder.insert_element(floats(None), by, INT32(0)), 0, floats.count
        )
        product = builder.fmul(builder.sitofp(lanes, floats), factors)
        most = builder.sitofp(most, floats)
        capped = builder.select(builder.fcmp_ordered("<", product, most), product, most)
        return builder.fptosi(capped, lanes.type)

    return vector(vector, types.float64, ceiling), generate


def spread(builder: Any, vector: Any, lane: int, count: int) -> Any:
    """One lane of a vector, repeated."""
    return builder.shuffle_vector(vector, vector, ir.VectorType(INT32, count)([lane] * count))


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
