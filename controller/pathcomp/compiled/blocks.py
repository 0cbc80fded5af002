"""Compares one label with a block of 16 at once.

A block has a row of 16 weights for each criterion. Rows are handled in a few fixed groups, and a
group past the last criterion is skipped by a branch that always goes the same way. That is
nearly as fast as compiling for each number of criteria, and takes one compilation. The rarely
used 64-bit kernels make do with a loop after the first group, which compiles sooner.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from controller.pathcomp.compiled.vectors import INT64, bits_of, intrinsic, pick, spread

BLOCK = 16
_GROUP_ENDS = (3, 5, 7, 8)


def rows_for(criteria: int, bits: int) -> int:
    """The rows of a block. Those past the last criterion hold zero, like a vector's lanes."""
    if bits == 64:
        return max(criteria, _GROUP_ENDS[0])
    return next(end for end in _GROUP_ENDS if end >= criteria)


def _each_row(builder: Any, arguments: Any, visit: Callable[[Any, Any], None]) -> None:
    """Emit visit(address of a row, its criterion) for each row of a block."""
    cells, rows, block, vector = arguments[:4]
    first = builder.gep(cells, [builder.mul(block, builder.mul(rows, INT64(BLOCK)))])
    first = builder.bitcast(first, ir.VectorType(vector.type.element, BLOCK).as_pointer())
    if vector.type.element.width == 64:
        for criterion in map(INT64, range(_GROUP_ENDS[0])):
            visit(builder.gep(first, [criterion]), criterion)
        with cgutils.for_range(builder, rows, start=INT64(_GROUP_ENDS[0])) as loop:
            visit(builder.gep(first, [loop.index]), loop.index)
        return
    done = builder.append_basic_block()
    for start, end in pairwise((0, *_GROUP_ENDS)):
        for criterion in range(start, end):
            visit(builder.gep(first, [INT64(criterion)]), INT64(criterion))
        if end == _GROUP_ENDS[-1]:
            break
        more = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed(">", rows, INT64(end)), more, done)
        builder.position_at_end(more)
    builder.branch(done)
    builder.position_at_end(done)


def _comparison(relation: str) -> Any:
    """A function that gives, as bits, the lanes that have this relation to a vector in all rows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[3]
        # A difference is negative where the relation fails, and `or` collects the signs.
        zero = ir.VectorType(vector.type.element, BLOCK)(None)
        signs = cgutils.alloca_once_value(builder, zero)

        def visit(address: Any, criterion: Any) -> None:
            row, own = builder.load(address, align=1), spread(builder, vector, criterion, BLOCK)
            difference = builder.sub(own, row) if relation == "<=" else builder.sub(row, own)
            builder.store(builder.or_(builder.load(signs), difference), signs)

        _each_row(builder, arguments, visit)
        return bits_of(builder, builder.icmp_signed(">=", builder.load(signs), zero))

    def compare(typing: Any, cells: Any, rows: Any, block: Any, vector: Any) -> Any:
        return types.int64(cells, types.int64, types.int64, vector), generate

    return intrinsic(compare)


lanes_covering = _comparison("<=")
lanes_covered = _comparison(">=")


@intrinsic
def lanes_before(typing: Any, cells: Any, rows: Any, block: Any, vector: Any) -> Any:
    """The lanes that come before the vector in lexicographic order, as bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = ir.VectorType(arguments[3].type.element, BLOCK)(None)
        first_difference = cgutils.alloca_once_value(builder, zero)

        def visit(address: Any, criterion: Any) -> None:
            own = spread(builder, arguments[3], criterion, BLOCK)
            difference = builder.sub(builder.load(address, align=1), own)
            known = builder.load(first_difference)
            undecided = builder.icmp_signed("==", known, zero)
            builder.store(builder.select(undecided, difference, known), first_difference)

        _each_row(builder, arguments, visit)
        return bits_of(builder, builder.icmp_signed("<", builder.load(first_difference), zero))

    return types.int64(cells, types.int64, types.int64, vector), generate


@intrinsic
def fill_block(typing: Any, cells: Any, rows: Any, block: Any, vector: Any) -> Any:
    """Put the vector in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def visit(address: Any, criterion: Any) -> None:
            builder.store(spread(builder, arguments[3], criterion, BLOCK), address, align=1)

        _each_row(builder, arguments, visit)
        return context.get_dummy_value()

    return types.none(cells, types.int64, types.int64, vector), generate


@intrinsic
def fill_lanes(typing: Any, cells: Any, rows: Any, block: Any, vector: Any, lanes: Any) -> Any:
    """Put the vector in the lanes whose bits are set.

    Whole rows are written, because a processor cannot pass a narrow store on to a wide load.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.trunc(arguments[4], ir.IntType(BLOCK))
        chosen = builder.bitcast(bits, ir.VectorType(ir.IntType(1), BLOCK))

        def visit(address: Any, criterion: Any) -> None:
            own = spread(builder, arguments[3], criterion, BLOCK)
            row = builder.select(chosen, own, builder.load(address, align=1))
            builder.store(row, address, align=1)

        _each_row(builder, arguments, visit)
        return context.get_dummy_value()

    return types.none(cells, types.int64, types.int64, vector, types.int64), generate


@intrinsic
def read_lane(typing: Any, cells: Any, rows: Any, block: Any, zero: Any, lane: Any) -> Any:
    """The vector in one lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = cgutils.alloca_once_value(builder, arguments[3])

        def visit(address: Any, criterion: Any) -> None:
            first = builder.bitcast(address, arguments[0].type)
            weight = builder.load(builder.gep(first, [arguments[4]]))
            known = builder.load(vector)
            builder.store(builder.insert_element(known, weight, criterion), vector)

        _each_row(builder, arguments, visit)
        return builder.load(vector)

    return zero(cells, types.int64, types.int64, zero, types.int64), generate


@intrinsic
def relax_block(
    typing: Any, cells: Any, rows: Any, block: Any, arc: Any, added: Any, origin: Any
) -> Any:
    """Lower each lane to that of block `origin` extended by an arc. Returns 1 if any fell.

    `added` is the arc with zero for its bottlenecks, so one formula serves both kinds of row.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, row_count, to_block, weights, addends, from_block = arguments
        rows_apart = builder.mul(builder.sub(from_block, to_block), row_count)
        zero = ir.VectorType(weights.type.element, BLOCK)(None)
        changes = cgutils.alloca_once_value(builder, zero)

        def visit(address: Any, criterion: Any) -> None:
            start = builder.load(builder.gep(address, [rows_apart]), align=1)
            total = builder.add(start, spread(builder, addends, criterion, BLOCK))
            offered = pick(builder, ">", total, spread(builder, weights, criterion, BLOCK))
            known = builder.load(address, align=1)
            best = pick(builder, "<", known, offered)
            builder.store(best, address, align=1)
            builder.store(builder.or_(builder.load(changes), builder.xor(best, known)), changes)

        _each_row(builder, arguments, visit)
        changed = bits_of(builder, builder.icmp_signed("!=", builder.load(changes), zero))
        return builder.zext(builder.icmp_signed("!=", changed, INT64(0)), INT64)

    return types.int64(cells, types.int64, types.int64, arc, added, types.int64), generate
