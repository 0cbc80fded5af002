"""One controller of a cluster: when it is in charge, and what reaches its core.

    a standby takes charge when   etcd names it, under a generation that it has not had before
    a master stands by when       etcd answers, and does not name it
                                  a switch has a later generation, or has another master
                                  it finds that it has been paused for most of a lease
                                  another controller reaches over twice as many switches
                                  it has no lease, and over half of its switches stay away

A lease that cannot be renewed is no such reason by itself. If etcd is away for all, nobody could
take over, and SLAs would go unwatched for nothing. If it is away for the master alone, another
claims the switches, and they tell the master so.
"""

import dataclasses
import logging
import math
from collections.abc import Callable

from controller.cluster.registry import Claim, Registry, Visit, is_later, next_generation
from controller.cluster.roles import Roles
from controller.config.model import Config
from controller.core.controller import Controller
from controller.model.network import Snapshot
from controller.model.routes import Notes
from controller.openflow.messages import Outgoing, Reply
from controller.view import ClusterView, Peer, SwitchView, View

#: In seconds: between a standby's visits to etcd, which is all that a planned handover waits for.
_STANDBY_VISITS = 0.1
#: Shares of a lease. A master visits after the first, so only the second's pause can lose it.
_RENEW_AFTER, _PAUSE = 0.2, 0.75
#: In seconds: between two looks at the switches' roles, and between visits while etcd is away.
_POLL_EVERY, _RETRY_AFTER = 0.5, 0.5
#: etcd keeps every write, so long notes are renewed seldom: at so many ports and routes a second.
_NOTED_A_SECOND = 20
#: In seconds: for how long another must reach far more switches, as counts lag behind connections.
_OUTNUMBERED_FOR = 2.0
#: In seconds: switches that share a daemon all leave when that restarts, and are soon back.
_RECONNECT_WITHIN = 10.0
#: In seconds: switches are left to a master from outside for this long, so that no fight begins.
_YIELD_FOR = 60.0
_NO_ANSWER_YET = "it has not answered yet"


class Member:
    """Takes events as `Controller` does. `attend` comes before every one, and every call of `core`.

    The caller makes each `visit` to etcd, brings the result to `visited` or `visit_failed`, and
    waits for `rest` before the next. `new_core` is given the time and the core that has ended.
    """

    def __init__(
        self,
        core: Controller,
        now: float,
        own: Peer,
        new_core: Callable[[float, Controller], Controller],
    ) -> None:
        assert core.config.cluster is not None
        #: That of this term. A standby's is for the next, and has had no switch yet.
        self.core, self._new_core = core, new_core
        self._name, self._own, self._roles = core.config.cluster.name, own, Roles()
        self._registry = Registry(lease=core.config.cluster.lease)
        #: Why etcd counts as away, and whether the last visit failed.
        self._failure, self._has_failed = _NO_ANSWER_YET, False
        self._leased_until = self._rival_until = self._poll_at = -math.inf
        self._attended_at, self._outnumbered_at = now, math.inf
        #: How many switches answered when the lease was last renewed; and when half last did.
        self._reach, self._had_half_at = 0, now
        #: The last claim under which it has been in charge, by its generation and revision.
        self._served: tuple[int, int] | None = None
        self._terms = 0
        #: When a switch last came or went.
        self._steady_since = now
        #: The master's, as they were last written down; and when ours may next be.
        self._notes, self._note_at = Notes(), -math.inf

    @property
    def generation(self) -> int | None:
        """That of its term; None for a standby."""
        return self._roles.generation

    @property
    def is_master(self) -> bool:
        return self.generation is not None

    def attend(self, now: float) -> Outgoing:
        """A master that was paused does not wait to be told that it is one no longer."""
        gap, self._attended_at = self._pause_before(now), now
        why = gap and f"it was held up for {gap:.1f} s, and its lease has run out"
        return self.stand_by(now, why) if why else []

    def _pause_before(self, now: float) -> float:
        """0 unless it may have cost the lease."""
        gap = now - self._attended_at
        return gap if gap > _PAUSE * self._registry.lease and now >= self._leased_until else 0.0

    def stand_by(self, now: float, why: str, level: int = logging.WARNING) -> Outgoing:
        if not self.is_master:
            return []
        self.core = self._new_core(now, self.core)
        self._record(now, f"this controller is no longer the master: {why}", level)
        return self._roles.change(now, None)

    # The switches

    def switch_connected(self, now: float, switch: int, address: str | None = None) -> Outgoing:
        return self.switch_disconnected(now, switch) + self._roles.connect(now, switch, address)

    def switch_disconnected(self, now: float, switch: int) -> Outgoing:
        connection, self._steady_since = self._roles.connections.pop(switch, None), now
        is_held = connection and connection.is_held
        return self.core.switch_disconnected(now, switch) if is_held else []

    def receive(self, now: float, switch: int, reply: Reply) -> Outgoing:
        match self._roles.receive(now, switch, reply):
            case "for the core":
                return self.core.receive(now, switch, reply)
            case "confirmed":
                address = self._roles.connections[switch].address
                return self.core.switch_connected(now, switch, address, self._steady_since)
            case "outdated":
                return self.stand_by(now, f"{self._switch(switch)} has a later generation")
            case "deposed":
                # While the lease lasts, it can be none of ours.
                if now < self._leased_until:
                    self._rival_until = now + _YIELD_FOR
                return self.stand_by(now, f"{self._switch(switch)} has another master")
        return []

    def tick(self, now: float) -> Outgoing:
        outgoing: Outgoing = []
        if now >= self._poll_at:
            self._poll_at = now + _POLL_EVERY
            is_unleased = self.is_master and now >= self._leased_until
            if not is_unleased or 2 * self._roles.in_reach(now) >= self._reach:
                self._had_half_at = now
            elif now > self._had_half_at + _RECONNECT_WITHIN:
                return self.stand_by(now, "it has lost both etcd and most of its switches")
            outgoing = self._roles.poll(now, ask_all=is_unleased)
        return self.core.tick(now) + outgoing if self.is_master else outgoing

    # etcd

    def visit(self, now: float) -> Visit:
        if self.is_master and now >= self._note_at and (notes := self.core.notes) != self._notes:
            self._notes, self._note_at = notes, now + sum(map(len, notes)) / _NOTED_A_SECOND
        registry, own = self._registry, self._describe(now)
        if self._may_claim(now):
            # The switches count too, as etcd may have lost its data or been restored from a backup.
            generation = next_generation(registry.generation, *self._roles.seen())
            return Visit(own, claim=Claim(generation, registry.revision))
        return Visit(own, resigns=registry.generation if self._must_resign(now) else None)

    def rest(self, now: float) -> float:
        """The seconds until the next visit."""
        if self._failure:
            return _RETRY_AFTER
        if self._has_failed or self._may_claim(now):
            return _STANDBY_VISITS / 5
        return _RENEW_AFTER * self._registry.lease if self.is_master else _STANDBY_VISITS

    def visited(self, now: float, began: float, registry: Registry) -> Outgoing:
        before, self._registry, self._has_failed = self._registry, registry, False
        self._leased_until, self._reach = began + registry.lease, self._roles.in_reach(now)
        if self._failure:
            self._failure = ""
            self._record(now, "etcd answers")
        if (master := self._named()) and master.notes:
            self._notes = master.notes
        is_named = registry.master == self._own.id
        claim, outgoing = (registry.generation, registry.revision), []
        if not is_named:
            self._rival_until = -math.inf
        self._outnumbered_at = (
            min(self._outnumbered_at, now) if self._is_outnumbered() else math.inf
        )
        if not (is_named and claim == self._served):
            outgoing = self.stand_by(now, "its lease has run out")
        elif now > self._outnumbered_at + _OUTNUMBERED_FOR:
            outgoing = self.stand_by(now, "another reaches over twice as many switches")
        if is_named and claim != self._served and now < self._leased_until:
            self._served, self._terms = claim, self._terms + 1
            self._record(now, f"this controller is the master, with generation {claim[0]}")
            self.core.take_notes(now, self._notes)
            return outgoing + self._roles.change(now, registry.generation)
        if not is_named and registry.master != before.master and master:
            self._record(now, f"the master is {master.url} on {master.host}; this is a standby")
        return outgoing

    def visit_failed(self, now: float, began: float, cause: str) -> None:
        """One of etcd's members may fail while the others serve, so it takes a whole lease."""
        self._has_failed = True
        if began >= self._leased_until:
            if self._failure in ("", _NO_ANSWER_YET):
                self._record(now, f"etcd cannot be used: {cause}", logging.WARNING)
            self._failure = cause

    def _may_claim(self, now: float) -> bool:
        is_free = self._registry.master is None and now < self._leased_until
        return is_free and not self._is_outnumbered()

    def _must_resign(self, now: float) -> bool:
        registry = self._registry
        has_served = (registry.generation, registry.revision) == self._served
        is_idle = registry.master == self._own.id and has_served and not self.is_master
        return is_idle and now >= self._rival_until

    def _is_outnumbered(self) -> bool:
        return any(peer.switches > 2 * self._reach for peer in self._others())

    def _others(self) -> list[Peer]:
        return [peer for peer in self._registry.peers if peer.id != self._own.id]

    def _named(self) -> Peer | None:
        """Another controller, that is."""
        return next((peer for peer in self._others() if peer.id == self._registry.master), None)

    def _describe(self, now: float) -> Peer:
        reach, digests = self._roles.in_reach(now), self.core.config.digests
        notes = self._notes if self.is_master else None
        return self._own._replace(switches=reach, digests=digests, notes=notes)

    # For people

    def view(self, now: float, pause: Callable[[], None] = lambda: None) -> View:
        """Other events may be handled while this calls `pause`."""
        core, cluster = self.core, self._cluster_view(now)
        view = core.view(now, pause) if cluster.is_master else self._standby_view(now, core.config)
        return dataclasses.replace(view, cluster=cluster)

    def _standby_view(self, now: float, config: Config) -> View:
        connected = SwitchView(True, flows=0, groups=0, has_failover=False, has_meters=False)
        return View(
            now,
            config,
            Snapshot(now),
            switches=dict.fromkeys(self._roles.connections, connected),
            events=tuple(self.core.journal.events),
            config_loaded_at=self.core.loaded_at,
            config_error=self.core.load_error,
        )

    def _cluster_view(self, now: float) -> ClusterView:
        # A request that has waited through a pause may be answered before any event.
        own, is_master = self._describe(now), self.is_master and not self._pause_before(now)
        last = self._registry.generation
        is_outdated = bool(self._failure and last) and any(
            is_later(g, last) for g in self._roles.seen()
        )
        return ClusterView(
            self._name,
            own,
            is_master,
            own if is_master else None if is_outdated else self._named(),
            last,
            (own, *self._others()),
            self._failure,
            is_outdated,
            now < self._rival_until,
            self._roles.refusals(now),
            self._terms,
        )

    def _switch(self, switch: int) -> str:
        return self.core.config.element_name(switch)

    def _record(self, now: float, detail: str, level: int = logging.INFO) -> None:
        self.core.journal.record(now, "cluster", detail, level=level)
