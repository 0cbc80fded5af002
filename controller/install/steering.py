"""Moves one route from path to path without losing a packet.

A move takes three steps, and each waits until the switches have confirmed the one before:

1. lay the new leg's labels, which nothing points to yet;
2. turn the replies onto it, at the target's switch;
3. turn the ingress.

If the target stays the same, steps 2 and 3 are independent and go together. The old leg is then
retired. If a step fails, the ingress goes back to the old leg, which was never touched.

A move to another target opens a *handover*. For as long as a connection may be silent, TCP that
is not pinned goes to the controller, which pins a SYN's connection to the new target and any
other to the old one. A leg stays for as long as something is pinned to its target.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from controller.config.model import Service
from controller.install import pipeline
from controller.install.edge import Edge
from controller.install.hops import Hops, label_of
from controller.install.leg import Leg, fit
from controller.install.pipeline import Connection
from controller.install.retirement import Retirement
from controller.install.services import Services
from controller.install.shortest import ShortestPaths
from controller.install.tables import Slot, Tables, Wait
from controller.model.routes import Branch, RouteKey
from controller.openflow.rules import Rule

_REFIT_EVERY = 10.0
_MEND_EVERY = 1.0


class Surroundings(Protocol):
    tables: Tables
    hops: Hops
    edge: Edge
    retirement: Retirement
    services: Services
    shortest: ShortestPaths

    def is_alive(self, service: str, target: str) -> bool: ...
    def move_ended(self, steering: "Steering", was: Leg | None, failed: int | None) -> None: ...


class Handover(NamedTuple):
    old_target: str
    until: float


@dataclass(eq=False)
class _Move:
    leg: Leg
    #: False when only the leg to an earlier target is being mended.
    turns_ingress: bool
    #: False when the planner did not ask for it, and so need not hear of a failure.
    asked: bool
    shunned: frozenset[int]
    wait: Wait | None = None
    started_turning: bool = False
    replaced: Leg | None = None
    turned: list[Slot] = field(default_factory=list)


class Steering:
    def __init__(self, key: RouteKey, around: Surroundings) -> None:
        self.key, self._around = key, around
        self._owner = ("route", key)
        #: What the switches have confirmed.
        self.in_force: Leg | None = None
        #: Where the ingress should send new traffic.
        self.target: str | None = None
        self.legs: dict[str, Leg] = {}
        self.handover: Handover | None = None
        self.pins: dict[Connection, str] = {}
        #: An earlier run's entry carries the traffic, until a move succeeds.
        self.inherits = False
        self._drops = self._was_refused = False
        self._move: _Move | None = None
        self._next: list[Branch | None] = []
        self._retry_at = 0.0

    @property
    def service(self) -> Service:
        return self._around.services.by_name[self.key.service]

    @property
    def is_moving(self) -> bool:
        return self._move is not None

    @property
    def is_tidy(self) -> bool:
        leg = self.in_force
        has_extras = self.handover or self.pins or len(self.legs) > (leg is not None)
        return not has_extras and (leg is None or leg.route is leg.planned)

    def place(self, now: float, route: Branch | None) -> None:
        """Move to a route, or with None drop the traffic."""
        if self._move and self._move.started_turning:
            self._next = [route]
            return
        self._cancel(now)
        was = self.in_force
        # After a setback the planner names the route in force. Laying that again could only fail
        # again, and bring the next setback.
        if route and not (was and route == was.planned):
            self._lay(route, turns_ingress=True, asked=True)
            return
        # That no new path could be installed is no reason to stop what still works.
        if not route and not (self.inherits and self._was_refused):
            self._drops, self.inherits = True, False
            self._clear(now)
        self._around.move_ended(self, was, None)

    def remove(self, now: float) -> None:
        self._cancel(now)
        self._drops = False
        self._clear(now)

    def refresh(self) -> list[Slot]:
        """Want the entries for the present legs, clients and pins. Returns what changed."""
        changed = self._around.tables.own(self._owner, self._entries())
        for connection in self.pins:
            changed += self._want_pin(connection)
        return changed

    def is_steering(self) -> bool:
        """Whether the ingress has confirmed what it should do with the traffic."""
        table = self._around.tables[self.key.ingress]
        decided = self._drops or self.in_force is not None
        return decided and all(table.is_confirmed(key) for _, key in self._slots(self.key.ingress))

    def pin(self, connection: Connection, opens: bool) -> bool:
        """Whether a packet caught by the handover can now be sent through the tables again."""
        if connection not in self.pins:
            if not self.handover or not self.target:
                return self.is_steering()
            self.pins[connection] = self.target if opens else self.handover.old_target
            self._want_pin(connection)
        return self._around.tables.is_confirmed(("pin", self.key, connection))

    def expire_pins(self, now: float) -> None:
        """A pin of an earlier run has no flow of ours to go by until its leg is laid."""
        is_idle, key = self._around.tables.is_idle, self.key
        self._unpin(lambda pin, target: target in self.legs and is_idle(now, ("pin", key, pin)))

    def close_handover(self) -> None:
        self.handover = None
        self._unpin(lambda _, target: target == self.target)
        self.refresh()

    def tidy(self, now: float) -> None:
        """End what is over, and mend what the planner does not look after."""
        if self._move or not self.in_force:
            return
        if self.handover:
            old, until = self.handover
            if now >= until or old == self.target or not self._is_alive(old):
                self.close_handover()
        pinned = set(self.pins.values())
        if dead := {target for target in pinned if not self._is_alive(target)}:
            self._unpin(lambda _, target: target in dead)
        needed = pinned - dead | ({self.handover.old_target} if self.handover else set())
        self._drop_unneeded_legs(now, needed)
        if now >= self._retry_at:
            self._improve(now, self.in_force, needed)

    def _lay(
        self,
        planned: Branch,
        *,
        turns_ingress: bool,
        asked: bool,
        shunned: frozenset[int] = frozenset(),
    ) -> None:
        around = self._around
        leg = Leg.acquire(
            around.hops, self.key.ingress, planned, fit(planned, around.tables, shunned)
        )
        around.edge.use_target(self.key.service, planned.target, +1)
        self._move = move = _Move(leg, turns_ingress, asked, shunned)
        slots = [*around.hops.slots(leg.out, leg.back), *around.edge.delivery_slots(planned.target)]
        move.wait = around.tables.wait(slots, lambda now, failed: self._laid(now, move, failed))

    def _laid(self, now: float, move: _Move, failed: int | None) -> None:
        leg = move.leg
        if failed is not None:
            self._lay_failed(now, move, failed)
            return
        target = leg.route.target
        move.started_turning, move.replaced = True, self.legs.get(target)
        self.legs[target] = leg
        if move.turns_ingress and target != self.target:
            self._open_handover(now)
        move.turned = self.refresh()
        move.wait = self._around.tables.wait(
            self._slots(leg.end, self.key.ingress),
            lambda now, failed: self._replies_turned(now, move, failed),
        )

    def _lay_failed(self, now: float, move: _Move, failed: int) -> None:
        """Before giving up a path, try it without the detours that need the failing switch."""
        leg, shunned = move.leg, move.shunned | {failed}
        if fit(leg.planned, self._around.tables, shunned) == leg.route:
            self._release(leg)
            self._end(now, move, self.in_force, failed)
            return
        self._lay(leg.planned, turns_ingress=move.turns_ingress, asked=move.asked, shunned=shunned)
        self._release(leg)

    def _replies_turned(self, now: float, move: _Move, failed: int | None) -> None:
        target = move.leg.route.target
        if failed is not None or not move.turns_ingress or target == self.target:
            self._turned(now, move, failed)
            return
        self.target = target
        move.turned += self.refresh()
        move.wait = self._around.tables.wait(
            self._slots(self.key.ingress), lambda now, failed: self._turned(now, move, failed)
        )

    def _turned(self, now: float, move: _Move, failed: int | None) -> None:
        leg, was, unused = move.leg, self.in_force, move.replaced
        if was and was.route.target != self.target and not self._is_alive(was.route.target):
            # The ingress may have turned without saying so, and there is nothing to go back to.
            failed = None
        if failed is None and move.turns_ingress:
            self.in_force, self._drops, self.inherits = leg, False, False
        elif failed is not None:
            self.target = was.route.target if was else None
            if was and was is move.replaced:
                self.legs[was.route.target], unused = was, leg
            move.turned += self.refresh()
        for other in self.legs.values():
            other.needed_until = now + self._around.tables.settings.linger
        if unused:
            self._retire(now, unused, move.turned)
        self._retry_at = now + (_REFIT_EVERY if move.shunned else 0.0)
        self._end(now, move, was, failed)

    def _end(self, now: float, move: _Move, was: Leg | None, failed: int | None) -> None:
        self._move, self._was_refused = None, failed is not None
        superseded = bool(self._next)
        self._around.move_ended(self, was, failed if move.asked and not superseded else None)
        if superseded:
            self.place(now, self._next.pop())

    def _cancel(self, now: float) -> None:
        move, self._move, self._next = self._move, None, []
        if move and move.wait:
            move.wait.cancel()
            if not move.started_turning:
                self._release(move.leg)
            elif move.replaced:
                self._retire(now, move.replaced, move.turned)

    def _clear(self, now: float) -> None:
        legs = list(self.legs.values())
        self.in_force, self.target, self.handover, self.legs = None, None, None, {}
        self._unpin(lambda *_: True)
        changed = self.refresh()
        for leg in legs:
            self._retire(now, leg, changed)

    def _open_handover(self, now: float) -> None:
        # One that is open stays as it is: all connections since it opened are pinned.
        if self.handover or not self.target or self.service.protocol == "udp":
            return
        if self._around.edge.clients(*self.key) and self._is_alive(self.target):
            window = self._around.tables.settings.connection_idle
            self.handover = Handover(self.target, now + window)

    def _drop_unneeded_legs(self, now: float, needed: set[str]) -> None:
        for target, leg in list(self.legs.items()):
            if target == self.target:
                continue
            if target in needed or not self.is_steering():
                leg.needed_until = now + self._around.tables.settings.linger
            elif now >= leg.needed_until:
                del self.legs[target]
                self._retire(now, leg, self.refresh())

    def _improve(self, now: float, current: Leg, needed: set[str]) -> None:
        around = self._around
        self._retry_at = now + _MEND_EVERY
        for target in sorted(needed - {self.target}):
            leg, host = self.legs.get(target), around.edge.hosts.get(target)
            if not host or (
                leg and leg.end == host.port.switch and around.shortest.is_sound(leg.route.path)
            ):
                continue
            path = around.shortest.path(self.key.ingress, host.port.switch)
            if path is not None:
                self._lay(Branch(target, path), turns_ingress=False, asked=False)
                return
        is_whole = current.route is current.planned
        fits_better = not is_whole and fit(current.planned, around.tables) != current.route
        if fits_better and around.shortest.is_sound(current.route.path):
            self._lay(current.planned, turns_ingress=True, asked=False)

    def _is_alive(self, target: str) -> bool:
        return self._around.is_alive(self.key.service, target)

    def _release(self, leg: Leg) -> None:
        """For a leg that no packet has entered."""
        self._around.edge.use_target(self.key.service, leg.route.target, -1)
        self._around.hops.release(leg.out)
        self._around.hops.release(leg.back)

    def _retire(self, now: float, leg: Leg, entries: list[Slot]) -> None:
        self._around.edge.use_target(self.key.service, leg.route.target, -1)
        self._around.retirement.retire(now, entries, leg.out, leg.back)

    def _slots(self, *switches: int) -> list[Slot]:
        return [slot for slot in self._around.tables.slots_of(self._owner) if slot[0] in switches]

    def _entries(self) -> list[tuple[int, Rule]]:
        if not self.legs and not self._drops:
            return []
        around, service, ingress = self._around, self.service, self.key.ingress
        rules: list[tuple[int, Rule]] = [
            (leg.end, pipeline.reply_entry(service, target, client, label_of(leg.back)))
            for client in around.edge.clients(*self.key)
            for target, leg in self.legs.items()
        ]
        if self.target or self._drops:
            way = (self.target, label_of(self.legs[self.target].out)) if self.target else None
            flows = pipeline.entries(service, around.services.takes_ping(service), way)
            rules += [(ingress, flow) for flow in flows]
        if self.handover and self.target and service.protocol != "udp":
            window = around.tables.settings.connection_idle
            rules.append((ingress, pipeline.handover_catch(service, self.handover[0], window)))
        return rules

    def _want_pin(self, connection: Connection) -> list[Slot]:
        leg = self.legs.get(self.pins[connection])
        if not leg:
            return []
        flow = pipeline.pin(self.service, connection, leg.route.target, label_of(leg.out))
        return self._around.tables.own(("pin", self.key, connection), [(self.key.ingress, flow)])

    def _unpin(self, chosen: Callable[[Connection, str], bool]) -> None:
        for connection in [pin[0] for pin in self.pins.items() if chosen(*pin)]:
            del self.pins[connection]
            self._around.tables.own(("pin", self.key, connection))
