"""Decisions on routes whose path works: leaving a broken SLA, and moving for a lasting gain."""

import math

from controller.model.routes import Move
from controller.policy.choice import Choice, Chooser, fits
from controller.policy.conditions import Conditions
from controller.policy.congestion import awaits_counters, room_needed
from controller.policy.criteria import QUEUE_CRITERIA, Criterion, Values
from controller.policy.outlook import Outlook
from controller.policy.preference import WARY_MARGIN
from controller.policy.readings import BUSY
from controller.policy.repair import diagnose, drop
from controller.policy.sla import Sla
from controller.policy.state import RouteState
from controller.policy.survey import Survey
from controller.policy.wording import against

#: In seconds: an adopted route is not judged before the first, nor, while a link of its path has
#: no measured delay, before the second.
_YOUNG, _UNMEASURED = 5.0, 60.0
#: In seconds: a breach that is within the noise is not acted on sooner.
_BLIP = 2.5
#: In seconds: for this long, and a hold, a new path is left at the very margin.
_WARY_AFTER = 30.0
#: A route has settled once it has not moved for this many holds.
_SETTLED = 6
_MAX_HOLD_FACTOR = 32
#: A breach by less than this share of the bounds is narrow.
_NARROW = 0.1
#: A route leaves its own queue only for this many times the bandwidth, so it never comes back.
_WIDER = 2.0
#: The effort a second that may go to searches which lead to no move.
_FRUITLESS_EFFORT = 10_000.0
#: In seconds. A hold of ten periods should not take eleven for want of a rounding error.
_SLACK = 1e-3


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
        if route.pinned and self._is_young(route):
            return
        route.pinned = None
        route.wary = now - route.turned_at >= _WARY_AFTER + route.hold
        miss = route.sla.miss(measured) if measured else 0.0
        if not miss:
            route.breach_since = None
        elif route.breach_since is None:
            route.breach_since, route.gain_since, route.rests_until = now, None, -math.inf
        if now < route.rests_until or route.is_stalled(now):
            return

        before, queued = route.route, outlook.is_queued
        current = outlook.current() if outlook.excused else measured
        if current is None:
            self._restore(outlook, survey)
        elif miss and route.sla.broken(current):
            self._escape(outlook, current, survey)
        elif miss and (wider := self._wider_path(outlook, current, survey)):
            if self._gain_has_lasted(route):
                wider.take(Move("sla", "its own traffic filled a link, and another path has room"))
        else:
            self._improve(outlook, current, survey)

        if route.route is not before:
            self._note_move(route, fickle=queued or 0 < miss < _NARROW)
        elif conditions.effort > effort and route.gain_since is None:
            spent = (conditions.effort - effort) / _FRUITLESS_EFFORT
            route.rests_until = self._next_turn = max(self._next_turn, now - 0.5) + spent

    def _is_young(self, route: RouteState) -> bool:
        """Whether a route was adopted so lately that measurements say little about it."""
        age, states = self._conditions.now - route.adopted_at, self._conditions.readings.states
        both_ways = (*route.arcs, *(arc ^ 1 for arc in route.arcs))
        unmeasured = any("delay" in states[arc].assumed for arc in both_ways if arc in states)
        return age < (_UNMEASURED if unmeasured else _YOUNG)

    def _note_move(self, route: RouteState, fickle: bool) -> None:
        """A queue or a narrow breach may be gone, and then back, after each move: slow down."""
        if self._has_settled(route):
            route.hold_factor = 1
        elif fickle:
            route.hold_factor = min(2 * route.hold_factor, _MAX_HOLD_FACTOR)
        route.moved_at = self._conditions.now
        route.trouble = diagnose(route, self._conditions)

    def _has_settled(self, route: RouteState) -> bool:
        return self._conditions.now - route.moved_at >= _SETTLED * route.hold

    def _gain_has_lasted(self, route: RouteState) -> bool:
        """Starts the hold, if this is the first round with the gain."""
        now = self._conditions.now
        if route.gain_since is None:
            route.gain_since = now
        return now - route.gain_since >= route.hold - _SLACK

    def _breach_has_lasted(self, route: RouteState, seconds: float) -> bool:
        assert route.breach_since is not None
        return self._conditions.now - route.breach_since >= seconds - _SLACK

    # A route that meets its SLA

    def _improve(self, outlook: Outlook, current: Values, survey: Survey) -> None:
        route = outlook.route
        tight, hope = route.sla.tight, survey.winner(route.key.ingress, tight=True)
        if (
            hope
            and route.gains(hope.values, current, hope.ideals)
            and not tight.broken(hope.values)
        ):
            room = room_needed(route, current["bandwidth"], from_queue=False)
            choice = self._chooser.choose(outlook, survey, tight=True, room=room)
            # On any other outlook it would displace someone, and a mere gain is no reason for that.
            if choice and choice.outlook is outlook and not choice.is_current:
                current = choice.rival()
                gains = route.gains(choice.values, current, choice.ideals)
                safe = tight.tight if route.wary else tight
                if gains and not safe.with_bandwidth(room).broken(choice.values):
                    self._move_after_hold(choice, gains, current)
                    return
        route.gain_since = None

    def _move_after_hold(self, choice: Choice, gains: list[Criterion], current: Values) -> None:
        route = choice.outlook.route
        if not self._gain_has_lasted(route):
            return
        if any(gain.name == "load" for gain in gains) and not self._may_shift_load(route):
            return
        detail = f"a better path lasted {route.hold:g} s: {against(gains, choice.values, current)}"
        choice.take(Move("better", detail))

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

    # A route that breaks it

    def _escape(self, outlook: Outlook, current: Values, survey: Survey) -> None:
        route, sla = outlook.route, outlook.route.sla
        may_be_queue = all(bound.name in QUEUE_CRITERIA for bound in sla.broken(current))
        if may_be_queue and awaits_counters(route, self._conditions):
            return
        if not sla.clearly_broken(current) and not self._breach_has_lasted(route, _BLIP):
            return
        room = room_needed(route, current["bandwidth"], may_be_queue and outlook.is_queued)
        choice = self._way_out(outlook, current, survey, room)
        if choice is None or not sla.broken(choice.outlook.current()):
            route.gain_since = None
            return
        rival = choice.rival()
        if sla.broken(rival) and not sla.broken(choice.values):
            self._move_to_meet(choice, rival, survey, room)
        elif route.service.policy.otherwise != "drop":
            self._move_nearer(choice, rival)
        elif sla.clearly_broken(current) or self._breach_has_lasted(route, route.hold):
            drop(route, choice.values if sla.broken(choice.values) else current, self._conditions)

    def _wider_path(self, outlook: Outlook, current: Values, survey: Survey) -> Choice | None:
        """For a route whose own queue breaks its SLA: a path that its traffic would not fill."""
        route = outlook.route
        if not (route.filled and outlook.is_queued):
            return None
        room = max(_WIDER * current["bandwidth"], max(route.traffic) / BUSY)
        choice = self._chooser.choose(outlook, survey, tight=True, room=room)
        fitting = route.sla.tight.with_bandwidth(room)
        if choice and choice.outlook is outlook and not fitting.broken(choice.values):
            return choice
        return None

    def _way_out(
        self, outlook: Outlook, current: Values, survey: Survey, room: float
    ) -> Choice | None:
        """A path within the SLA, with `room` if there is such a one; or else the nearest miss."""
        sla = outlook.route.sla
        if not self._has_prospects(outlook.route, current, survey):
            return None
        choice = self._chooser.choose(outlook, survey, room=room)
        if choice and sla.broken(choice.values) and room > sla.bandwidth:
            narrow = self._chooser.choose(outlook, survey)
            return narrow if narrow and not sla.broken(narrow.values) else choice
        return choice

    def _has_prospects(self, route: RouteState, current: Values, survey: Survey) -> bool:
        """Whether a degraded route might gain by a search of its own."""
        sla, service = route.sla, route.service
        hope = survey.winner(route.key.ingress, tight=False)
        if hope is None or service.policy.otherwise == "drop" or not sla.broken(hope.values):
            return True
        return bool(
            survey.fronts.approximate
            or not fits(route, current)
            or _is_nearer(sla, hope.values, current, service.policy.margin)
            or route.gains(hope.values, current, hope.ideals)
            or (sla.bandwidth and self._conditions.ledger.can_displace(service.level.priority))
        )

    def _move_to_meet(self, choice: Choice, current: Values, survey: Survey, room: float) -> None:
        """At once, unless the paths differ by mere noise or the route has been to and fro."""
        route, sla = choice.outlook.route, choice.outlook.route.sla
        if not _is_clear(sla, choice.values, current) and not self._breach_has_lasted(
            route, route.hold
        ):
            safer = self._chooser.choose(Outlook(route, self._conditions), survey, True, room)
            if safer is None or sla.tight.broken(safer.values):
                return
            choice = safer
        cramped = not choice.has_room(room_needed(route, math.inf, from_queue=True))
        if not (cramped and route.hold_factor > 1) or self._gain_has_lasted(route):
            choice.take(Move("sla", sla.cause(current)))

    def _move_nearer(self, choice: Choice, current: Values) -> None:
        route = choice.outlook.route
        sla, margin = route.sla, route.service.policy.margin + route.wary * WARY_MARGIN
        room = room_needed(route, current["bandwidth"], from_queue=False)
        gains = route.gains(choice.values, current, choice.ideals)
        if choice.makes_way:
            if route.hold_factor == 1 or self._gain_has_lasted(route):
                choice.take(Move("sla", "its demand fits nowhere, so it makes way for booked ones"))
        elif choice.is_current or not choice.has_room(room):
            route.gain_since = None
        elif _is_nearer(sla, choice.values, current, margin):
            if self._has_settled(route) or self._gain_has_lasted(route):
                choice.take(Move("sla", f"{sla.cause(current)}, and another path misses by less"))
        elif gains and sla.miss(choice.values) <= sla.miss(current):
            self._move_after_hold(choice, gains, current)
        else:
            route.gain_since = None

    # A route that the policy has dropped

    def _restore(self, outlook: Outlook, survey: Survey) -> None:
        """At once to a path well within the SLA, and otherwise after a hold."""
        route, sla = outlook.route, outlook.route.sla
        choice = self._chooser.choose(outlook, survey)
        if choice is None or sla.broken(choice.values):
            route.gain_since = None
            if choice:
                drop(route, choice.values, self._conditions)
            return
        if not self._gain_has_lasted(route):
            if sla.tight.broken(choice.values):
                choice = self._chooser.choose(outlook, survey, tight=True)
            if choice is None or sla.tight.broken(choice.values) or route.hold_factor > 1:
                return
        choice.take(Move("sla", "a path meets the SLA again"))


def _is_clear(sla: Sla, values: Values, current: Values) -> bool:
    """Whether a path is better beyond noise in some criterion whose bound the route breaks."""
    broken = sla.broken(current)
    return any(b.criterion.clearly_better(values[b.name], current[b.name]) for b in broken)


def _is_nearer(sla: Sla, values: Values, current: Values, margin: float) -> bool:
    old, new = sla.miss(current), sla.miss(values)
    return old - new > margin * (1 + new) and _is_clear(sla, values, current)
