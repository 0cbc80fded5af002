"""The controller's side of the planner's process: starting it, and requests with their answers."""

import itertools
import math
import os
import socket
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from controller.config.model import Config
from controller.errors import InputError
from controller.framework import Queue, Timeout, hub
from controller.model.routes import Outcome, Round
from controller.runtime import pipe
from controller.view import Unavailable

_ANSWER_WITHIN = 20.0
#: A process that takes longer over one round is replaced.
_PLAN_WITHIN = 120.0


class PlannerProcess:
    """`started` is called for each new process, and must see to it that `begin` is."""

    def __init__(self, started: Callable[[], None]) -> None:
        #: Whether a process is running and has a configuration.
        self.is_ready = False
        self.starts = 0
        self._started = started
        self._stuck_at = math.inf
        self._interrupted = False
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
            writer = hub.spawn(_write, ours, self._outbox)
            try:
                self._started()
                while True:
                    number, result = pipe.receive(ours)
                    if then := self._waiting.pop(number, None):
                        then(result)
            except (EOFError, ConnectionError):
                raise ChildProcessError("the planner's process ended") from None
            finally:
                self._process, self.is_ready = None, False
                hub.kill(writer)
                process.kill()
                process.wait()
                waiting, self._waiting = self._waiting, {}
                for then in waiting.values():
                    then(Unavailable("the planner is restarting"))

    def begin(self, config: Config) -> None:
        """Give a new process its first configuration."""
        self.configure(config)
        self.starts += 1
        self.is_ready = True

    def configure(self, config: Config) -> None:
        self._tell("configure", config)

    def plan(self, now: float, round_: Round, then: Callable[[Outcome], None]) -> None:
        """`then` is not called if the process ends first."""

        def finished(result: object) -> None:
            self._stuck_at = math.inf
            if isinstance(result, Outcome):
                then(result)

        self._stuck_at, self._interrupted = now + _PLAN_WITHIN, False
        self._tell("plan", round_, finished)

    def interrupt(self) -> None:
        """Have the planner cut its round short, as an urgent one is waiting."""
        if not self._interrupted:
            self._interrupted = True
            self._tell("interrupt", None)

    def kill_if_stuck(self, now: float) -> None:
        if self._process and now > self._stuck_at:
            self._process.kill()

    def ask(self, method: str, argument: object) -> Any:
        """Waits for the answer, so this is not for a step."""
        if not self.is_running:
            raise Unavailable("the planner is restarting")
        answer = Queue()
        self._tell(method, argument, answer.put)
        with Timeout(_ANSWER_WITHIN, Unavailable("the planner is busy")):
            result = answer.get()
        if isinstance(result, InputError | Unavailable):
            raise result
        return result

    def _tell(
        self, method: str, argument: object, then: Callable[[Any], None] | None = None
    ) -> None:
        """`then` gets the result, or the exception in its place. This never waits.

        The argument must not change: it is packed in a later turn, to keep this one short.
        """
        number = next(self._numbers)
        if then:
            self._waiting[number] = then
        self._outbox.put((number, method, argument))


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
