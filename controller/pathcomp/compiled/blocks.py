"""Compares one label with a block of 16 at once.

A block has a row of 16 weights for each criterion. Rows are handled in a few fixed groups, and a
group past the last criterion is skipped by a branch that always goes the same way. That is
nearly as fast as compiling for each number of criteria, and takes one compilation.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from controller.pathcomp.compiled.vectors import INT64, bits_of, spread

BLOCK = 16
_GROUP_ENDS = (3, 5, 7, 8, 16)


def rows_for(criteria: int) -> int:
    """The rows of a block. Those past the last criterion hold zero, like a vector's lanes."""
    return next(end for end in _GROUP_ENDS if end >= criteria)


def _each_row(builder: Any, arguments: Any, visit: Callable[[Any, int], None]) -> None:
    """Emit visit(address of a row, its criterion) for each row of a block."""
    cells, rows, block, vector = arguments[:4]
    first = builder.gep(cells, [builder.mul(block, builder.mul(rows, INT64(BLOCK)))])
    first = builder.bitcast(first, ir.VectorType(vector.type.element, BLOCK).as_pointer())
    done = builder.append_basic_block()
    for start, end in pairwise((0, *_GROUP_ENDS)):
        for criterion in range(start, end):
            visit(builder.gep(first, [INT64(criterion)]), criterion)
        if end == vector.type.count:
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

        def visit(address: Any, criterion: int) -> None:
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

        def visit(address: Any, criterion: int) -> None:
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
        def visit(address: Any, criterion: int) -> None:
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

        def visit(address: Any, criterion: int) -> None:
            own = spread(builder, arguments[3], criterion, BLOCK)
            row = builder.select(chosen, own, builder.load(address, align=1))
            builder.store(row, address, align=1)

        _each_row(builder, arguments, visit)
        return context.get_dummy_value()

    return types.none(cells, types.int64, types.int64, vector, types.int64), generate
