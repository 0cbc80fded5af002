"""Compares one label with a block of 16 at once.

A block has a row of 16 weights for each criterion. Rows are handled in a few fixed groups, and a
group past the last criterion is skipped by a branch that always goes the same way. That is
nearly as fast as compiling for each number of criteria, and takes one compilation. The
64-bit kernels make do with a loop after the first group, which compiles sooner.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from controller.pathcomp.compiled.vectors import INT64, bits_of, operation, pick, repeated, tagged

BLOCK = 16
_GROUP_ENDS = (3, 5, 7, 8)
_WIDE_GROUP = 2


def rows_for(criteria: int, bits: int) -> int:
    """The rows of a block. Those past the last criterion hold zero, like a vector's lanes."""
    if bits == 64:
        return max(criteria, _WIDE_GROUP)
    return next(end for end in _GROUP_ENDS if end >= criteria)


def _each_row(builder: Any, cells: Any, rows: Any, block: Any) -> Iterator[tuple[Any, Any]]:
    """A row's address and criterion. What a loop over these emits is run for each row."""
    first = builder.gep(cells, [builder.mul(block, builder.mul(rows, INT64(BLOCK)))])
    first = builder.bitcast(first, _zero_row(cells).type.as_pointer())
    if cells.type.pointee.width == 64:
        for criterion in map(INT64, range(_WIDE_GROUP)):
            yield builder.gep(first, [criterion]), criterion
        with cgutils.for_range(builder, rows, start=INT64(_WIDE_GROUP)) as loop:
            yield builder.gep(first, [loop.index]), loop.index
        return
    done = builder.append_basic_block()
    for start, end in pairwise((0, *_GROUP_ENDS)):
        if start:
            more = builder.append_basic_block()
            builder.cbranch(builder.icmp_signed(">", rows, INT64(start)), more, done)
            builder.position_at_end(more)
        for criterion in map(INT64, range(start, end)):
            yield builder.gep(first, [criterion]), criterion
    builder.branch(done)
    builder.position_at_end(done)


def _zero_row(cells: Any) -> Any:
    return ir.VectorType(cells.type.pointee, BLOCK)(None)


def _write_row(builder: Any, row: Any, address: Any) -> None:
    tagged(builder.store(row, address, align=1), "columns")


def _spread(builder: Any, vector: Any, criterion: Any) -> Any:
    """A row with the vector's weight for one criterion in every lane."""
    return repeated(builder, builder.extract_element(vector, criterion), BLOCK)


def _lanes(builder: Any, row: Any, relation: str) -> Any:
    """The lanes of a row that have this relation to zero, as bits."""
    return bits_of(builder, builder.icmp_signed(relation, row, row.type(None)))


def _comparison(relation: str) -> Any:
    """A function that gives, as bits, the lanes that have this relation to a vector in all rows."""

    @operation(types.int64)
    def compare(builder: Any, cells: Any, rows: Any, block: Any, vector: Any) -> Any:
        # A difference is negative where the relation fails, and `or` collects the signs.
        signs = cgutils.alloca_once_value(builder, _zero_row(cells))
        for address, criterion in _each_row(builder, cells, rows, block):
            row, own = builder.load(address, align=1), _spread(builder, vector, criterion)
            difference = builder.sub(own, row) if relation == "<=" else builder.sub(row, own)
            builder.store(builder.or_(builder.load(signs), difference), signs)
        return _lanes(builder, builder.load(signs), ">=")

    return compare


lanes_covering = _comparison("<=")
lanes_covered = _comparison(">=")


@operation(types.int64)
def lanes_before(builder: Any, cells: Any, rows: Any, block: Any, vector: Any) -> Any:
    """The lanes that come before the vector in lexicographic order, as bits."""
    first_difference = cgutils.alloca_once_value(builder, _zero_row(cells))
    for address, criterion in _each_row(builder, cells, rows, block):
        row, own = builder.load(address, align=1), _spread(builder, vector, criterion)
        difference = builder.sub(row, own)
        known = builder.load(first_difference)
        undecided = builder.icmp_signed("==", known, _zero_row(cells))
        builder.store(builder.select(undecided, difference, known), first_difference)
    return _lanes(builder, builder.load(first_difference), "<")


@operation(types.none)
def fill_block(builder: Any, cells: Any, rows: Any, block: Any, vector: Any) -> None:
    """Put the vector in every lane."""
    for address, criterion in _each_row(builder, cells, rows, block):
        _write_row(builder, _spread(builder, vector, criterion), address)


@operation(types.none)
def fill_lanes(builder: Any, cells: Any, rows: Any, block: Any, vector: Any, lanes: Any) -> None:
    """Put the vector in the lanes whose bits are set.

    Whole rows are written, because a processor cannot pass a narrow store on to a wide load.
    """
    bits = builder.trunc(lanes, ir.IntType(BLOCK))
    chosen = builder.bitcast(bits, ir.VectorType(ir.IntType(1), BLOCK))
    for address, criterion in _each_row(builder, cells, rows, block):
        own = _spread(builder, vector, criterion)
        row = builder.select(chosen, own, builder.load(address, align=1))
        _write_row(builder, row, address)


@operation()
def read_lane(builder: Any, cells: Any, rows: Any, block: Any, zero: Any, lane: Any) -> Any:
    """The vector in one lane."""
    vector = cgutils.alloca_once_value(builder, zero)
    for address, criterion in _each_row(builder, cells, rows, block):
        weight = builder.load(builder.gep(builder.bitcast(address, cells.type), [lane]))
        builder.store(builder.insert_element(builder.load(vector), weight, criterion), vector)
    return builder.load(vector)


@operation(types.int64)
def relax(
    builder: Any, cells: Any, rows: Any, block: Any, arc: Any, additive: Any, origin: Any
) -> Any:
    """Lower each lane to that of block `origin` extended by an arc. Returns 1 if any fell."""
    added = builder.and_(arc, additive)  # zero for bottlenecks, so one formula serves every row
    rows_apart = builder.mul(builder.sub(origin, block), rows)
    changes = cgutils.alloca_once_value(builder, _zero_row(cells))
    for address, criterion in _each_row(builder, cells, rows, block):
        start = builder.load(builder.gep(address, [rows_apart]), align=1)
        total = builder.add(start, _spread(builder, added, criterion))
        offered = pick(builder, ">", total, _spread(builder, arc, criterion))
        known = builder.load(address, align=1)
        best = pick(builder, "<", known, offered)
        _write_row(builder, best, address)
        builder.store(builder.or_(builder.load(changes), builder.xor(best, known)), changes)
    changed = _lanes(builder, builder.load(changes), "!=")
    return builder.zext(builder.icmp_signed("!=", changed, INT64(0)), INT64)
