"""The controller's side of the planner's process: starting it, and requests with their answers."""

import itertools
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

from controller.config.model import Config
from controller.errors import InputError
from controller.framework import Queue, Timeout, hub
from controller.model.routes import Outcome, Round
from controller.runtime import pipe
from controller.view import Unavailable

_ANSWER_WITHIN = 20.0
#: A process that owes an answer hangs if it gets no processor time in so many looks, so far apart.
_IDLE_LOOKS, _LOOK_EVERY = 16, 0.25
#: It also does if it spends so many seconds of processor time on a round. That may only have been
#: hard work, so the next gets twice as long. The second is the most, and is for other requests.
_BUSY_FOR, _LONGEST_BUSY = 6.0, 200.0


class PlannerProcess:
    """`started` is called for each new process, and must see to it that `begin` is."""

    def __init__(self, started: Callable[[], None]) -> None:
        #: Whether a process is running and has a configuration.
        self.is_ready = False
        self.starts = 0
        self._started = started
        self._busy_for = _BUSY_FOR
        #: The numbers of the last request that was answered, and of the last round.
        self._answered = self._round_number = -1
        self._fate = ""
        self._interrupted = False
        self._process: subprocess.Popen[bytes] | None = None
        self._outbox = Queue()
        self._rounds = pipe.Rounds()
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
            self._process, self._outbox, self._fate = process, Queue(), "ended"
            self._rounds = pipe.Rounds()
            helpers = hub.spawn(_write, ours, self._outbox), hub.spawn(self._watch, process)
            try:
                self._started()
                while True:
                    number, result = pipe.receive(ours)
                    self._answered = number
                    self._waiting.pop(number)(result)
            except (EOFError, ConnectionError):
                raise ChildProcessError(f"the planner's process {self._fate}") from None
            finally:
                self._process, self.is_ready = None, False
                for each in helpers:
                    hub.kill(each)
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

    def start_afresh(self, config: Config) -> None:
        """Have it forget every route, for a new core. Its compiled kernels stay."""
        self._tell("start_afresh", config)

    def plan(self, round_: Round, then: Callable[[Outcome], None]) -> None:
        """`then` is not called if the process ends first."""

        def finished(result: object) -> None:
            if isinstance(result, Outcome):
                then(result)

        self._interrupted = False
        self._round_number = self._tell("plan", self._rounds.shrink(round_), finished)

    def interrupt(self) -> None:
        """Have the planner cut its round short, as an urgent one is waiting."""
        if not self._interrupted:
            self._interrupted = True
            self._tell("interrupt", None)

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

    @property
    def _patience(self) -> float:
        """For the request at hand. Starting, or reading a large file, may take long."""
        return self._busy_for if self._answered + 1 == self._round_number else _LONGEST_BUSY

    def _watch(self, process: "subprocess.Popen[bytes]") -> None:
        """Kill a process that hangs. No wall clock is read, so a pause of ours does not count."""
        answered, began, used, idle = self._answered, 0.0, 0.0, 0
        while idle < _IDLE_LOOKS and used - began < self._patience:
            hub.sleep(_LOOK_EVERY)
            before, used = used, _processor_time(process.pid)
            if not self._waiting or answered != self._answered:
                answered, began, idle = self._answered, used, 0
            else:
                idle = idle + 1 if used == before else 0
        if not idle:
            self._busy_for = min(2 * self._busy_for, _LONGEST_BUSY)
        self._fate = "hangs" if idle else f"has worked on one request for {used - began:.0f} s"
        process.kill()

    def _tell(
        self, method: str, argument: object, then: Callable[[Any], None] = lambda _: None
    ) -> int:
        """`then` gets the result, or the exception in its place. Returns at once, with a number.

        The argument must not change: it is packed in a later turn, to keep this one short.
        """
        number = next(self._numbers)
        self._waiting[number] = then
        self._outbox.put((number, method, argument))
        return number


def _processor_time(pid: int) -> float:
    """From the process's own clock, whose id Linux derives so. That needs no descriptor."""
    return time.clock_gettime(~pid << 3 | 2)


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
