"""Moves one route from path to path without losing a packet.

A move takes the three steps of `MoveStep`, and each waits until the switches have confirmed the
one before. If the lanes and the way stay the same, the last two are independent and go together.
The old path is then retired. If a step fails, the ingress goes back to the old path, which was
never touched.

The path to a target that the route has left stays laid while connections may be using it, and is
mended here, since the planner no longer looks after it. `Ends` says for how long, and has the flows
at both ends of each path.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from typing import Literal

from controller.install.ends import Ends
from controller.install.hosts import HostRules
from controller.install.laid import LaidBranch, LaidRoute, Layer, end_of
from controller.install.lanes import Former, Lane
from controller.install.limiters import Limiter
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.routes import NO_LIMITS, Branch, Route, RouteKey

_REFIT_EVERY = 10.0
_MEND_EVERY = 1.0
_TIDY_EVERY = 0.25

#: Takes the route's key, what was in force before, and the switch at which the move failed.
_OnEnd = Callable[[RouteKey, LaidRoute | None, int | None], None]
#: The planner hears only of the failures of its own moves. The others add what was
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
    #: Switches that have failed it, so that it does without the detours and meters that need them.
    shunned: frozenset[int]
    by_conntrack: bool
    #: The way that the ingress went before.
    was_by_conntrack: bool | None
    step: MoveStep = MoveStep.LAY
    #: What was in the same lanes before, and the entries that have been turned away from it.
    replaced: dict[Lane, LaidBranch] = field(default_factory=dict)
    turned: list[Slot] = field(default_factory=list)


class Mover:
    def __init__(
        self, ends: Ends, reconciler: Reconciler, layer: Layer, hosts: HostRules, on_end: _OnEnd
    ) -> None:
        self.key, self.ends, self._on_end = ends.key, ends, on_end
        self._reconciler, self._layer, self._hosts = reconciler, layer, hosts
        #: What the switches have confirmed.
        self.in_force: LaidRoute | None = None
        #: An earlier run's entry carries the traffic, until a move succeeds.
        self.inherits = False
        #: How that run had spread it.
        self.found: Former | None = None
        self._was_refused = False
        self._move: _Progress | None = None
        #: At most one route, which waits for a move that can no longer be called off.
        self._next: list[Route | None] = []
        self._retry_at = 0.0
        #: Whether something was left as it was at the last `tidy`, for want of links.
        self._lacks_links = False

    @property
    def is_moving(self) -> bool:
        return self._move is not None

    @property
    def may_need_a_path(self) -> bool:
        """Whether `tidy` may have anything to do now that links have come or gone."""
        is_sound = self._layer.paths.shortest.is_sound
        return self._lacks_links or not all(
            is_sound(e.branch.path) for e in self.ends.laid.values()
        )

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
            self.in_force, self.inherits, self.found = None, False, None
            self._retire_unused(now, self.ends.drop(now))
        self._on_end(self.key, was, None)

    def remove(self, now: float) -> None:
        self._cancel(now)
        self.in_force = None
        self.ends.close()
        self._retire_unused(now, self.ends.clear(now))

    def adopt_path(self, branch: Branch) -> None:
        """An earlier run's path to one of the route's targets, which is in the switches already."""
        if Lane(branch.target) not in self.ends.laid:
            route = Route.of(branch._replace(limits=NO_LIMITS))
            fitted = self._layer.fit(self.key.ingress, route, splits=False)
            self.ends.laid.update(self._layer.lay(self.key, route, fitted, None).lanes)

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
        lanes = set(map(Lane, needed))
        for lane, laid in ends.laid.items():
            if lane in lanes or not is_steering:
                laid.needed_until = now + linger
        spare = ends.laid.keys() - lanes - ends.wanted.keys()
        unused = [ends.laid.pop(k) for k in sorted(spare) if now >= ends.laid[k].needed_until]
        self._lift_limits(now, ends.laid.keys() - ends.wanted.keys() if is_steering else ())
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
        was, is_ordinary = self.ends.by_conntrack, purpose == "earlier target"
        by_conntrack = bool(was) if is_ordinary else self._should_be_by_conntrack(route)
        fitted = self._layer.fit(self.key.ingress, route, by_conntrack, shunned)
        former = self.in_force.former if self.in_force else self.found
        new = self._layer.lay(self.key, route, fitted, former)
        for laid in new.lanes.values():
            laid.is_ordinary = is_ordinary
        self._move = _Progress(new, purpose, shunned, by_conntrack, was)
        self.ends.expect(new.targets, by_conntrack)
        slots = [*self._layer.slots(new), *self._delivery_slots(new.targets)]
        self._await(self._move, MoveStep.LAY, slots)

    def _lay_again_without(self, now: float, move: _Progress, failed: int) -> None:
        """Before giving up a path, try it without the detours and meters of the failing switch."""
        route, shunned = move.new.planned, move.shunned | {failed}
        fit = partial(self._layer.fit, self.key.ingress, route, move.by_conntrack)
        if fit(shunned) in (move.new.installed, fit(move.shunned)):
            self._layer.release(move.new.lanes.values())
            self._end(now, move, self.in_force, failed)
        else:
            self._lay(route, move.purpose, shunned)
            self._layer.release(move.new.lanes.values())

    def _turn_replies(self, now: float, move: _Progress) -> None:
        ends, new = self.ends, move.new
        move.replaced = {lane: ends.laid[lane] for lane in new.lanes if lane in ends.laid}
        ends.laid.update(new.lanes)
        ends.prepare(now, new.spread, move.by_conntrack, self._turns_ingress(move))
        move.turned = ends.refresh()
        affected = dict(new.lanes)
        # In another way, the connections at the present targets need other flows there too.
        for lane, old in ends.wanted.items() if move.by_conntrack != move.was_by_conntrack else ():
            if ends.is_healthy(lane.target) and self._reconciler[old.end].state == "ready":
                affected[lane] = old
        slots = self._slots_at(self.key.ingress, *(laid.end for laid in affected.values()))
        slots += self._delivery_slots(lane.target for lane in affected)
        self._await(move, MoveStep.TURN_REPLIES, slots)

    def _turn_ingress(self, now: float, move: _Progress) -> None:
        self.ends.turn(now, move.new.spread, move.by_conntrack)
        move.turned += self.ends.refresh()
        self._await(move, MoveStep.TURN_INGRESS, self._slots_at(self.key.ingress))

    def _finish(self, now: float, move: _Progress, failed: int | None) -> None:
        """Put the new route in force, or after a failure go back to the old one."""
        ends, was, unused = self.ends, self.in_force, dict(move.replaced)
        left = (
            (lane.target for lane in was.lanes if Lane(lane.target) not in ends.wanted)
            if was
            else ()
        )
        if not all(map(ends.is_healthy, left)):
            # The ingress may have turned without saying so, and there is nothing to go back to.
            failed = None
        if failed is None and move.purpose != "earlier target":
            self.in_force, self.inherits, self.found, ends.drops = move.new, False, None, False
        elif failed is not None:
            ends.turn(now, was.spread if was else None, move.was_by_conntrack)
            for lane, old in move.replaced.items():
                if was and was.lanes.get(lane) is old:
                    ends.laid[lane], unused[lane] = old, move.new.lanes[lane]
            move.turned += ends.refresh()
        for laid in ends.laid.values():
            laid.needed_until = now + self._reconciler.settings.linger
        self._layer.retire(now, move.turned, unused.values())
        self._retry_at = now + (
            _REFIT_EVERY if move.shunned else 0.0 if failed is None else _MEND_EVERY
        )
        self._end(now, move, was, failed)

    def _end(self, now: float, move: _Progress, was: LaidRoute | None, failed: int | None) -> None:
        self._move, self._was_refused = None, failed is not None
        self.ends.expect()
        self._on_end(
            self.key, was, failed if move.purpose == "planned" and not self._next else None
        )
        if self._next:
            self.place(now, self._next.pop())

    def _cancel(self, now: float) -> None:
        move, self._move, self._next = self._move, None, []
        self.ends.expect()
        if move and move.step is MoveStep.LAY:
            self._layer.release(move.new.lanes.values())
        elif move:
            self._layer.retire(now, move.turned, move.replaced.values())

    def _turns_ingress(self, move: _Progress) -> bool:
        before = self.ends.spread, self.ends.by_conntrack
        return move.purpose != "earlier target" and (move.new.spread, move.by_conntrack) != before

    def _should_be_by_conntrack(self, route: Route) -> bool:
        ingress = self.key.ingress
        return self.ends.should_be_by_conntrack(end_of(ingress, each) for each in route.branches)

    def _delivery_slots(self, targets: Iterable[str]) -> list[Slot]:
        return [slot for target in targets for slot in self._hosts.delivery_slots(target)]

    # Between moves

    def _lift_limits(self, now: float, lanes: Iterable[Lane]) -> None:
        """Of lanes that the route has left, since nobody keeps those limits in step."""
        limiters: list[Limiter | None] = []
        for laid in (self.ends.laid[lane] for lane in lanes):
            limiters += laid.limiters
            laid.limiters = None, None
        if any(limiters):
            self._layer.retire_limiters(now, self.ends.refresh(), limiters)

    def _next_mend(self, now: float, needed: set[str]) -> tuple[Route, _Purpose] | None:
        """A path to an earlier target, or else the other way or what was left out."""
        self._lacks_links = False
        for target in sorted(needed - {lane.target for lane in self.ends.wanted}):
            if route := self._new_path_to(now, target):
                return route, "earlier target"
        if not (current := self.in_force):
            return None
        if not self._layer.paths.shortest.is_sound(current.links):
            self._lacks_links = True
            return None
        planned, by_conntrack = current.planned, self._should_be_by_conntrack(current.planned)
        fit = partial(self._layer.fit, self.key.ingress, planned, by_conntrack)
        fits_better = current.installed is not planned and fit() != current.installed
        if fits_better or self.ends.by_conntrack != by_conntrack:
            return planned, "same route"
        return None

    def _new_path_to(self, now: float, target: str) -> Route | None:
        """A busy path is left alone if it can be, as another might reorder its packets."""
        shortest = self._layer.paths.shortest.avoiding(self.ends.service.policy)
        laid, host = self.ends.laid.get(Lane(target)), self._hosts.by_address.get(target)
        if not host:
            return None
        if laid and laid.end != host.port.switch:
            laid = None
        is_spare = laid and not laid.is_ordinary and self.ends.is_quiet(now, target)
        if laid and not is_spare and not shortest.last_resorts(laid.branch.path):
            return None
        self._lacks_links = True
        path = shortest.path(self.key.ingress, host.port.switch)
        if path is None:
            return None
        if laid and not is_spare and shortest.is_sound(laid.branch.path):
            is_better = shortest.last_resorts(path) < shortest.last_resorts(laid.branch.path)
            return Route.of(Branch(target, path)) if is_better else None
        return Route.of(Branch(target, path))

    def _retire_unused(self, now: float, unused: list[LaidBranch]) -> None:
        self._layer.retire(now, self.ends.refresh(), unused)

    def _slots_at(self, *switches: int) -> list[Slot]:
        return [slot for slot in self.ends.slots() if slot[0] in switches]
