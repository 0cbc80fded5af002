"""What a kernel needs of a `Request`, and the two ways in which it is stopped early."""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from controller.pathcomp.budget import Budget
from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.memory import MOST_ITEMS, FlatGraph, Memory
from controller.pathcomp.compiled.structs import OneVector, Struct, ask
from controller.pathcomp.compiled.vectors import INT32, INT64, operation
from controller.pathcomp.problem import Request

_TICKS_BETWEEN_LOOKS = 512
_CLOCK = "_timespec64_get" if sys.platform == "win32" else "timespec_get"


class Task(Struct):
    limits: OneVector
    epsilon: float
    max_labels: int
    max_labels_at_node: int

    def __init__(self, graph: FlatGraph, request: Request, budget: Budget) -> None:
        super().__init__(graph.shape)
        self.limits, self.epsilon = graph.shape.vector(request.limits), request.epsilon
        self.max_labels = min(budget.labels, MOST_ITEMS)
        self.max_labels_at_node = min(budget.at_node, MOST_ITEMS)
        self._budget, self._deadline = budget, request.deadline

    def refuse(self) -> None:
        raise self._budget.refusal()

    def check_time(self) -> None:
        self._deadline.check()


@inlined
def pace(task: Task, memory: Memory) -> None:
    """Every loop that may run long calls this, so that Python can act on Ctrl-C or a time limit.

    It goes by the clock, because to take the GIL from a busy thread costs milliseconds.
    """
    memory.ticks += 1
    if memory.ticks & (_TICKS_BETWEEN_LOOKS - 1) == 0:
        before, memory.moment = memory.moment, _moment()
        if memory.moment != before:
            ask(task, "check_time")


@operation(types.int64)
def _moment(builder: Any) -> Any:
    """A number that changes every 2^25 nanoseconds: 30 times a second."""
    now = cgutils.alloca_once(builder, ir.LiteralStructType([INT64, INT64]))
    kind = ir.FunctionType(INT32, [now.type, INT32])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, _CLOCK), [now, INT32(1)])
    seconds, nanoseconds = (builder.extract_value(builder.load(now), part) for part in range(2))
    part = builder.and_(builder.lshr(nanoseconds, INT64(25)), INT64(31))
    return builder.add(builder.shl(seconds, INT64(5)), part)
