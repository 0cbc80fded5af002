"""Whether a route may take the path that is proposed for it, and why.

A path that is gone is left at once. A broken SLA is left as soon as the breach is known to be
neither noise nor the route's own queue. A mere gain must pass the policy's margin and last for its
hold. `damp` is a pure function, so `explain` asks it just as a round does.
"""

from collections.abc import Collection
from typing import Literal, NamedTuple

from controller.model.criteria import PROBED, Criterion, Values
from controller.model.routes import NO_LIMITS, Move
from controller.policy.bookings import KEPT_FREE
from controller.policy.faults import GRACE, ingress_away
from controller.policy.network.congestion import awaits_counters, room_needed
from controller.policy.network.links import Arcs
from controller.policy.network.measured import Network
from controller.policy.network.readings import QUEUE_SHOWS
from controller.policy.placement.proposal import Choice, Proposal
from controller.policy.record import DROPPED, NEW, UNVERIFIED, RouteRecord
from controller.policy.sla import against

#: In seconds: a breach that is within the noise is not acted on sooner.
_BLIP = 2.5
#: A route has settled once it has not moved for this many holds.
_SETTLED = 6
_MAX_HOLD_FACTOR = 32
#: A breach by less than this share of the bounds is narrow.
_NARROW = 0.1
#: What is left for one route behind a meter depends on where the others are, so they would chase
#: each other for ever. Such a route moves only for this many times what it gets.
_FAR_MORE = 2.0


class Verdict(NamedTuple):
    #: - `move` to the proposed path; `drop` the traffic by the policy; go `down` with no path.
    #: - `hold` the proposal until it has lasted; `wait` for news; `stay` until something changes.
    action: Literal["move", "drop", "down", "hold", "wait", "stay"]
    #: For people. With the last three actions, it completes "the route stays, as ...".
    reason: str
    #: For the journal, if the route's path changes.
    move: Move | None = None


_NOTHING_BETTER = Verdict("stay", "no other path is clearly better")
_NO_ROOM = Verdict("stay", "the winner has too little room for its traffic")
_TOO_NEAR = Verdict("stay", "the winner is within noise of a bound")
_JUST_REFUSED = Verdict("wait", "a switch has just refused a change")


def damp(proposal: Proposal, network: Network, siblings: Collection[RouteRecord]) -> Verdict:
    """`siblings` are all the routes of the service."""
    if wait := too_soon(proposal, network):
        return wait
    route, choice, purpose = proposal.route, proposal.choice, proposal.purpose
    if choice is None:
        needs_one = proposal.searched and purpose in ("repair", "restore")
        return _without_a_path(route, network) if needs_one else _NOTHING_BETTER
    if choice.reply and choice.reply.kind != "failed" and purpose in ("improve", "reconsider"):
        return _follow_pick(proposal, choice, network.now)
    match purpose:
        case "repair":
            return _repair(route, choice, network)
        case "reconsider":
            return _reconsider(proposal, choice)
        case "restore":
            return _restore(route, choice, network.now)
        case "escape":
            return _escape(proposal, choice, network, siblings)
        case "widen":
            why = "its own traffic filled a link, and another path has room"
            if proposal.is_breached:
                return _soon(route, Move("sla", why), network.now)
            return _after_hold(route, Move("better", why), network.now)
        case "improve":
            return _improve(proposal, choice, network.now, siblings)


def too_soon(proposal: Proposal, network: Network) -> Verdict | None:
    """The verdict for a route that is to wait whatever path is found, so that none need be."""
    route, now = proposal.route, network.now
    if wait := must_wait(route, network):
        return wait
    if route.kept_target and proposal.purpose not in ("repair", "reconsider"):
        why = "it was found in the switches at a restart, and measurements are still young"
        return Verdict("wait", why)
    if proposal.purpose != "escape":
        return None
    may_be_queue = all(bound.name in PROBED for bound in route.sla.broken(proposal.current))
    if may_be_queue and awaits_counters(route.arcs, now - _breach_age(route, now), network):
        return Verdict("wait", "counters have yet to show whether its own traffic is the cause")
    if may_be_queue and _awaits_meters(proposal, network):
        return Verdict("wait", "it is booked, and meters are ending the queue of other traffic")
    if not route.sla.clearly_broken(proposal.current) and _breach_age(route, now) < _BLIP:
        return Verdict("wait", "the breach is new, and within the noise")
    return None


def _awaits_meters(proposal: Proposal, network: Network) -> bool:
    route = proposal.route
    if not (route.demand and proposal.booked) or network.readings.overfull.isdisjoint(route.arcs):
        return False
    is_new = _breach_age(route, network.now) < QUEUE_SHOWS
    return is_new and not network.exposure(route.key, route.arcs)


def must_wait(route: RouteRecord, network: Network) -> Verdict | None:
    """The verdict for a route that is to wait whatever its values."""
    now, key = network.now, route.key
    if key.ingress not in network.snapshot.switches:
        has_nothing_to_keep = route.state is NEW and not route.kept_target
        return None if has_nothing_to_keep else Verdict("wait", ingress_away(key, network.config))
    if route.backs_off(now) and key.ingress in route.backoff.switches:
        return _JUST_REFUSED
    if route.fault and route.state is UNVERIFIED and _is_in_grace(route, network):
        return Verdict("wait", f"it is too soon to act on the news that {route.fault.text}")
    if route.route is None and route.kept_target and now < route.adopted_at + GRACE:
        target = route.service.targets.get(route.kept_target)
        if target and not target.available:
            return Verdict("wait", f"its target {target.address} has yet to be found")
    return None


def next_hold_factor(proposal: Proposal, now: float) -> int:
    """After a move. A queue, a narrow breach or unexplained loss may come back, so slow down."""
    route = proposal.route
    if _has_settled(route, now):
        return 1
    is_narrow = proposal.is_breached and route.sla.miss(proposal.measured) < _NARROW
    if proposal.is_queued or is_narrow or proposal.suspects:
        return min(2 * route.hold_factor, _MAX_HOLD_FACTOR)
    return route.hold_factor


# A route with no path, or with one that it must leave


def _repair(route: RouteRecord, choice: Choice, network: Network) -> Verdict:
    fault = route.fault
    if fault and fault.kind == "drained" and not _leaves_drain(route, choice, network):
        return Verdict("stay", f"no path uses less that is drained, though {fault.text}")
    drops = route.service.policy.otherwise == "drop" and not route.kept_target
    why = Move(fault.reason, fault.text) if fault else None
    if not (drops and route.sla.broken(choice.values)):
        return _move(why or route.reopened or Move("placed", _why_placed(route)))
    if route.state is UNVERIFIED:
        return Verdict("stay", "its path may still work, and no other meets the SLA")
    return _drop(route, choice.values, why)


def _without_a_path(route: RouteRecord, network: Network) -> Verdict:
    fault = route.fault
    if route.backs_off(network.now):
        return _JUST_REFUSED
    still_works = fault is not None and fault.kind != "dead"
    if still_works and network.links.unverified and _is_in_grace(route, network):
        return Verdict("wait", "links that may give it a way are still being verified")
    if fault and (fault.kind in ("drained", "unverified") or route.is_on_detour(network)):
        return Verdict("stay", f"there is no other way, though {fault.text}")
    cause = _why_none(route, network)
    return Verdict("down", cause, fault and Move(fault.reason, f"{fault.text}; {cause}"))


def _reconsider(proposal: Proposal, choice: Choice) -> Verdict:
    """With no hold: for any gain after a reload, and by the usual margin after a refusal."""
    route, why, current = proposal.route, proposal.route.reopened, choice.current
    assert why is not None
    sla, service = route.sla, route.service
    miss, old_miss = sla.miss(choice.values), sla.miss(current)
    if miss and old_miss and service.policy.otherwise == "drop":
        return _drop(route, choice.values, why)
    if choice.is_taken_by(route) or miss > old_miss:
        return _NOTHING_BETTER
    if miss < old_miss:
        return _move(Move(why.reason, f"{why.detail}: {sla.cause(current)}"))
    margin = 0.0 if why.reason == "config" else service.policy.margin
    gains = service.preference.gains(choice.values, current, margin, choice.ideals)
    if not gains:
        return _NOTHING_BETTER
    if not old_miss and not choice.has_room(proposal.room):
        return _NO_ROOM
    return _move(Move(why.reason, f"{why.detail}: {against(gains, choice.values, current)}"))


def _restore(route: RouteRecord, choice: Choice, now: float) -> Verdict:
    """At once to a path well within the SLA, unless the route keeps being dropped."""
    if route.sla.broken(choice.values):
        return _drop(route, choice.values)
    move = Move("sla", "a path meets the SLA again")
    if route.hold_factor == 1 and not route.sla.tight.broken(choice.values):
        return _move(move)
    return _after_hold(route, move, now)


def _is_in_grace(route: RouteRecord, network: Network) -> bool:
    """When an ingress is back, its links are verified one by one, and the first may be poor."""
    return network.now < max(route.since, network.last_away(route.key.ingress)) + GRACE


def _leaves_drain(route: RouteRecord, choice: Choice, network: Network) -> bool:
    """Whether a path uses fewer drained elements than the route's, or that one is unverified."""
    closed = network.links.closed(network.drained)

    def count(target: str, arcs: Arcs) -> float:
        return len(closed.intersection(arcs)) + route.service.targets[target].reluctance

    is_fewer = count(choice.target, choice.arcs) < count(route.target, route.arcs)
    return is_fewer or not network.links.usable.issuperset(route.arcs)


def _why_placed(route: RouteRecord) -> str:
    if route.kept_target:
        return "placed again after a restart"
    if route.state is DROPPED:
        return "a path meets the SLA again"
    return "first placement" if route.state is NEW else "a target can be reached again"


def _why_none(route: RouteRecord, network: Network) -> str:
    targets = route.service.targets.values()
    if route.key.ingress not in network.snapshot.switches:
        return ingress_away(route.key, network.config)
    if all(target.switch is None for target in targets):
        return "no target has been found"
    if not any(target.available for target in targets):
        return "no target is healthy"
    but = " without what the policy avoids" if any(route.service.avoided) else ""
    return f"no path leads to a healthy target{but}"


# A route that breaks its SLA


def _escape(
    proposal: Proposal, choice: Choice, network: Network, siblings: Collection[RouteRecord]
) -> Verdict:
    route, sla, rival, now = proposal.route, proposal.route.sla, choice.rival, network.now
    if not sla.broken(choice.current):
        return Verdict("stay", "traffic with no booking, or a lower one, has to make way for it")
    if sla.broken(rival) and not sla.broken(choice.values):
        is_sure = sla.clearly_nearer(choice.values, rival) or not sla.tight.broken(choice.values)
        if is_sure or _breach_age(route, now) >= route.hold:
            return _move(Move("sla", sla.cause(rival)))
        return Verdict("wait", "the winner is not yet known to be clearly better")
    if route.service.policy.otherwise != "drop":
        return _miss_by_less(proposal, choice, network, siblings)
    if sla.clearly_broken(proposal.current) or _breach_age(route, now) >= route.hold:
        return _drop(route, choice.values if sla.broken(choice.values) else proposal.current)
    return Verdict("wait", "the breach is within the noise, and has not lasted a hold")


def _miss_by_less(
    proposal: Proposal, choice: Choice, network: Network, siblings: Collection[RouteRecord]
) -> Verdict:
    route, sla, rival, now = proposal.route, proposal.route.sla, choice.rival, network.now
    if choice.is_taken_by(route):
        return _NOTHING_BETTER
    if not choice.has_room(_room_past_meters(proposal, choice, network)):
        return Verdict("stay", "meters would leave it too little on the winner")
    if choice.makes_way:
        return _move(Move("sla", "its demand fits nowhere, so it makes way for booked ones"))
    if not choice.has_room(room_needed(proposal.traffic, rival["bandwidth"])):
        return _NO_ROOM
    if sla.misses_by_less(choice.values, rival, route.service.policy.margin):
        move = Move("sla", f"{sla.cause(rival)}, and another path misses by less")
        return _soon(route, move, now)
    gains = route.gains(choice.values, rival, choice.ideals, now)
    # A move would change what is left for other refused demands, and they would move in turn.
    if gains and proposal.booked and sla.miss(choice.values) <= sla.miss(rival):
        return _for_a_gain(route, choice, gains, now, siblings)
    return _NOTHING_BETTER


def _room_past_meters(proposal: Proposal, choice: Choice, network: Network) -> float:
    """The bandwidth that a path must show to be of use to traffic that meters may hold back."""
    route, room = proposal.route, proposal.traffic
    if route.limits != NO_LIMITS:
        room *= _FAR_MORE
    elif proposal.booked or not room or network.exposure(route.key, route.arcs):
        return 0.0
    capacities = (network.readings.capacity[arc] for arc in choice.arcs)
    return room + KEPT_FREE * max(capacities, default=0.0)


def _breach_age(route: RouteRecord, now: float) -> float:
    return 0.0 if route.breached_since is None else now - route.breached_since


def _has_settled(route: RouteRecord, now: float) -> bool:
    return now - route.moved_at >= _SETTLED * route.hold


# A route that meets it


def _improve(
    proposal: Proposal, choice: Choice, now: float, siblings: Collection[RouteRecord]
) -> Verdict:
    route, policy = proposal.route, proposal.route.service.policy
    gains = route.gains(choice.values, choice.rival, choice.ideals, now)
    if choice.is_taken_by(route) or not gains:
        return Verdict("stay", f"the gain is within the margin of {policy.margin:.0%} or the noise")
    if not choice.has_room(proposal.room):
        return _NO_ROOM
    safe = route.sla.tight.tight if route.is_established(now) else route.sla.tight
    if safe.broken(choice.values):
        return _TOO_NEAR
    return _for_a_gain(route, choice, gains, now, siblings)


def _follow_pick(proposal: Proposal, choice: Choice, now: float) -> Verdict:
    """A function needs no margin, but the same pick must last."""
    route, name = proposal.route, proposal.route.service.policy.choose
    if not choice.is_picked:
        return Verdict("wait", f"{name} has yet to answer")
    if choice.is_taken_by(route):
        return Verdict("stay", f"{name} picks it")
    if not (proposal.is_breached or choice.has_room(proposal.room)):
        return _NO_ROOM
    if why := route.reopened:
        return _move(Move(why.reason, f"{why.detail}: {name} picks another path"))
    if route.sla.tight.broken(choice.values):
        return _TOO_NEAR
    if choice.reply and choice.reply.is_overdue:
        return _move(Move("better", f"{name} has answered late, and picks another path"))
    is_same = route.held_for == (choice.target, choice.arcs)
    lasted = now - route.held_since if is_same and route.held_since is not None else 0.0
    if lasted >= route.hold:
        return _move(Move("better", f"{name} has picked another path for {route.hold:g} s"))
    return Verdict("hold", f"the pick has lasted {lasted:.0f} s of the {route.hold:g} s to hold")


def _for_a_gain(
    route: RouteRecord,
    choice: Choice,
    gains: list[Criterion],
    now: float,
    siblings: Collection[RouteRecord],
) -> Verdict:
    # The room that it would take may be what the other is short of.
    others = (each for each in siblings if not each.booked and each.key != route.key)
    if any(each.key.ingress == route.key.ingress for each in others):
        return Verdict("stay", "another of its branches lacks room")
    figures = against(gains, choice.values, choice.rival)
    move = Move("better", f"a better path lasted {route.hold:g} s: {figures}")
    verdict = _after_hold(route, move, now)
    # A target's load shows a move only later, so a quarter of the routes go in one hold.
    if verdict.action == "move" and any(gain.name == "load" for gain in gains):
        moved = sum(now - other.moved_at < route.service.policy.hold for other in siblings)
        if moved >= max(2, len(siblings) // 4):
            return Verdict("hold", "others have just moved, and loads have yet to show it")
    return verdict


# Verdicts


def _move(move: Move) -> Verdict:
    return Verdict("move", move.detail, move)


def _after_hold(route: RouteRecord, move: Move, now: float) -> Verdict:
    lasted = 0.0 if route.held_since is None else now - route.held_since
    if lasted >= route.hold:
        return _move(move)
    return Verdict("hold", f"the gain has lasted {lasted:.0f} s of the {route.hold:g} s to hold")


def _soon(route: RouteRecord, move: Move, now: float) -> Verdict:
    """At once, unless the route has moved lately."""
    return _move(move) if _has_settled(route, now) else _after_hold(route, move, now)


def _drop(route: RouteRecord, best: Values, why: Move | None = None) -> Verdict:
    cause = f"dropped, as no path meets the SLA: at best, {route.sla.cause(best)}"
    move = Move(why.reason, f"{why.detail}; {cause}") if why else Move("sla", cause)
    return Verdict("drop", cause, move if route.route else None)
