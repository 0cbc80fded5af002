"""Runs the core against the real clock, the worker and the files; the web layer's backend."""

import dataclasses
import logging
import secrets
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from controller import __version__, framework
from controller.cluster.member import Member
from controller.config.model import Config
from controller.core.controller import Controller
from controller.errors import InputError
from controller.framework import Queue, Timeout, hub
from controller.history.keeper import Keeper
from controller.model.network import Link
from controller.model.routes import Outcome, RouteKey
from controller.openflow import wire
from controller.openflow.messages import Outgoing
from controller.runtime import garbage
from controller.runtime.channels import Channels
from controller.runtime.config_watcher import ConfigWatcher
from controller.runtime.log import LogWriter
from controller.runtime.membership import Membership, describe
from controller.runtime.planner_process import PlannerProcess
from controller.runtime.sockets import SocketPoller
from controller.view import Explanation, Forecast, HostPath, Trend, Unavailable, Usage, View, WhatIf

#: Runs on the event queue with the time, and may return messages to send.
Step = Callable[[float], Outgoing | None]

_TICK, _WATCH = 0.01, 0.25
# A turn reads messages for so long, unless they are so late that probes would seem overdue.
_READ_FOR, _READ_LATE = 0.006, 0.05
_STUCK_LOOP = 5.0
_RECALL_WITHIN, _FORECAST_WITHIN = 5.0, 3.0
_RESTART_AFTER = 0.5
# A failure counts against health for this long, so that a scraper sees it.
_FAULT_LASTS = 30.0
# A view is kept for this many times as long as it took to make, and at most a second.
_VIEW_LASTS = 50

log = logging.getLogger("pareto-sdn")


class Runner:
    """`post` puts a step on the app's one event queue, which is where all state changes."""

    def __init__(
        self,
        config: Config,
        post: Callable[[Step], None],
        log_writer: LogWriter,
        http_address: tuple[str, int],
    ) -> None:
        self.core = core = Controller(config, time.monotonic(), secrets.token_bytes(32))
        self._member = self.membership = None
        if config.cluster:
            own = describe(config.cluster, http_address)
            self._member = Member(core, time.monotonic(), own, self._replace_core)
            self.membership = Membership(config.cluster, self._member, self._call)
        #: What takes the switches' events.
        self._front = front = self._member or core
        self.channels = Channels(front.switch_connected, front.switch_disconnected)
        self.sockets = SocketPoller()
        self.reload_requested = False
        self._post, self._log_writer = post, log_writer
        #: An entry here has the messages read without waiting for the tick.
        self._wake_ups = Queue()
        self._planner = PlannerProcess(lambda: self._call(self._planner_started))
        self._watcher = ConfigWatcher(config.files, self._look_at_files)
        self._looking = hub.Semaphore()
        self._history = Keeper(core.journal, framework.call_beside, self.pause)
        self._has_recalled = hub.Event()
        self._reloading = hub.Semaphore()
        self._ticked_at = time.monotonic()
        self._longest_turn = 0.0
        self._view: tuple[float, View] | None = None
        self._threads: list[object] = []
        self._restarts: Counter[str] = Counter()
        #: By task: until when its last failure counts, and the cause.
        self._failures: dict[str, tuple[float, str]] = {}

    def start(self, serve_http: Callable[[], None], watch_listener: Callable[[], None]) -> None:
        framework.start_threads()
        framework.time_turns(self._note_turn)
        self.core.journal.record(time.monotonic(), "task", f"pareto-sdn {__version__} has started")
        tasks = {
            "http": partial(self._serve_once_recalled, serve_http),
            "listener": watch_listener,
            "history": self._keep_history,
            "planner": self._planner.run,
            "inbox": self._deliver,
            "timer": self._keep_time,
            "watcher": self._watch,
            "garbage": partial(garbage.keep_collecting, hub.sleep),
        }
        if self.membership:
            tasks["cluster"] = self.membership.run
        for name, task in tasks.items():
            self._restarts[name] = 0
            self._threads.append(hub.spawn(self._keep_running, name, task))

    def stop(self) -> None:
        for thread in self._threads:
            hub.kill(thread)

    def run_step(self, step: Step) -> None:
        try:
            if self._member:
                self.channels.send(self._member.attend(time.monotonic()))
            if outgoing := step(time.monotonic()):
                self.channels.send(outgoing)
            now = time.monotonic()
            self.core.journal.all_sent(now)
            self._feed_planner(now)
            self.sockets.read_all_promptly(self.core.needs_prompt_replies(now))
            if self.core.has_urgent_work:
                self._wake()
        except Exception as error:
            log.exception("an event could not be handled")
            self._report_fault("events", f"an event could not be handled: {error!r}")

    def receive(self, datapath: Any, arrived: float, messages: list[bytes]) -> None:
        """Never blocks. Probes and counters wait for the next tick, as handling many is cheaper."""
        self.channels.put(datapath, arrived, messages)
        if not all(map(wire.is_routine, messages)):
            self._wake()

    def receive_auxiliary(self, datapath: Any, arrived: float, messages: list[bytes]) -> None:
        self.channels.put_auxiliary(datapath, arrived, messages)
        self._wake()

    def written(self, now: float, switch: int) -> None:
        self.core.written(now, switch)

    # The web layer's backend.

    def view(self) -> View:
        # A reload or a takeover may come while a view is being made, so the new one is checked too.
        if self._view and time.monotonic() >= self._view[0]:
            self._view = None
        while not (self._view and self._is_current(self._view[1])):
            now, wall_time = time.monotonic(), time.time()
            view = self._front.view(now, self.pause)
            view = dataclasses.replace(
                view,
                faults=(*view.faults, *self._faults(now)),
                troubles={
                    **view.troubles,
                    "refused_connection": self.channels.refusals.lately(now),
                    "log_dropped": self._log_writer.troubles(now),
                },
                task_restarts=dict(self._restarts),
                framework=framework.VERSION,
                history_troubles=self._history.troubles(now),
                wall_time=wall_time,
            )
            self._view = now + min((time.monotonic() - now) * _VIEW_LASTS, 1.0), view
        return self._view[1]

    def explain(self, key: RouteKey) -> Explanation:
        return self._planner.ask("explain", key)

    def what_if(self, query: WhatIf) -> Explanation:
        return self._planner.ask("what_if", query)

    def usage(self, link: Link) -> Usage:
        return self.core.drains.usage([link])

    def host_paths(self) -> list[HostPath]:
        return self.core.host_paths()

    def trend(self, subject: Link | RouteKey) -> Trend:
        return self.core.trends.read(subject)

    def forecast(self, link: Link) -> Forecast:
        with Timeout(_FORECAST_WITHIN, Unavailable("the planner is still working this out")):
            while not (forecast := self._planner.ask("forecast", link)):
                hub.sleep(_WATCH)
        return forecast

    def is_stale(self) -> bool:
        return self._reloading.locked() or self._watcher.has_changed()

    def report_load(self, address: str, load: float) -> None:
        self._call(lambda now: self.core.report_load(now, address, load))
        self._view = None

    def reload(self) -> None:
        if not self.core.config.files:
            raise InputError("the controller was started without a configuration file")
        with self._reloading:
            self._watcher.begin_reading()
            try:
                config = self._planner.ask("reload", (self.core.config, self.core.hosts))
            except InputError as error:
                self._call(partial(self._refuse, str(error)))
                raise
            if self._watcher.has_changed():
                raise Unavailable("the configuration is still being written")
            self._watcher.accepted(config.files)
            self._call(partial(self._reconfigure, config))

    def pause(self) -> None:
        hub.sleep(0)

    def _is_current(self, view: View) -> bool:
        if not view.is_standby and view.ready != self.core.is_ready:
            return False
        return view.config is self.core.config and view.config_error == self.core.load_error

    def _faults(self, now: float) -> list[str]:
        faults = [cause for until, cause in self._failures.values() if now < until]
        if now > self._ticked_at + _STUCK_LOOP:
            faults.append("the event queue is stuck")
        if self._planner.starts and not self._planner.is_running:
            faults.append("the planner is not running")
        return faults

    def _report_fault(self, task: str, cause: str) -> None:
        self._failures[task] = time.monotonic() + _FAULT_LASTS, cause

    # The loop.

    def _keep_running(self, name: str, task: Callable[[], None]) -> None:
        recent_until = 0.0
        while True:
            try:
                task()
            except ChildProcessError as error:
                log.error("%s; restarting it", error)
            except Exception:
                log.exception("the %s task failed; restarting it", name)
            # One restart is a recovery. Another soon after means that the task cannot run.
            if time.monotonic() < recent_until:
                self._report_fault(name, f"the {name} task keeps failing")
            recent_until = time.monotonic() + _FAULT_LASTS
            self._restarts[name] += 1
            hub.sleep(_RESTART_AFTER)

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
            self._wake_ups.get()
            self._call(self._tick if self.core.has_urgent_work else self._read_messages)

    def _wake(self) -> None:
        if not self._wake_ups.qsize():
            self._wake_ups.put(None)

    def _read_messages(self, now: float) -> Outgoing:
        outgoing: Outgoing = []
        for arrived, switch, reply in self.channels.take(now):
            outgoing += self._front.receive(arrived, switch, reply)
            if time.monotonic() > now + _READ_FOR and now < arrived + _READ_LATE:
                break
        if self.channels.unread:
            self._wake()
        return outgoing

    def _keep_time(self) -> None:
        while True:
            hub.sleep(_TICK)
            if not (self.sockets.reads_at_once or self.core.installer.backlog):
                # Every tick starts on cold caches, so fewer and fuller ones cost less.
                self.sockets.read()
                hub.sleep(_TICK)
            self._call(self._tick)

    def _note_turn(self, seconds: float) -> None:
        self._longest_turn = max(self._longest_turn, seconds)

    def _tick(self, now: float) -> Outgoing:
        self._ticked_at = now
        self.core.journal.observe("loop_lag", self._longest_turn)
        self._longest_turn = 0.0
        self.sockets.read()
        self.sockets.read_promptly(self.channels.descriptors(self.core.timed_closely(now)))
        self.channels.send(self._read_messages(now))
        self.channels.tick(now)
        return self._front.tick(time.monotonic())

    def _replace_core(self, now: float, ended: Controller) -> Controller:
        self.core, self._view = ended.successor(now, secrets.token_bytes(32)), None
        if self._planner.is_ready:
            self._planner.start_afresh(self.core.config)
        return self.core

    # The history.

    def _keep_history(self) -> None:
        while True:
            now = time.monotonic()
            self._history.keep(now, time.time() - now, self.core.config.history)
            self._has_recalled.set()
            hub.sleep(_WATCH)

    def _serve_once_recalled(self, serve_http: Callable[[], None]) -> None:
        """Events get their numbers for good only once the earlier ones are known."""
        self._has_recalled.wait(_RECALL_WITHIN)
        serve_http()

    # The planner.

    def _planner_started(self, now: float) -> None:
        self._planner.begin(self.core.config)
        if self._planner.starts > 1:
            self.core.planner_restarted(now)

    def _feed_planner(self, now: float) -> None:
        if not self._planner.is_ready:
            return
        if round_ := self.core.take_round(now):
            self._planner.plan(round_, partial(self._take_outcome, self.core))
        elif self.core.urgent_round_waits:
            self._planner.interrupt()

    def _take_outcome(self, core: Controller, outcome: Outcome) -> None:
        self._post(lambda now: core.planned(now, outcome) if core is self.core else None)

    # The configuration.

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

    def _look_at_files(self, look: Callable[..., Any], files: object) -> Any:
        """One at a time, which leaves a thread to the history."""
        with self._looking:
            return framework.call_beside(look, files)

    def _refuse(self, error: str, now: float) -> None:
        self._watcher.refused(now)
        if error != self.core.load_error:
            self.core.reload_failed(now, error)

    def _reconfigure(self, config: Config, now: float) -> Outgoing:
        http = self.core.config.http
        if (config.http.host, config.http.port) != (http.host, http.port):
            # The token goes with the address: the old one may be open to the network.
            warning = "a new http.listen, and its token, take effect at the next start"
            config = dataclasses.replace(config, http=http, warnings=(*config.warnings, warning))
        if config.cluster != (cluster := self.core.config.cluster):
            warnings = (*config.warnings, "a change to cluster takes effect at the next start")
            config = dataclasses.replace(config, cluster=cluster, warnings=warnings)
        for warning in config.warnings:
            log.warning("%s", warning)
        outgoing = self.core.reconfigure(now, config)
        self._planner.configure(config)
        self.channels.keep_only(now, self.core.allows)
        return outgoing
