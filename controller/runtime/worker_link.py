"""The controller's side of the worker process."""

import itertools
import os
import socket
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from controller.errors import InputError
from controller.framework import Queue, Timeout, hub
from controller.runtime import pipe
from controller.view import Unavailable

_ANSWER_WITHIN = 20.0


class WorkerLink:
    def __init__(self, started: Callable[[], None]) -> None:
        self._started = started
        self._process: subprocess.Popen[bytes] | None = None
        self._outbox = Queue()
        self._numbers = itertools.count()
        self._waiting: dict[int, Callable[[Any], None]] = {}

    @property
    def is_running(self) -> bool:
        return self._process is not None

    def run(self) -> None:
        """Start the worker and pass on its answers. Raises when it ends."""
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                process = _start(theirs.fileno())
            self._process, self._outbox = process, Queue()
            writer = hub.spawn(self._write, ours, self._outbox)
            try:
                self._started()
                while True:
                    number, result = pipe.receive(ours)
                    if then := self._waiting.pop(number, None):
                        then(result)
            except (EOFError, ConnectionError):
                raise ChildProcessError("the planner's process ended") from None
            finally:
                self._process = None
                hub.kill(writer)
                process.kill()
                process.wait()
                waiting, self._waiting = self._waiting, {}
                for then in waiting.values():
                    then(Unavailable("the planner is restarting"))

    def kill(self) -> None:
        if self._process:
            self._process.kill()

    def tell(
        self, method: str, argument: object, then: Callable[[Any], None] | None = None
    ) -> None:
        """`then` gets the result, or the exception in its place. This never waits.

        The argument must not change: it is packed in a later turn, to keep this one short.
        """
        number = next(self._numbers)
        if then:
            self._waiting[number] = then
        self._outbox.put((number, method, argument))

    def ask(self, method: str, argument: object) -> Any:
        if not self.is_running:
            raise Unavailable("the planner is restarting")
        answer = Queue()
        self.tell(method, argument, answer.put)
        with Timeout(_ANSWER_WITHIN, Unavailable("the planner is busy")):
            result = answer.get()
        if isinstance(result, InputError | Unavailable):
            raise result
        return result

    @staticmethod
    def _write(end: socket.socket, outbox: Any) -> None:
        try:
            while True:
                end.sendall(pipe.pack(outbox.get()))
        except OSError:
            return  # The reader notices too, and restarts the worker.


def _start(descriptor: int) -> "subprocess.Popen[bytes]":
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    environment.setdefault("OPENBLAS_NUM_THREADS", "1")
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "controller.runtime.worker", str(descriptor)],
        stdin=subprocess.DEVNULL,
        pass_fds=[descriptor],
        env=environment,
        # Ctrl-C is for the manager. The worker ends when its socket closes.
        process_group=0,
    )
