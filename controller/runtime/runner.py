"""Runs the core against the real clock, the worker and the files; the web layer's backend."""

import dataclasses
import logging
import secrets
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from controller import framework
from controller.config.model import Config
from controller.core import Controller
from controller.errors import InputError
from controller.framework import Queue, hub
from controller.model.rounds import Outcome
from controller.model.routes import RouteKey
from controller.openflow import wire
from controller.openflow.messages import Outgoing
from controller.runtime.abridging import Abridger
from controller.runtime.channels import Channels
from controller.runtime.garbage import LoopCollector
from controller.runtime.inbox import Inbox
from controller.runtime.readers import Readers
from controller.runtime.tasks import Tasks
from controller.runtime.watcher import Watcher
from controller.runtime.worker_link import WorkerLink
from controller.view import Explanation, Unavailable, View, WhatIf

#: Runs on the event queue with the time, and may return messages to send.
Step = Callable[[float], Outgoing | None]

_TICK, _WATCH = 0.01, 0.25
_STUCK_LOOP, _STUCK_PLANNER = 5.0, 120.0
# A view is kept for this many times as long as it took to make, and at most a second.
_VIEW_LASTS = 50

log = logging.getLogger("pareto-sdn")


class Runner:
    """`post` puts a step on the app's one event queue, which is where all state changes."""

    def __init__(self, config: Config, post: Callable[[Step], None]) -> None:
        self.core = core = Controller(config, time.monotonic(), secrets.token_bytes(32))
        self.channels = Channels(core.switch_connected, core.switch_disconnected)
        self.readers = Readers()
        self.tasks = Tasks()
        self.reload_requested = False
        self._post = post
        self._inbox = Inbox()
        self._knocks = Queue()
        self._worker = WorkerLink(self._greet_worker)
        self._abridger = Abridger()
        self._worker_starts = 0
        self._worker_ready = self._interrupted = False
        self._planning_since: float | None = None
        self._watcher = Watcher(config.files)
        self._reloading = hub.Semaphore()
        self._load_error: str | None = None
        self._ticked_at = time.monotonic()
        self._view: tuple[float, View] | None = None

    def start(self) -> None:
        self._stalls = framework.StallGauge()
        self.tasks.keep_running("planner", self._worker.run)
        self.tasks.keep_running("inbox", self._deliver)
        self.tasks.keep_running("timer", self._keep_time)
        self.tasks.keep_running("watcher", self._watch)
        self.tasks.keep_running("garbage", self._collect_garbage)

    def run_step(self, step: Step, now: float) -> None:
        try:
            if outgoing := step(now):
                self.channels.send(outgoing)
            now = time.monotonic()
            self.core.all_sent(now)
            self._feed_planner(now)
            if self.core.has_urgent_work:
                self._knock()
        except Exception as error:
            log.exception("an event could not be handled")
            self.tasks.report_fault("events", f"an event could not be handled: {error!r}")

    def receive(self, datapath: Any, arrived: float, messages: list[bytes]) -> None:
        """Never blocks. Probes and counters wait for the next tick, as handling many is cheaper."""
        self._inbox.put(datapath, arrived, messages)
        if not all(map(wire.is_routine, messages)):
            self._knock()

    def view(self) -> View:
        now = time.monotonic()
        if not self._view or now >= self._view[0]:
            view = dataclasses.replace(
                self.core.view(now, self.pause),
                faults=tuple(self._faults(now)),
                task_restarts=dict(self.tasks.restarts),
                framework=framework.VERSION,
            )
            self._view = now + min((time.monotonic() - now) * _VIEW_LASTS, 1.0), view
        return self._view[1]

    def explain(self, key: RouteKey) -> Explanation:
        return self._worker.ask("explain", key)

    def what_if(self, query: WhatIf) -> Explanation:
        return self._worker.ask("what_if", query)

    def report_load(self, address: str, load: float) -> None:
        self._call(lambda now: self.core.report_load(now, address, load))
        self._view = None

    def reload(self) -> None:
        if not self.core.config.files:
            raise InputError("the controller was started without a configuration file")
        with self._reloading:
            self._watcher.begin_reading()
            try:
                config = self._worker.ask("reload", self.core.config)
            except InputError as error:
                self._call(partial(self._refuse, str(error)))
                raise
            if self._watcher.changed_while_reading():
                raise Unavailable("the configuration is still being written")
            self._call(partial(self._reconfigure, config))

    def pause(self) -> None:
        hub.sleep(0)

    def _call(self, step: Step) -> None:
        """Post a step and wait for it. What it raises for bad input is raised here."""
        done = Queue()

        def run(now: float) -> Outgoing | None:
            refusal = None
            try:
                return step(now)
            except InputError as error:
                refusal = error
                return None
            finally:
                done.put(refusal)

        self._post(run)
        if refusal := done.get():
            raise refusal

    def _deliver(self) -> None:
        while True:
            self._knocks.get()
            self._call(self._tick if self.core.has_urgent_work else self._read_inbox)

    def _knock(self) -> None:
        if not self._knocks.qsize():
            self._knocks.put(None)

    def _read_inbox(self, now: float) -> Outgoing:
        outgoing: Outgoing = []
        for datapath, arrived, message in self._inbox.take(now):
            if not self.channels.hear(arrived, datapath):
                continue
            try:
                reply = wire.decode(message)
            except ValueError as error:
                log.warning("switch %d: %s", datapath.id, error)
                continue
            if reply:
                outgoing += self.core.receive(arrived, datapath.id, reply)
        if self._inbox:
            self._knock()
        return outgoing

    def _keep_time(self) -> None:
        while True:
            hub.sleep(_TICK)
            if not (self.readers.is_eager or self.core.has_backlog):
                # Every tick starts on cold caches, so fewer and fuller ones cost less.
                self.readers.read()
                hub.sleep(_TICK)
            self._call(self._tick)

    def _tick(self, now: float) -> Outgoing:
        self._ticked_at = now
        self.core.journal.observe("loop_lag", self._stalls.take_longest())
        self.readers.tick(self.core.needs_prompt_replies(now))
        self.channels.send(self._read_inbox(now))
        self.channels.tick(now)
        if self._planning_since is not None and now > self._planning_since + _STUCK_PLANNER:
            self._worker.kill()
        return self.core.tick(time.monotonic())

    def _collect_garbage(self) -> None:
        collector = LoopCollector(time.monotonic())
        while True:
            hub.sleep(collector.PERIOD)
            collector.tick(time.monotonic())

    def _greet_worker(self) -> None:
        self._worker_ready = False
        self._call(self._worker_started)

    def _worker_started(self, now: float) -> None:
        self._worker.tell("configure", self.core.config)
        if self._worker_starts:
            self.core.planner_restarted(now)
        self._worker_starts += 1
        self._abridger = Abridger()
        self._worker_ready, self._planning_since = True, None

    def _feed_planner(self, now: float) -> None:
        if not (self._worker_ready and self._worker.is_running):
            return
        if round_ := self.core.take_round(now):
            self._planning_since, self._interrupted = now, False
            self._worker.tell("plan", self._abridger.abridge(round_), self._take_outcome)
        elif self.core.urgent_round_waits and not self._interrupted:
            self._interrupted = True
            self._worker.tell("interrupt", None)

    def _take_outcome(self, outcome: Any) -> None:
        self._planning_since = None
        if isinstance(outcome, Outcome):
            self._post(lambda now: self.core.planned(now, outcome))

    def _watch(self) -> None:
        while True:
            hub.sleep(_WATCH)
            if self._watcher.is_due(time.monotonic()) or self.reload_requested:
                self.reload_requested = False
                try:
                    self.reload()
                except InputError:
                    pass  # Logged and exported where it was refused.
                except Unavailable:
                    self.reload_requested = True

    def _refuse(self, error: str, now: float) -> None:
        self._watcher.refused(now)
        if error != self._load_error:
            self._load_error, self._view = error, None
            self.core.reload_failed(now, error)

    def _reconfigure(self, config: Config, now: float) -> Outgoing:
        self._watcher.accepted(config.files)
        self._load_error, self._view = None, None
        http = self.core.config.http
        if (config.http.host, config.http.port) != (http.host, http.port):
            # The token goes with the address: the old one may be open to the network.
            warning = "a new http.listen, and its token, take effect at the next start"
            config = dataclasses.replace(config, http=http, warnings=(*config.warnings, warning))
        for warning in config.warnings:
            log.warning("%s", warning)
        outgoing = self.core.reconfigure(now, config)
        self._worker.tell("configure", config)
        self.channels.keep_only(now, self.core.allows)
        return outgoing

    def _faults(self, now: float) -> list[str]:
        faults = self.tasks.faults()
        if now > self._ticked_at + _STUCK_LOOP:
            faults.append("the event queue is stuck")
        if self._worker_starts and not self._worker.is_running:
            faults.append("the planner is not running")
        return faults
