"""Greedy placement: each route in its turn gets the best path that those before it have left."""

from collections.abc import Callable, Iterable

from controller.model.routes import NO_TRAFFIC
from controller.policy.bookings import STEERING, Bookings
from controller.policy.network.readings import BUSY
from controller.policy.network.shared import Fronts
from controller.policy.network.valuation import Valuation
from controller.policy.placement.choice import choose
from controller.policy.placement.proposal import Choice, Proposal, Purpose
from controller.policy.record import BROKEN, DROPPED, UNVERIFIED, RouteRecord

#: A route leaves its own queue only for this many times the bandwidth, so it never comes back.
_WIDER = 2.0
#: But traffic of this many times the bandwidth does not adapt to it, and needs only to fit.
_UNYIELDING = 1.15
#: Traffic of this many times the bandwidth loses enough to move for, even within its SLA.
_OVERFLOWING = 1.05


def place(
    routes: Iterable[RouteRecord],
    fronts: Fronts,
    bookings: Bookings,
    is_worth_a_search: Callable[[Proposal], bool],
    would_move: Callable[[Proposal], bool],
) -> list[Proposal]:
    """A proposal for each route. The bookings that are passed in stay as they are.

    Each route is placed as if those before it had done what they will: `would_move` foretells
    whether a proposal will be carried out.
    """
    network, bookings = fronts.network, bookings.copy()
    proposals = []
    for route in routes:
        valuation = Valuation(route, network, bookings)
        proposal = appraise(valuation)
        if is_worth_a_search(proposal):
            proposal = propose(proposal, valuation, fronts)
        proposals.append(proposal)
        if (choice := proposal.choice) and would_move(proposal):
            taken = route.booking(choice.target, choice.arcs, choice.booked, network)
            bookings.replace(route.key, taken)
        elif proposal.booked != route.booked:
            taken = route.booking(route.target, route.arcs, proposal.booked, network)
            bookings.replace(route.key, taken)
    return proposals


def appraise(valuation: Valuation) -> Proposal:
    """How a route stands, and what another path would be for."""
    route = valuation.route
    if route.route is None:
        is_dropped = route.state is DROPPED and not route.needs_repair
        purpose: Purpose = "restore" if is_dropped else "repair"
        return Proposal(route, purpose, booked=route.booked, suspects=valuation.suspects)
    measured, current = valuation.measured, valuation.current
    is_breached = bool(route.sla.broken(measured))
    if route.state in (UNVERIFIED, BROKEN) or (route.fault and route.needs_repair):
        purpose = "repair"
    elif route.reopened:
        purpose = "reconsider"
    else:
        purpose = "escape" if is_breached and route.sla.broken(current) else "improve"
    # The first counters after a restart are too rough to end a booking.
    is_kept = bool(route.kept_target and route.booked)
    booked = is_kept or valuation.can_book(route.target, route.arcs, measured)
    load = valuation.queues, valuation.is_queued, max(valuation.booking.traffic)
    return Proposal(
        route, purpose, measured, current, is_breached, booked, *load, valuation.suspects
    )


def propose(proposal: Proposal, valuation: Valuation, fronts: Fronts) -> Proposal:
    """Add the path that serves a proposal's purpose best."""
    if proposal.purpose == "improve" and (wider := _wider(proposal, valuation, fronts)):
        return proposal._replace(purpose="widen", searched=True, choice=wider)
    if fronts.shared and proposal.purpose in ("improve", "escape"):
        has_prospects, is_sound = fronts.shared.has_prospects, proposal.purpose == "improve"
        if not has_prospects(proposal.route, proposal.current, is_sound, valuation.bookings):
            return proposal
    match proposal.purpose:
        case "improve":
            # A mere gain takes no room that a plan has given to another route, or would.
            choice = choose(valuation.at(STEERING), fronts, tight=True, room=proposal.room)
        case "escape":
            choice = _way_out(proposal, valuation, fronts)
        case "reconsider" if not proposal.is_breached:
            choice = choose(valuation, fronts, room=proposal.room)
        case _:
            choice = choose(valuation, fronts)
    return proposal._replace(searched=True, choice=choice)


def _way_out(proposal: Proposal, valuation: Valuation, fronts: Fronts) -> Choice | None:
    """A path within the SLA, with room for the traffic if there is one; or the nearest miss."""
    sla, room = proposal.route.sla, proposal.room
    choice = choose(valuation, fronts, room=room)
    if choice and sla.broken(choice.values) and room > sla.bandwidth:
        narrow = choose(valuation, fronts)
        return narrow if narrow and not sla.broken(narrow.values) else choice
    return choice


def _wider(proposal: Proposal, valuation: Valuation, fronts: Fronts) -> Choice | None:
    """For a route whose own queue breaks its SLA or overflows: a path that it would not fill."""
    if not (proposal.queues and proposal.is_queued):
        return None
    route = proposal.route
    sent = max(fronts.network.traffic.get(route.key, NO_TRAFFIC))
    bandwidth = proposal.current["bandwidth"]
    # Within the SLA, where a function's route goes is up to the function.
    overflows = sent > _OVERFLOWING * bandwidth and not route.service.policy.choose
    if not (proposal.is_breached or overflows):
        return None
    room = sent / BUSY if sent > _UNYIELDING * bandwidth else _WIDER * bandwidth
    choice = choose(valuation, fronts, tight=True, room=room)
    is_wide = choice and not route.sla.tight.with_bandwidth(room).broken(choice.values)
    return choice if is_wide else None
