"""Decisions on routes whose path works: leaving a broken SLA, and moving for a lasting gain."""

import math

from controller.policy.choice import CONTESTED, Choice, Chooser
from controller.policy.conditions import Conditions
from controller.policy.congestion import awaits_counters, room_needed
from controller.policy.criteria import QUEUE_CRITERIA, Criterion, Values
from controller.policy.model import Move
from controller.policy.outlook import Outlook
from controller.policy.repair import diagnose, drop
from controller.policy.sla import Sla
from controller.policy.state import RouteState
from controller.policy.survey import Survey
from controller.policy.wording import against

#: In seconds: an adopted route is not judged before the first, nor, while its links still hold
#: defaults, before the second.
_YOUNG, _UNMEASURED = 5.0, 60.0
#: For this many holds after a move to a near miss, the next such move must wait out a hold.
_NEAR_MISS_HOLDS = 6
#: A move for a gain was a mistake if the route leaves a queue within this many holds of it.
_REGRET, _MAX_HOLD_FACTOR = 6, 32
#: The effort a second that may go to searches which lead to no move.
_FRUITLESS_EFFORT = 30_000.0
#: Rounds are not evenly spaced, and a hold of ten periods should not take eleven.
_SLACK = 1e-3


def is_young(route: RouteState, conditions: Conditions) -> bool:
    """Whether a route was adopted so lately that measurements say little about it."""
    age = conditions.now - route.adopted_at
    if age >= _UNMEASURED:
        return False
    states = conditions.readings.states
    measured = {*QUEUE_CRITERIA, "bandwidth"}.intersection(route.service.named)
    both_ways = (*route.arcs, *(arc ^ 1 for arc in route.arcs))
    return age < _YOUNG or any(
        arc in states and states[arc].assumed & measured for arc in both_ways
    )


class Reviewer:
    def __init__(self, conditions: Conditions, chooser: Chooser) -> None:
        self._conditions = conditions
        self._chooser = chooser
        #: Routes whose search was fruitless queue up for their next; this is the queue's end.
        self._next_turn = -math.inf

    def review(self, outlook: Outlook, measured: Values | None, survey: Survey) -> None:
        """`measured` is what packets get now; None for a route that the policy has dropped."""
        route, conditions = outlook.route, self._conditions
        now, effort = conditions.now, conditions.effort
        if route.pinned:
            if is_young(route, conditions):
                return
            route.pinned = None
        if measured is None or not route.sla.broken(measured):
            route.breach_since = None
        elif route.breach_since is None:
            route.breach_since, route.gain_since, route.rests_until = now, None, -math.inf
        if now < route.rests_until or route.is_stalled(now):
            return

        before, gain_moved_at = route.route, route.gain_moved_at
        queued = not conditions.readings.busy.isdisjoint(route.arcs)
        if measured is None:
            self._restore(outlook, survey)
        else:
            current = outlook.current() if outlook.excused else measured
            if route.breach_since is not None and route.sla.broken(current):
                self._escape(outlook, current, survey)
            else:
                self._improve(outlook, current, survey)

        if route.route is not before:
            route.trouble = diagnose(route, conditions)
            if now - gain_moved_at >= _REGRET * route.hold:
                route.hold_factor = 1
            elif queued:
                route.hold_factor = min(2 * route.hold_factor, _MAX_HOLD_FACTOR)
        elif conditions.effort > effort and route.gain_since is None:
            spent = (conditions.effort - effort) / _FRUITLESS_EFFORT
            route.rests_until = self._next_turn = max(self._next_turn, now - 0.5) + spent

    def _improve(self, outlook: Outlook, current: Values, survey: Survey) -> None:
        route = outlook.route
        service, tight = route.service, route.sla.tight
        preference, margin = service.preference, service.policy.margin
        hope = survey.winner(route.key.ingress, tight=True)
        if hope and preference.gains(hope.values, current, margin, hope.ideals):
            room = room_needed(route, current["bandwidth"], congested=False)
            choice = (
                None
                if tight.broken(hope.values)
                else self._chooser.choose(outlook, survey, True, room)
            )
            # A mere gain is no reason to displace anyone.
            if choice and choice.outlook is outlook and not choice.is_current:
                gains = preference.gains(choice.values, current, margin, choice.ideals)
                if gains and not tight.with_bandwidth(room).broken(choice.values):
                    self._move_after_hold(choice, gains, current)
                    return
        route.gain_since = None

    def _move_after_hold(self, choice: Choice, gains: list[Criterion], current: Values) -> None:
        route = choice.outlook.route
        if not self._has_lasted(route):
            return
        if any(gain.name == "load" for gain in gains) and not self._may_shift_load(route):
            return
        detail = f"a better path lasted {route.hold:g} s: {against(gains, choice.values, current)}"
        route.gain_moved_at = self._conditions.now
        choice.take(Move("better", detail))

    def _has_lasted(self, route: RouteState) -> bool:
        now = self._conditions.now
        if route.gain_since is None:
            route.gain_since = now
        return now - route.gain_since >= route.hold - _SLACK

    def _may_shift_load(self, route: RouteState) -> bool:
        """A target's load shows a move only later, so a quarter of the routes go in one hold."""
        service, now = route.service, self._conditions.now
        moves = service.load_moves
        while moves and now - moves[0] >= service.policy.hold:
            moves.popleft()
        if len(moves) >= max(2, len(service.routes) // 4):
            return False
        moves.append(now)
        return True

    def _escape(self, outlook: Outlook, current: Values, survey: Survey) -> None:
        route, conditions = outlook.route, self._conditions
        sla = route.sla
        queued = all(bound.name in QUEUE_CRITERIA for bound in sla.broken(current))
        if queued and awaits_counters(route, conditions):
            return
        congested = queued and not conditions.readings.busy.isdisjoint(route.arcs)
        room = room_needed(route, current["bandwidth"], congested)
        choice = None
        if self._has_prospects(outlook, current, survey):
            choice = self._chooser.choose(outlook, survey, room=room)
        if choice and not congested and sla.broken(choice.values) and room > sla.bandwidth:
            choice = self._chooser.choose(outlook, survey)
        if choice is None or not sla.broken(current := choice.outlook.current()):
            route.gain_since = None
        elif congested and choice.values["bandwidth"] < room:
            # The queue would only come along.
            route.gain_since = None
            if route.service.policy.otherwise == "drop":
                self._drop_if_sure(choice._replace(values=current), current)
        elif not sla.broken(choice.values):
            self._move_to_meet(choice, current, survey, room)
        elif route.service.policy.otherwise == "drop":
            self._drop_if_sure(choice, current)
        else:
            self._move_nearer(choice, current)

    def _has_prospects(self, outlook: Outlook, current: Values, survey: Survey) -> bool:
        """Whether a degraded route might gain by a search of its own."""
        route = outlook.route
        sla, service = route.sla, route.service
        hope = survey.winner(route.key.ingress, tight=False)
        if hope is None or service.policy.otherwise == "drop" or not sla.broken(hope.values):
            return True
        if survey.fronts.approximate or any(b.name in CONTESTED for b in sla.broken(current)):
            return True
        margin = service.policy.margin
        return (
            _is_nearer(sla, hope.values, current, margin)
            or bool(service.preference.gains(hope.values, current, margin, hope.ideals))
            or bool(sla.bandwidth and self._conditions.ledger.can_displace(service.level.priority))
        )

    def _move_to_meet(self, choice: Choice, current: Values, survey: Survey, room: float) -> None:
        """At once, unless the two paths are on either side of a bound by less than the noise."""
        route = choice.outlook.route
        sla = route.sla
        if not _is_clear(sla, choice.values, current) and not self._breach_has_lasted(route):
            safer = self._chooser.choose(Outlook(route, self._conditions), survey, True, room)
            if safer is None or sla.tight.broken(safer.values):
                return
            choice = safer
        choice.take(Move("sla", sla.cause(current)))

    def _drop_if_sure(self, choice: Choice, current: Values) -> None:
        route = choice.outlook.route
        if route.sla.clearly_broken(current) or self._breach_has_lasted(route):
            drop(route, choice, self._conditions, None)

    def _breach_has_lasted(self, route: RouteState) -> bool:
        assert route.breach_since is not None
        return self._conditions.now - route.breach_since >= route.service.policy.hold - _SLACK

    def _move_nearer(self, choice: Choice, current: Values) -> None:
        route, now = choice.outlook.route, self._conditions.now
        sla, policy = route.sla, route.service.policy
        if not choice.is_current and _is_nearer(sla, choice.values, current, policy.margin):
            settled = now - route.near_miss_moved_at >= _NEAR_MISS_HOLDS * policy.hold
            if settled or self._has_lasted(route):
                route.near_miss_moved_at = now
                choice.take(Move("sla", f"{sla.cause(current)}, and another path misses by less"))
            return
        gains = route.service.preference.gains(choice.values, current, policy.margin, choice.ideals)
        roomy = choice.values["bandwidth"] >= min(
            current["bandwidth"], room_needed(route, current["bandwidth"], congested=False)
        )
        if gains and roomy and sla.miss(choice.values) <= sla.miss(current):
            self._move_after_hold(choice, gains, current)
        else:
            route.gain_since = None

    def _restore(self, outlook: Outlook, survey: Survey) -> None:
        """Dropped traffic returns at once to a path well within the SLA, else after a hold."""
        route = outlook.route
        sla = route.sla
        choice = self._chooser.choose(outlook, survey)
        if choice is None or sla.broken(choice.values):
            route.gain_since = None
            return
        if sla.tight.broken(choice.values) and not self._has_lasted(route):
            choice = self._chooser.choose(outlook, survey, tight=True)
            if choice is None or sla.tight.broken(choice.values):
                return
        choice.take(Move("sla", "a path meets the SLA again"))


def _is_clear(sla: Sla, values: Values, current: Values) -> bool:
    """Whether a path is better beyond noise in some criterion whose bound the route breaks."""
    return any(
        b.criterion.clearly_better(values[b.name], current[b.name]) for b in sla.broken(current)
    )


def _is_nearer(sla: Sla, values: Values, current: Values, margin: float) -> bool:
    old, new = sla.miss(current), sla.miss(values)
    return old - new > margin * (1 + new) and _is_clear(sla, values, current)
