"""Asks users' functions for their picks, without ever depending on them.

A live planner waits for functions only so much of each second. An answer that comes later is kept,
and serves the next time that its route is looked at. So a slow function steers slowly, and one
that hangs holds up no repair. A plan waits for every answer, so that it can be repeated.
"""

import json
import math
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Hashable, Iterable
from multiprocessing.connection import Connection
from typing import Literal, NamedTuple, Self

from controller.choosing.arguments import Offer, Question
from controller.choosing.child import CALL_LIMIT, LOAD_LIMIT
from controller.config.functions import Function
from controller.text.wording import count, one_line
from controller.timing import TokenBucket

#: In seconds: how much of each second a live planner waits for answers, and how long for all
#: functions to load.
_SHARE, _LOADING = 0.25, 2.0
#: In seconds: until a process that has ended is started again, doubling each time.
_FIRST_RETRY, _LONGEST_RETRY = 10.0, 320.0
#: In seconds: a failure is told for this long.
_TOLD_FOR = 60.0
_MOST_CHARACTERS, _MOST_KEPT = 300, 100_000
_CHILD = "controller.choosing.child"

#: A path's target and arcs.
_Way = tuple[str, tuple[int, ...]]


class Reply(NamedTuple):
    kind: Literal["picked", "late", "failed"]
    offer: Offer | None = None
    #: For people. It completes the function's name.
    cause: str = ""
    #: The route needed it earlier, and took what the preference gave.
    is_overdue: bool = False


TOO_SLOW = "was too slow"
_LATE = Reply("late", cause="has yet to answer")


class _Process:
    def __init__(self, function: Function) -> None:
        self._function, self._retry = function, _FIRST_RETRY
        #: By route: the last pick, or why there was none; and when.
        self.answers: dict[Hashable, tuple[_Way | str, float]] = {}
        #: The routes that could not wait for theirs, and since when.
        self.owed: dict[Hashable, float] = {}
        #: The mean seconds of a call.
        self.pace = 0.0
        self._start()

    def _start(self) -> None:
        #: Why it has ended, and when.
        self.fate, self._ended_at = "", math.inf
        self.is_loading, self._asked = True, list[tuple[Hashable, Question, float]]()
        ours, theirs = socket.socketpair()
        name, folder = self._function
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-PB", "-m", _CHILD, str(theirs.fileno()), name, folder],
                stdin=subprocess.DEVNULL,
                # What it prints must not end up in a command's JSON.
                stdout=2,
                pass_fds=[theirs.fileno()],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "PYTHONHASHSEED": "0"},
                process_group=0,
            )
        self._child = Connection(ours.detach())

    def restart_if_due(self, now: float) -> None:
        if now >= self._ended_at + self._retry:
            self._retry = min(2 * self._retry, _LONGEST_RETRY)
            self._start()

    def send(self, route: Hashable, question: Question) -> None:
        self._asked.append((route, question, time.monotonic()))
        try:
            self._child.send(question)
        except OSError:
            self._end()

    def wait(self, seconds: float) -> bool:
        """For whatever it is working on. Returns whether it is free for a question."""
        try:
            if (
                not self.fate
                and (self.is_loading or self._asked)
                and self._child.poll(max(seconds, 0))
            ):
                self._take(json.loads(self._child.recv_bytes()))
        except (EOFError, OSError, ValueError):
            self._end()
        return not (self.fate or self.is_loading or self._asked)

    def close(self) -> None:
        self._child.close()
        self._process.kill()
        self._process.wait()

    def give_up(self) -> None:
        """One that handles the alarm itself outlives its limit."""
        self._end(self._hang())

    @property
    def is_overdue(self) -> bool:
        return bool(self._asked) and time.monotonic() > self._asked[0][2] + CALL_LIMIT + 1

    def _take(self, answer: int | str) -> None:
        if self.is_loading:
            self.is_loading = False
            if isinstance(answer, str):
                self._end(answer)
            return
        (route, question, asked_at), now = self._asked.pop(), time.monotonic()
        self.pace += (now - asked_at - self.pace) / (4 if self.pace else 1)
        if len(self.answers) > _MOST_KEPT:
            self.answers.clear()
        offers = [*question.front, *filter(None, [question.current])]
        self.answers[route] = answer if isinstance(answer, str) else offers[answer][:2], now

    def _end(self, fate: str = "") -> None:
        try:
            status = None if fate else self._process.wait(0.2)
        except subprocess.TimeoutExpired:
            status = None
        self.close()
        how = self._hang() if status == -signal.SIGALRM else f"ended its process (status {status})"
        self.fate, self._ended_at, self._asked = fate or how, time.monotonic(), []

    def _hang(self) -> str:
        what, limit = ("load", LOAD_LIMIT) if self.is_loading else ("return", CALL_LIMIT)
        return f"did not {what} within {limit} s"


class Functions:
    def __init__(self, is_live: bool = False) -> None:
        self._is_live, self._time = is_live, TokenBucket(_SHARE, burst=_SHARE)
        self._processes: dict[Function, _Process] = {}
        #: The last failure of each, and its time.
        self._failures: dict[Function, tuple[str, float]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.configure(())

    def configure(self, functions: Iterable[Function]) -> None:
        """Each is imported anew, as its file may have changed."""
        for process in self._processes.values():
            process.close()
        self._processes, self._failures = {each: _Process(each) for each in functions}, {}
        deadline = time.monotonic() + (_LOADING if self._is_live else LOAD_LIMIT + 1)
        for process in self._processes.values():
            if not (process.wait(deadline - time.monotonic()) or process.fate or self._is_live):
                process.give_up()

    def failures(self) -> dict[Function, str]:
        """Those that have lately failed. Each text completes the function's name."""
        now, found = time.monotonic(), {}
        for function, process in self._processes.items():
            if not process.wait(0) and process.is_overdue:
                process.give_up()
            if process.fate:
                self.fail(function, process.fate)
            # A route may have gone since.
            process.owed = {key: at for key, at in process.owed.items() if now < at + _TOLD_FOR}
            if process.owed:
                found[function] = f"{TOO_SLOW} for {count(len(process.owed), 'route')}"
        for function, (text, at) in self._failures.items():
            if now < at + _TOLD_FOR or not self._is_live:
                found[function] = text
        return found

    def ask(
        self, function: Function, route: Hashable, question: Question, is_needed: bool
    ) -> Reply:
        """If the pick `is_needed` now, being late is a failure, until it has come."""
        process = self._processes[function]
        if self._is_live:
            self._ask_in_turn(process, route, question, is_needed)
        elif not process.fate:
            process.send(route, question)
            if not (process.wait(CALL_LIMIT + 1) or process.fate):
                process.give_up()
        answer = process.fate or process.answers.get(route, (None,))[0]
        if isinstance(answer, str):
            process.owed.pop(route, None)
            return self.fail(function, answer, None if process.fate else question)
        offers = filter(None, (*question.front, question.current))
        if offer := next((each for each in offers if each[:2] == answer), None):
            return Reply("picked", offer, is_overdue=bool(process.owed.pop(route, None)))
        if is_needed or route in process.owed:
            process.owed[route] = time.monotonic()
        return Reply("failed", cause=TOO_SLOW) if is_needed else _LATE

    def _ask_in_turn(
        self, process: _Process, route: Hashable, question: Question, is_needed: bool
    ) -> None:
        now = time.monotonic()
        process.restart_if_due(now)
        if not (self._time.is_open(now) and process.wait(0)):
            return
        # While time is short, the routes that were asked last give way to the others.
        age = now - process.answers.get(route, ("", -math.inf))[1]
        has_had_turn = age < len(process.answers) * process.pace / _SHARE
        if is_needed or not has_had_turn or self._time.tokens > _SHARE / 2:
            process.send(route, question)
            process.wait(self._time.tokens)
            self._time.spend(time.monotonic() - now)

    def fail(self, function: Function, cause: str, question: Question | None = None) -> Reply:
        cause = one_line(cause[:_MOST_CHARACTERS])
        where = f", for {question.service} at {question.ingress}" if question else ""
        self._failures[function] = cause + where, time.monotonic()
        return Reply("failed", cause=cause)
