"""A vector type for the kernels.

It uses LLVM's portable vector operations, which become AVX-512, AVX2, NEON or scalar code
according to the processor.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

INT32, INT64 = ir.IntType(32), ir.IntType(64)

#: An intrinsic is called without its first parameter, which a type checker cannot know.
intrinsic: Any = extending.intrinsic


class Vector(types.Type):
    """One weight for each criterion, in a register. Lanes past the last criterion hold zero."""

    def __init__(self, bits: int, lanes: int) -> None:
        self.bits, self.lanes = bits, lanes
        super().__init__(f"Vector{lanes}x{bits}")


@extending.register_model(Vector)
def _vector_model(manager: Any, vector: Vector) -> Any:
    lanes = ir.VectorType(ir.IntType(vector.bits), vector.lanes)
    return extending.models.PrimitiveModel(manager, vector, lanes)


def operation(result: Any = Vector) -> Callable[[Callable[..., Any]], Any]:
    """Make a function for kernels from one that emits its instructions with a builder.

    Whole numbers arrive in 64 bits. A result that is a vector is as wide as the vectors given.
    """

    def define(emit: Callable[..., Any]) -> Any:
        @functools.wraps(emit)
        def typer(typing: Any, *given: Any) -> Any:
            kinds = [types.int64 if isinstance(kind, types.Integer) else kind for kind in given]
            vectors = [kind for kind in given if isinstance(kind, Vector)]
            signature = (vectors[0] if result is Vector else result)(*kinds)
            return signature, lambda _, builder, __, values: emit(builder, *values)

        return intrinsic(typer)

    return define


def tagged(access: Any, region: str) -> Any:
    """Tell LLVM that a load or a store overlaps only those of the same region.

    Otherwise it would read the address of every column again after each store.
    """
    module = access.module
    kind = module.add_metadata([region, module.add_metadata(["pathcomp"]), INT64(0)])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, INT64(0)]))
    return access


def pick(builder: Any, relation: str, a: Any, b: Any) -> Any:
    """In each lane, the greater (">") or the lesser ("<")."""
    return builder.select(builder.icmp_signed(relation, a, b), a, b)


def bits_of(builder: Any, flags: Any) -> Any:
    """A vector of truth values as the low bits of a number."""
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), INT64)


@operation()
def combine(builder: Any, first: Any, second: Any, additive: Any) -> Any:
    """The sum in additive lanes, and the maximum in the others."""
    return pick(builder, ">", builder.add(first, builder.and_(second, additive)), second)


@operation()
def without(builder: Any, estimate: Any, bound: Any, additive: Any) -> Any:
    """Take a lower bound out of an estimate. A bottleneck keeps it: the path cannot do better."""
    return builder.sub(estimate, builder.and_(bound, additive))


@operation()
def minimum(builder: Any, a: Any, b: Any) -> Any:
    return pick(builder, "<", a, b)


@operation()
def below(builder: Any, vector: Any, limit: Any, otherwise: Any) -> Any:
    """The lanes that are less than the limit's, and `otherwise` in the rest."""
    return builder.select(builder.icmp_signed("<", vector, limit), vector, otherwise)


@operation()
def plus(builder: Any, a: Any, b: Any) -> Any:
    return builder.add(a, b)


@operation(types.int64)
def lane(builder: Any, vector: Any, criterion: Any) -> Any:
    return builder.sext(builder.extract_element(vector, criterion), INT64)


@operation()
def with_lane(builder: Any, vector: Any, criterion: Any, weight: Any) -> Any:
    return builder.insert_element(vector, builder.trunc(weight, vector.type.element), criterion)


@operation(types.boolean)
def covers(builder: Any, a: Any, b: Any) -> Any:
    """Whether a dominates or equals b."""
    return builder.icmp_signed("==", bits_of(builder, builder.icmp_signed(">", a, b)), INT64(0))


@operation(types.int64)
def lane_sum(builder: Any, vector: Any) -> Any:
    weight = vector.type.element
    name = f"llvm.vector.reduce.add.v{vector.type.count}i{weight.width}"
    kind = ir.FunctionType(weight, [vector.type])
    total = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])
    return builder.zext(total, INT64)


@operation()
def raised(builder: Any, vector: Any, additive: Any, share: Any, ceiling: Any) -> Any:
    """Each additive lane gains this share of itself, rounded down, and at most the ceiling's."""
    floats = ir.VectorType(ir.DoubleType(), vector.type.count)
    lanes = builder.sitofp(builder.and_(vector, additive), floats)
    gain = builder.fmul(lanes, repeated(builder, share, floats.count))
    most = builder.sitofp(ceiling, floats)
    capped = builder.select(builder.fcmp_ordered("<", gain, most), gain, most)
    return builder.add(vector, builder.fptosi(capped, vector.type))


@intrinsic
def either(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen if condition else otherwise`, with no branch that could be mispredicted."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choice = builder.select(*values)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    kind = types.unliteral(chosen)
    return kind(types.boolean, kind, kind), generate


def repeated(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INT32, count)(None))


@operation(types.int64)
def lowest_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, cgutils.true_bit)


@operation(types.int64)
def highest_bit(builder: Any, bits: Any) -> Any:
    return builder.xor(builder.ctlz(bits, cgutils.true_bit), INT64(63))


@operation(types.int64)
def bit_count(builder: Any, bits: Any) -> Any:
    return builder.ctpop(bits)
