"""Moves one route from path to path without losing a packet.

A move takes the three steps of `MoveStep`, and each waits until the switches have confirmed the
one before. If the target stays the same, the last two are independent and go together. The old
path is then retired. If a step fails, the ingress goes back to the old path, which was never
touched.

A move to another target opens a `Handover`. The path to the old target stays laid for as long as
that needs it, and is mended here, since the planner no longer looks after it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from typing import Literal

from controller.config.model import Service
from controller.install.connections.handover import Handover
from controller.install.hosts import HostRules
from controller.install.paths import LaidRoute, Paths, label_of
from controller.install.pipeline.label import arrived_replies, arrived_requests
from controller.install.pipeline.route import entries, reply
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.routes import Branch, Route, RouteKey
from controller.openflow.rules import Rule

_REFIT_EVERY = 10.0
_MEND_EVERY = 1.0

#: Takes the route's key, what was in force before, and the switch at which the move failed.
_OnEnd = Callable[[RouteKey, LaidRoute | None, int | None], None]
#: The planner hears only of the failures of its own moves. The others add the detours that were
#: left out, or mend the path to an earlier target, to which the ingress does not turn.
_Purpose = Literal["planned", "add detours", "earlier target"]


class MoveStep(Enum):
    #: The new labels go in, and nothing points to them yet.
    LAY = auto()
    #: The target's switch sends replies along them.
    TURN_REPLIES = auto()
    #: The ingress sends new traffic along them.
    TURN_INGRESS = auto()


@dataclass(eq=False)
class _Progress:
    """A move that is under way."""

    new: LaidRoute
    purpose: _Purpose
    #: Switches that have failed it, so that it does without the detours that need them.
    shunned: frozenset[int]
    step: MoveStep = MoveStep.LAY
    #: What led to the same target before, and the entries that have been turned away from it.
    replaced: LaidRoute | None = None
    turned: list[Slot] = field(default_factory=list)


class Mover:
    def __init__(
        self, key: RouteKey, reconciler: Reconciler, paths: Paths, hosts: HostRules, on_end: _OnEnd
    ) -> None:
        self.key, self._owner, self._on_end = key, ("route", key), on_end
        self._reconciler, self._paths, self._hosts = reconciler, paths, hosts
        #: What the switches have confirmed.
        self.in_force: LaidRoute | None = None
        self.handover = Handover(key, reconciler)
        #: An earlier run's entry carries the traffic, until a move succeeds.
        self.inherits = False
        #: Where the ingress should send new traffic, and every target that replies may come from.
        self._target: str | None = None
        self._laid: dict[str, LaidRoute] = {}
        self._drops = self._was_refused = False
        self._move: _Progress | None = None
        #: At most one route, which waits for a move that can no longer be called off.
        self._next: list[Route | None] = []
        self._retry_at = 0.0

    @property
    def wanted(self) -> LaidRoute | None:
        """What the ingress has been told to use, confirmed or not."""
        return self._laid[self._target] if self._target else None

    @property
    def is_moving(self) -> bool:
        return self._move is not None

    @property
    def is_tidy(self) -> bool:
        laid = self.in_force
        has_extras = not self.handover.is_over or len(self._laid) > (laid is not None)
        return not has_extras and (laid is None or laid.installed is laid.planned)

    @property
    def counts_arrivals(self) -> bool:
        return self._reconciler.is_confirmed(("arrivals", self.key))

    def is_steering(self) -> bool:
        """Whether the ingress has confirmed what it should do with the traffic."""
        decided = self._drops or self.in_force is not None
        return decided and self._reconciler.are_confirmed(self._slots_at(self.key.ingress))

    def slots(self) -> list[Slot]:
        return self._reconciler.slots_of(self._owner) + self.handover.slots()

    def place(self, now: float, route: Route | None) -> None:
        """Move to a route, or with None drop the traffic."""
        if self._move and self._move.step is not MoveStep.LAY:
            self._next = [route]
            return
        self._cancel(now)
        was = self.in_force
        # After a refusal the planner names the route in force. Laying that again could only fail
        # again, and bring the next refusal.
        if route and not (was and route == was.planned):
            self._lay(route, "planned")
            return
        # That no new path could be installed is no reason to stop what still works.
        if not route and not (self.inherits and self._was_refused):
            self._drops, self.inherits = True, False
            self._clear(now)
        self._on_end(self.key, was, None)

    def remove(self, now: float) -> None:
        self._cancel(now)
        self._drops = False
        self._clear(now)

    def refresh(self) -> list[Slot]:
        """Want the entries for the present targets and clients. Returns what changed."""
        services, ingress = self._hosts.services, self.key.ingress
        service = services.by_name[self.key.service]
        clients, takes_ping = self._hosts.clients(*self.key), services.takes_ping(service)
        labels = {target: label_of(laid.out) for target, laid in self._laid.items()}
        rules: list[tuple[int, Rule]] = [
            (laid.end, reply(service, target, client, label_of(laid.back)))
            for client in clients
            for target, laid in self._laid.items()
        ]
        if self._target or self._drops:
            way = (self._target, labels[self._target]) if self._target else None
            rules += [(ingress, flow) for flow in entries(service, takes_ping, way)]
        changed = self._reconciler.own(self._owner, rules)
        changed += self.handover.follow(service, self._target, labels)
        self._count_arrivals(service, takes_ping)
        return changed

    def tidy(self, now: float) -> None:
        """End what is over, and mend what the planner does not look after."""
        if self._move or not self.in_force:
            return
        needed = self.handover.needed_targets(now, self._is_alive)
        self._drop_unneeded(now, needed)
        if now >= self._retry_at:
            self._retry_at = now + _MEND_EVERY
            self._mend(self.in_force, needed)

    # The steps of a move

    def _step_ended(self, move: _Progress, now: float, failed: int | None) -> None:
        if move is not self._move:
            return
        match move.step, failed:
            case MoveStep.LAY, None:
                self._turn_replies(now, move)
            case MoveStep.LAY, int(switch):
                self._lay_again_without(now, move, switch)
            case MoveStep.TURN_REPLIES, None if self._changes_target(move):
                self._turn_ingress(move)
            case _:
                self._finish(now, move, failed)

    def _await(self, move: _Progress, step: MoveStep, slots: list[Slot]) -> None:
        move.step = step
        self._reconciler.wait(slots, partial(self._step_ended, move))

    def _lay(self, route: Route, purpose: _Purpose, shunned: frozenset[int] = frozenset()) -> None:
        new = self._paths.lay(self.key.ingress, route, shunned)
        self._hosts.use_target(self.key.service, new.target, +1)
        self._move = _Progress(new, purpose, shunned)
        slots = [*self._paths.slots(new.out, new.back), *self._hosts.delivery_slots(new.target)]
        self._await(self._move, MoveStep.LAY, slots)

    def _lay_again_without(self, now: float, move: _Progress, failed: int) -> None:
        """Before giving up a path, try it without the detours that need the failing switch."""
        route, shunned = move.new.planned, move.shunned | {failed}
        if self._paths.fit(route, shunned) == move.new.installed:
            self._release(move.new)
            self._end(now, move, self.in_force, failed)
        else:
            self._lay(route, move.purpose, shunned)
            self._release(move.new)

    def _turn_replies(self, now: float, move: _Progress) -> None:
        new, old_target = move.new, self._target
        move.replaced = self._laid.get(new.target)
        self._laid[new.target] = new
        if old_target and self._changes_target(move) and self._may_have_connections(old_target):
            self.handover.open(now, old_target)
        move.turned = self.refresh()
        self._await(move, MoveStep.TURN_REPLIES, self._slots_at(new.end, self.key.ingress))

    def _turn_ingress(self, move: _Progress) -> None:
        self._target = move.new.target
        move.turned += self.refresh()
        self._await(move, MoveStep.TURN_INGRESS, self._slots_at(self.key.ingress))

    def _finish(self, now: float, move: _Progress, failed: int | None) -> None:
        """Put the new route in force, or after a failure go back to the old one."""
        was, unused = self.in_force, move.replaced
        if was and was.target != self._target and not self._is_alive(was.target):
            # The ingress may have turned without saying so, and there is nothing to go back to.
            failed = None
        if failed is None and move.purpose != "earlier target":
            self.in_force, self._drops, self.inherits = move.new, False, False
        elif failed is not None:
            self._target = was.target if was else None
            if was and was is move.replaced:
                self._laid[was.target], unused = was, move.new
            move.turned += self.refresh()
        for laid in self._laid.values():
            laid.needed_until = now + self._reconciler.settings.linger
        if unused:
            self._retire(now, unused, move.turned)
        self._retry_at = now + (_REFIT_EVERY if move.shunned else 0.0)
        self._end(now, move, was, failed)

    def _end(self, now: float, move: _Progress, was: LaidRoute | None, failed: int | None) -> None:
        self._move, self._was_refused = None, failed is not None
        self._on_end(
            self.key, was, failed if move.purpose == "planned" and not self._next else None
        )
        if self._next:
            self.place(now, self._next.pop())

    def _cancel(self, now: float) -> None:
        move, self._move, self._next = self._move, None, []
        if move and move.step is MoveStep.LAY:
            self._release(move.new)
        elif move and move.replaced:
            self._retire(now, move.replaced, move.turned)

    def _changes_target(self, move: _Progress) -> bool:
        return move.purpose != "earlier target" and move.new.target != self._target

    # Between moves

    def _count_arrivals(self, service: Service, takes_ping: bool) -> None:
        """No move waits for these flows, and they leave a full switch to those that forward."""
        rules: list[tuple[int, Rule]] = []
        # An entry counts what any host sends to the service, even one of its own targets.
        senders = self._hosts.at_switch(self.key.ingress)
        if senders and (laid := self.wanted):
            rules += [(laid.end, arrived_requests(service, laid.target, each)) for each in senders]
            rules += [(self.key.ingress, flow) for flow in arrived_replies(service, takes_ping)]
        fitting = [(switch, rule) for switch, rule in rules if not self._reconciler[switch].is_full]
        self._reconciler.own(("arrivals", self.key), fitting)

    def _clear(self, now: float) -> None:
        unused = list(self._laid.values())
        self.in_force, self._target, self._laid = None, None, {}
        self.handover.clear()
        changed = self.refresh()
        for laid in unused:
            self._retire(now, laid, changed)

    def _drop_unneeded(self, now: float, needed: set[str]) -> None:
        for target, laid in list(self._laid.items()):
            if target == self._target:
                continue
            if target in needed or not self.is_steering():
                laid.needed_until = now + self._reconciler.settings.linger
            elif now >= laid.needed_until:
                del self._laid[target]
                self._retire(now, laid, self.refresh())

    def _mend(self, current: LaidRoute, needed: set[str]) -> None:
        """Lay a missing or broken path to an earlier target, or else the detours left out."""
        shortest = self._paths.shortest
        for target in sorted(needed - {self._target}):
            laid, host = self._laid.get(target), self._hosts.by_address.get(target)
            if not host or (laid and laid.end == host.port.switch and shortest.is_sound(laid.path)):
                continue
            path = shortest.path(self.key.ingress, host.port.switch)
            if path is not None:
                self._lay(Route.of(Branch(target, path)), "earlier target")
                return
        is_whole = current.installed is current.planned
        fits_better = not is_whole and self._paths.fit(current.planned) != current.installed
        if fits_better and shortest.is_sound(current.path):
            self._lay(current.planned, "add detours")

    def _is_alive(self, target: str) -> bool:
        state = self._paths.shortest.snapshot.targets.get((self.key.service, target))
        return state.healthy if state else target in self._hosts.by_address

    def _may_have_connections(self, target: str) -> bool:
        takes_tcp = self._hosts.services.by_name[self.key.service].protocol != "udp"
        return takes_tcp and bool(self._hosts.clients(*self.key)) and self._is_alive(target)

    def _release(self, laid: LaidRoute) -> None:
        self._hosts.use_target(self.key.service, laid.target, -1)
        self._paths.release(laid.out, laid.back)

    def _retire(self, now: float, laid: LaidRoute, turned: list[Slot]) -> None:
        self._hosts.use_target(self.key.service, laid.target, -1)
        self._paths.retire(now, turned, laid.out, laid.back)

    def _slots_at(self, *switches: int) -> list[Slot]:
        return [slot for slot in self.slots() if slot[0] in switches]
