"""Moves one route from path to path without losing a packet.

A move takes the three steps of `MoveStep`, and each waits until the switches have confirmed the
one before. If the target and the way stay the same, the last two are independent and go together.
The old path is then retired. If a step fails, the ingress goes back to the old path, which was
never touched.

The path to a target that the route has left stays laid while connections may be using it, and is
mended here, since the planner no longer looks after it. `Ends` says for how long, and has the flows
at both ends of each path.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from typing import Literal

from controller.install.ends import Ends
from controller.install.hosts import HostRules
from controller.install.paths import LaidRoute, Paths
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.routes import Branch, Route, RouteKey

_REFIT_EVERY = 10.0
_MEND_EVERY = 1.0
_TIDY_EVERY = 0.25

#: Takes the route's key, what was in force before, and the switch at which the move failed.
_OnEnd = Callable[[RouteKey, LaidRoute | None, int | None], None]
#: The planner hears only of the failures of its own moves. The others add the detours that were
#: left out or change the way of keeping connections, or mend the path to an earlier target, to
#: which the ingress does not turn.
_Purpose = Literal["planned", "same route", "earlier target"]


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
    by_conntrack: bool
    #: The way that the ingress went before.
    was_by_conntrack: bool | None
    step: MoveStep = MoveStep.LAY
    #: What led to the same target before, and the entries that have been turned away from it.
    replaced: LaidRoute | None = None
    turned: list[Slot] = field(default_factory=list)


class Mover:
    def __init__(
        self, ends: Ends, reconciler: Reconciler, paths: Paths, hosts: HostRules, on_end: _OnEnd
    ) -> None:
        self.key, self.ends, self._on_end = ends.key, ends, on_end
        self._reconciler, self._paths, self._hosts = reconciler, paths, hosts
        #: What the switches have confirmed.
        self.in_force: LaidRoute | None = None
        #: An earlier run's entry carries the traffic, until a move succeeds.
        self.inherits = False
        self._was_refused = False
        self._move: _Progress | None = None
        #: At most one route, which waits for a move that can no longer be called off.
        self._next: list[Route | None] = []
        self._retry_at = 0.0

    @property
    def is_moving(self) -> bool:
        return self._move is not None

    def is_steering(self) -> bool:
        """Whether the ingress has confirmed what it should do with the traffic."""
        decided = self.ends.drops or self.in_force is not None
        return decided and self._reconciler.are_confirmed(self._slots_at(self.key.ingress))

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
            self.in_force, self.inherits = None, False
            self._retire_unused(now, self.ends.drop(now))
        self._on_end(self.key, was, None)

    def remove(self, now: float) -> None:
        self._cancel(now)
        self.in_force = None
        self._retire_unused(now, self.ends.clear(now))

    def adopt_path(self, route: Route) -> None:
        """An earlier run's path to one of the route's targets, which is in the switches already."""
        if route.main.target not in self.ends.laid:
            self.ends.laid[route.main.target] = self._paths.lay(self.key.ingress, route, ())

    def tidy(self, now: float) -> float:
        """End what is over, and mend what the planner does not look after.

        Returns when to do so again, if no move ends and the network stays as it is.
        """
        ends, linger = self.ends, self._reconciler.settings.linger
        if self._move or not (self.in_force or ends.drops):
            return math.inf
        if ends.drops and ends.by_conntrack != ends.should_be_by_conntrack():
            self._retire_unused(now, ends.drop(now))
        kept, is_steering = ends.needed_targets(now), self.is_steering()
        needed = {target for target in kept if not ends.is_closed(target)}
        for target, laid in ends.laid.items():
            if target in needed or not is_steering:
                laid.needed_until = now + linger
        spare = ends.laid.keys() - needed - {ends.target}
        unused = [ends.laid.pop(t) for t in sorted(spare) if now >= ends.laid[t].needed_until]
        if ends.let_go(now, kept, is_steering) or unused:
            self._retire_unused(now, unused)
        if mend := self._next_mend(now, needed):
            if now >= self._retry_at:
                self._retry_at = now + _MEND_EVERY
                self._lay(*mend)
            return self._retry_at
        if spare or not is_steering or ends.is_turning:
            return now + _TIDY_EVERY
        is_whole = not self.in_force or self.in_force.installed is self.in_force.planned
        return ends.next_change(now) if is_whole else now + _MEND_EVERY

    # The steps of a move

    def _step_ended(self, move: _Progress, now: float, failed: int | None) -> None:
        if move is not self._move:
            return
        match move.step, failed:
            case MoveStep.LAY, None:
                self._turn_replies(now, move)
            case MoveStep.LAY, int(switch):
                self._lay_again_without(now, move, switch)
            case MoveStep.TURN_REPLIES, None if self._turns_ingress(move):
                self._turn_ingress(now, move)
            case _:
                self._finish(now, move, failed)

    def _await(self, move: _Progress, step: MoveStep, slots: list[Slot]) -> None:
        move.step = step
        self._reconciler.wait(slots, partial(self._step_ended, move))

    def _lay(self, route: Route, purpose: _Purpose, shunned: frozenset[int] = frozenset()) -> None:
        new, was = self._paths.lay(self.key.ingress, route, shunned), self.ends.by_conntrack
        new.is_ordinary = purpose == "earlier target"
        by_conntrack = bool(was) if new.is_ordinary else self.ends.should_be_by_conntrack(new)
        self._move = _Progress(new, purpose, shunned, by_conntrack, was)
        self.ends.expect((new.target, by_conntrack))
        slots = [*self._paths.slots(new.out, new.back), *self._hosts.delivery_slots(new.target)]
        self._await(self._move, MoveStep.LAY, slots)

    def _lay_again_without(self, now: float, move: _Progress, failed: int) -> None:
        """Before giving up a path, try it without the detours that need the failing switch."""
        route, shunned = move.new.planned, move.shunned | {failed}
        if self._paths.fit(route, shunned) == move.new.installed:
            self._paths.release(move.new.out, move.new.back)
            self._end(now, move, self.in_force, failed)
        else:
            self._lay(route, move.purpose, shunned)
            self._paths.release(move.new.out, move.new.back)

    def _turn_replies(self, now: float, move: _Progress) -> None:
        new = move.new
        move.replaced = self.ends.laid.get(new.target)
        self.ends.laid[new.target] = new
        self.ends.prepare(now, new.target, move.by_conntrack, self._turns_ingress(move))
        move.turned = self.ends.refresh()
        affected = [new]
        # In another way, the connections at the present target need other flows there too.
        old = self.ends.wanted if move.by_conntrack != move.was_by_conntrack else None
        if old and self.ends.is_healthy(old.target) and self._reconciler[old.end].state == "ready":
            affected.append(old)
        slots = self._slots_at(self.key.ingress, *(laid.end for laid in affected))
        slots += [slot for laid in affected for slot in self._hosts.delivery_slots(laid.target)]
        self._await(move, MoveStep.TURN_REPLIES, slots)

    def _turn_ingress(self, now: float, move: _Progress) -> None:
        self.ends.turn(now, move.new.target, move.by_conntrack)
        move.turned += self.ends.refresh()
        self._await(move, MoveStep.TURN_INGRESS, self._slots_at(self.key.ingress))

    def _finish(self, now: float, move: _Progress, failed: int | None) -> None:
        """Put the new route in force, or after a failure go back to the old one."""
        ends, was, unused = self.ends, self.in_force, move.replaced
        if was and was.target != ends.target and not ends.is_healthy(was.target):
            # The ingress may have turned without saying so, and there is nothing to go back to.
            failed = None
        if failed is None and move.purpose != "earlier target":
            self.in_force, self.inherits, ends.drops = move.new, False, False
        elif failed is not None:
            ends.turn(now, was.target if was else None, move.was_by_conntrack)
            if was and was is move.replaced:
                ends.laid[was.target], unused = was, move.new
            move.turned += ends.refresh()
        for laid in ends.laid.values():
            laid.needed_until = now + self._reconciler.settings.linger
        if unused:
            self._paths.retire(now, move.turned, unused.out, unused.back)
        self._retry_at = now + (
            _REFIT_EVERY if move.shunned else 0.0 if failed is None else _MEND_EVERY
        )
        self._end(now, move, was, failed)

    def _end(self, now: float, move: _Progress, was: LaidRoute | None, failed: int | None) -> None:
        self._move, self._was_refused = None, failed is not None
        self.ends.expect(None)
        self._on_end(
            self.key, was, failed if move.purpose == "planned" and not self._next else None
        )
        if self._next:
            self.place(now, self._next.pop())

    def _cancel(self, now: float) -> None:
        move, self._move, self._next = self._move, None, []
        self.ends.expect(None)
        if move and move.step is MoveStep.LAY:
            self._paths.release(move.new.out, move.new.back)
        elif move and move.replaced:
            self._paths.retire(now, move.turned, move.replaced.out, move.replaced.back)

    def _turns_ingress(self, move: _Progress) -> bool:
        before = self.ends.target, self.ends.by_conntrack
        return move.purpose != "earlier target" and (move.new.target, move.by_conntrack) != before

    # Between moves

    def _next_mend(self, now: float, needed: set[str]) -> tuple[Route, _Purpose] | None:
        """A path to an earlier target, or else the other way or the detours that were left out."""
        for target in sorted(needed - {self.ends.target}):
            if route := self._new_path_to(now, target):
                return route, "earlier target"
        if not (current := self.in_force) or not self._paths.shortest.is_sound(current.path):
            return None
        is_whole = current.installed is current.planned
        fits_better = not is_whole and self._paths.fit(current.planned) != current.installed
        if fits_better or self.ends.by_conntrack != self.ends.should_be_by_conntrack(current):
            return current.planned, "same route"
        return None

    def _new_path_to(self, now: float, target: str) -> Route | None:
        """A busy path is left alone if it can be, as another might reorder its packets."""
        shortest = self._paths.shortest.avoiding(self.ends.service.policy)
        laid, host = self.ends.laid.get(target), self._hosts.by_address.get(target)
        if not host:
            return None
        if laid and laid.end != host.port.switch:
            laid = None
        is_spare = laid and not laid.is_ordinary and self.ends.is_quiet(now, target)
        if laid and not is_spare and not shortest.last_resorts(laid.path):
            return None
        path = shortest.path(self.key.ingress, host.port.switch)
        if path is None:
            return None
        if laid and not is_spare and shortest.is_sound(laid.path):
            is_better = shortest.last_resorts(path) < shortest.last_resorts(laid.path)
            return Route.of(Branch(target, path)) if is_better else None
        return Route.of(Branch(target, path))

    def _retire_unused(self, now: float, unused: list[LaidRoute]) -> None:
        changed = self.ends.refresh()
        for laid in unused:
            self._paths.retire(now, changed, laid.out, laid.back)

    def _slots_at(self, *switches: int) -> list[Slot]:
        return [slot for slot in self.ends.slots() if slot[0] in switches]
