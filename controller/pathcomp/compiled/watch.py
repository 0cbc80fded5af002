"""Lets Python act on Ctrl-C or a time limit while a kernel runs.

Python handles a signal whenever it runs any of its own code. So 30 times a second a kernel asks it
to check the deadline. That goes by the clock, and not by the work done, because to take the GIL
from a busy thread costs milliseconds.
"""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from controller.pathcomp.budget import Deadline
from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.lowering import StructType, ask
from controller.pathcomp.compiled.structs import Struct
from controller.pathcomp.compiled.vectors import INT32, INT64, Vector, operation

_TICKS_BETWEEN_LOOKS = 512
_CLOCK = "_timespec64_get" if sys.platform == "win32" else "timespec_get"


class Watch(Struct):
    ticks: int
    moment: int

    deadline = Deadline()

    def check(self) -> None:
        self.deadline.check()


@inlined
def pace(watch: Watch) -> None:
    """Every loop that may run long calls this."""
    watch.ticks += 1
    if watch.ticks & (_TICKS_BETWEEN_LOOKS - 1) == 0:
        look(watch)


@inlined
def look(watch: Watch) -> None:
    before, watch.moment = watch.moment, _moment()
    if watch.moment != before:
        ask(watch, "check")


@operation(StructType(Watch, Vector(64, 2)))
def watch_at(builder: Any, address: Any) -> Any:
    """For compiled code that is no kernel, and so is given no structs."""
    return builder.inttoptr(address, INT64.as_pointer())


@operation(types.int64)
def _moment(builder: Any) -> Any:
    """A number that changes every 2^25 nanoseconds."""
    now = cgutils.alloca_once(builder, ir.LiteralStructType([INT64, INT64]))
    kind = ir.FunctionType(INT32, [now.type, INT32])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, _CLOCK), [now, INT32(1)])
    seconds, nanoseconds = (builder.extract_value(builder.load(now), part) for part in range(2))
    part = builder.and_(builder.lshr(nanoseconds, INT64(25)), INT64(31))
    return builder.add(builder.shl(seconds, INT64(5)), part)
