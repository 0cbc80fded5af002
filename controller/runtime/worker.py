"""The process that plans routes and reads configuration files.

A thread would not do: while it held Python's lock, the event loop's probe timings would be off
by milliseconds. Requests are `(number, method, argument)`, and are answered in order.
"""

import os
import select
import socket
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from controller import pathcomp
from controller.choosing.functions import Functions
from controller.config import load_config
from controller.config.model import Config
from controller.dry_run.forecast import Forecasts
from controller.errors import InputError
from controller.policy.planner import Planner
from controller.runtime import garbage, pipe

T = TypeVar("T")

#: In seconds: between two full collections, and from an answer to any.
_COLLECT_EVERY, _REST = 60.0, 0.2
#: In seconds: a request takes Python's lock from the program this soon.
_SWITCH_INTERVAL = 0.001


def serve(end: socket.socket) -> None:
    # Until the kernels are compiled, or loaded from the cache, the plain engine stands in.
    compiling = threading.Thread(target=pathcomp.warm_up, daemon=True)
    compiling.start()
    is_idle = threading.Event()
    start = partial(_start_beside, is_idle)

    def is_compiled() -> bool:
        return not compiling.is_alive()

    functions, rounds = Functions(is_live=True), pipe.Rounds()
    methods: dict[str, Callable[[Any], object]] = {}
    sys.setswitchinterval(_SWITCH_INTERVAL)

    def request_is_waiting() -> bool:
        return bool(select.select([end], [], [], 0)[0])

    def start_afresh(config: Config) -> None:
        planner = Planner(config, is_compiled, start=start, functions=functions)
        methods.update(
            start_afresh=start_afresh,
            configure=planner.configure,
            plan=lambda parts: planner.plan(rounds.restore(*parts), request_is_waiting),
            # Its arrival has already cut the round short.
            interrupt=lambda _: None,
            explain=planner.explain,
            what_if=planner.what_if,
            forecast=Forecasts(planner, start, is_compiled).get,
            reload=lambda given: load_config(given[0].files[0], *given),
        )

    start_afresh(Config())
    garbage.collect_only_on_request()
    collect_at = time.monotonic() + _COLLECT_EVERY
    while True:
        select.select([end], [], [])
        is_idle.clear()
        number, method, argument = pipe.receive(end)
        try:
            result = methods[method](argument)
        except InputError as error:
            result = InputError(str(error))
        end.sendall(pipe.pack((number, result)))
        is_idle.set()
        # After a repair the controller and the switches need the processors.
        if select.select([end], [], [], _REST)[0]:
            continue
        if time.monotonic() >= collect_at:
            collect_at = time.monotonic() + _COLLECT_EVERY
            garbage.collect_all()
        else:
            garbage.collect_young()


def _start_beside(is_idle: threading.Event, job: Callable[[Callable[[], object]], T]) -> Future[T]:
    """The job runs only between requests, so that no repair waits for it."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(job(is_idle.wait))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


if __name__ == "__main__":
    controller_end = socket.socket(fileno=int(sys.argv[1]))
    controller_end.setblocking(True)
    try:
        serve(controller_end)
    except (EOFError, ConnectionError):
        # An orderly exit would tear LLVM down under a thread that may still be compiling.
        os._exit(0)
