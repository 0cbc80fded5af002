"""A front as a policy sees it: which bound ruled out which path, and why the winner won."""

import numpy as np

from controller.config.model import Service, Target
from controller.errors import InputError
from controller.model.routes import RouteKey
from controller.policy.choice import Choice, Chooser
from controller.policy.conditions import Conditions
from controller.policy.congestion import room_needed
from controller.policy.criteria import DRAINED, OVERBOOKING, OVERRIDING, VICTIMS, Values, for_people
from controller.policy.links import Arcs
from controller.policy.outlook import Outlook
from controller.policy.preference import Preference, misses
from controller.policy.state import Offer, RouteState, ServiceState
from controller.policy.wording import against
from controller.view import Candidate, Explanation, WhatIf

MAX_TARGETS = 64
#: A longer front is cut to its best paths.
MAX_CANDIDATES = 200


def explain(route: RouteState, conditions: Conditions, chooser: Chooser) -> Explanation:
    service = route.service
    reachable = route.key.ingress in conditions.snapshot.switches
    choice = chooser.choose(Outlook(route, conditions), None) if reachable else None
    outlook = choice.outlook if choice else Outlook(route, conditions)
    paths = _ranked(choice) if choice else []
    on_front = len(paths)
    in_use = (route.route.target, route.arcs) if route.route else None
    if in_use and in_use not in paths:
        paths.append(in_use)

    front = []
    for index, (target, arcs) in enumerate(paths):
        values = outlook.values(target, arcs)
        breaks = tuple(bound.name for bound in route.sla.broken(values))
        if index == on_front and route.trouble:
            verdict = f"in use, though {route.trouble.text}"
        else:
            verdict = _verdict(route, values, choice, is_winner=index == 0 < on_front)
        path = conditions.links.path(arcs)
        front.append(Candidate(target, path, for_people(values), breaks, verdict))

    dropped = choice and service.policy.otherwise == "drop" and route.sla.broken(choice.values)
    searched = choice.fronts.table.columns if choice else service.searched
    return Explanation(
        service.policy,
        tuple(name for name in searched if name not in (OVERBOOKING, *OVERRIDING)),
        tuple(front),
        winner=0 if choice and not dropped else None,
        current=paths.index(in_use) if in_use else None,
        summary=_summary(route, choice),
        approximate=bool(choice and choice.fronts.approximate),
    )


def imagined_route(query: WhatIf, conditions: Conditions) -> RouteState:
    """The route that a what-if asks about. It books nothing."""
    snapshot, config = conditions.snapshot, conditions.config
    if not 0 < len(query.targets) <= MAX_TARGETS:
        raise InputError(f"give between 1 and {MAX_TARGETS} targets")
    if not 0 <= query.demand < np.inf:
        raise InputError("the demand must be a rate of 0 or more")
    for switch in (query.source, *(target for target in query.targets if isinstance(target, int))):
        if switch not in snapshot.switches:
            raise InputError(f"switch {config.switch_name(switch)} is not connected")
    prefer = () if query.policy.prefer == "balanced" else query.policy.prefer
    for name in (*query.policy.max, *query.policy.min, *prefer):
        if name not in conditions.criteria:
            raise InputError(f"unknown criterion {name!r}")

    offers = {offer.address: offer for offer in (_offer(t, conditions) for t in query.targets)}
    targets = tuple(Target(offer.address, capacity=offer.capacity) for offer in offers.values())
    # It sees every booking, and displaces none.
    priority = min((service.priority for service in config.services.values()), default=0)
    service = Service("", "", targets, query.policy, demand=query.demand, priority=priority)
    state = ServiceState(service, conditions.criteria)
    state.offers = offers
    return RouteState(RouteKey("", query.source), state)


def _offer(target: str | int, conditions: Conditions) -> Offer:
    snapshot, config = conditions.snapshot, conditions.config
    if isinstance(target, int):
        return Offer(config.switch_name(target), target, True, False)
    states = [state for (_, address), state in snapshot.targets.items() if address == target]
    ports = [state.port for state in states if state.port]
    if target in snapshot.hosts:
        ports.append(snapshot.hosts[target].port)
    if not ports:
        raise InputError(f"no host with the address {target} has been seen")
    switch = ports[0].switch
    available = switch in snapshot.switches and (not states or any(s.healthy for s in states))
    named = [
        t for service in config.services.values() for t in service.targets if t.address == target
    ]
    capacity = min((t.capacity for t in named if t.capacity is not None), default=None)
    load = max((state.load or 0.0 for state in states), default=0.0)
    return Offer(target, switch, available, target in config.drain.targets, capacity, load)


def _ranked(choice: Choice) -> list[tuple[str, Arcs]]:
    """The winner, the other paths that meet the SLA from best to worst, then the misses."""
    route, table = choice.outlook.route, choice.fronts.table
    preference = route.service.preference
    miss = misses(table, [route.sla])
    if preference.in_order:
        keys = [
            -table.columns[c.name] if c.more_is_better else table.columns[c.name]
            for c in preference.criteria
        ]
    else:
        keys = preference.scores(table.columns, choice.ideals)
    rows = np.lexsort([*reversed(keys), miss])[:MAX_CANDIDATES]
    winner = (choice.target, choice.arcs)
    others = [path for path in map(choice.fronts.path, rows.tolist()) if path != winner]
    return [winner, *others][:MAX_CANDIDATES]


def _verdict(route: RouteState, values: Values, choice: Choice | None, is_winner: bool) -> str:
    cause = route.sla.cause(values)
    if is_winner:
        return f"the nearest miss: {cause}" if cause else "meets the SLA, and is preferred"
    if cause:
        return f"ruled out: {cause}"
    if choice is None or route.sla.broken(choice.values):
        return "meets the SLA"
    return f"meets the SLA, but {_why_behind(route.service.preference, values, choice)}"


def _why_behind(preference: Preference, values: Values, choice: Choice) -> str:
    best = choice.values
    if not preference.in_order:
        scores = [preference.score(each, choice.ideals) for each in (values, best)]
        what = "its worst criterion is" if preference.balanced else "by the weights it is"
        return f"{what} {scores[0]:.2f} times the ideal, against {scores[1]:.2f}"
    for criterion in preference.criteria:
        if criterion.clearly_better(best[criterion.name], values[criterion.name]):
            return f"loses on {against([criterion], values, best)}"
    for criterion in preference.tie_breakers:
        if criterion.lead(best[criterion.name], values[criterion.name]) > 1e-12:
            return f"narrowly loses on {against([criterion], values, best)}"
    return "is no better than the winner"


def _summary(route: RouteState, choice: Choice | None) -> str:
    if choice is None:
        if route.route and route.trouble:
            return f"There is no other way, so the route stays although {route.trouble.text}."
        return "No path leads to a healthy target."
    table = choice.fronts.table
    count = len(table.owners)
    meeting = int(np.count_nonzero(misses(table, [route.sla]) == 0))
    paths = "path" if count == 1 else f"{count} paths"
    if not route.sla.broken(choice.values):
        verb = "meets" if meeting == 1 else "meet"
        first = "The only path" if count == 1 else f"{meeting} of the {paths}"
        parts = [f"{first} on the front {verb} the SLA."]
        if meeting > 1:
            parts.append(f"The winner {_how_it_won(route.service.preference, choice.values)}.")
    else:
        drops = route.service.policy.otherwise == "drop"
        outcome = "the policy drops the traffic" if drops else "the nearest miss wins"
        parts = [f"No path meets the SLA, so {outcome}: at best, {route.sla.cause(choice.values)}."]
    if route.filled:
        parts.append("The route's own traffic has filled a link, whose queue is left out here.")
    if choice.outlook.level.displacing:
        parts.append("Routes of a lower priority, or with no booking, have to make way.")
    if VICTIMS in table.columns:
        parts.append("Only the paths that crowd the fewest booked routes are shown.")
    if DRAINED in table.columns:
        parts.append("It uses what is drained, as nothing else reaches a target.")
    if route.route and not choice.is_current:
        parts.append(f"The route stays on its path, as {_why_it_stays(route, choice)}.")
    elif route.dropped and route.gain_since is not None:
        parts.append(
            f"The traffic is still dropped, as {_progress(route, choice.outlook.conditions.now)}."
        )
    if count > MAX_CANDIDATES:
        parts.append(f"Only the best {MAX_CANDIDATES} paths are shown.")
    return " ".join(parts)


def _how_it_won(preference: Preference, values: Values) -> str:
    figures = ", ".join(f"{c.name} {c.format(values[c.name])}" for c in preference.criteria)
    if preference.in_order:
        return f"is the best of them by {', then '.join(preference.names)} ({figures})"
    how = "is the best balanced" if preference.balanced else "has the best weighted score"
    return f"{how} ({figures})"


def _why_it_stays(route: RouteState, choice: Choice) -> str:
    now, current = choice.outlook.conditions.now, choice.outlook.current()
    if route.trouble:
        return f"it is too soon to act on the news that {route.trouble.text}"
    if route.backs_off(now):
        return "a switch has just refused a change"
    if route.pinned:
        return "it was found in the switches at a restart, and measurements are still young"
    if route.gain_since is not None:
        return _progress(route, now)
    broken = route.sla.broken(current)
    if not broken and not route.gains(choice.values, current, choice.ideals):
        return f"the gain is within the margin of {route.service.policy.margin:.0%} or the noise"
    if not choice.has_room(room_needed(route, current["bandwidth"], choice.outlook.is_queued)):
        return "the winner has too little room for its traffic"
    if broken:
        return "the winner is not yet known to be clearly better"
    if (route.sla.tight.tight if route.wary else route.sla.tight).broken(choice.values):
        return "the winner is within noise of a bound"
    return "the gain is new"


def _progress(route: RouteState, now: float) -> str:
    assert route.gain_since is not None
    return f"the gain has lasted {now - route.gain_since:.0f} s of the {route.hold:g} s to hold"
