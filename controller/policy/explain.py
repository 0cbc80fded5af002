"""A front as a policy sees it: which bound ruled out which path, and why the winner won."""

import numpy as np

from controller.config.model import Service, Target
from controller.errors import InputError
from controller.model.criteria import Values
from controller.model.routes import RouteKey
from controller.policy.damping import Verdict
from controller.policy.network.graph import CROWDED, DRAINED, OVERRIDING
from controller.policy.network.links import Arcs
from controller.policy.network.measured import Network
from controller.policy.network.valuation import Valuation
from controller.policy.placement.proposal import Choice
from controller.policy.preference import Preference
from controller.policy.record import DROPPED, RouteRecord
from controller.policy.services import ServiceState, TargetStatus
from controller.policy.sla import OVERBOOKING, against, for_people, show
from controller.view import Candidate, Explanation, WhatIf

MAX_TARGETS = 64
#: A longer front is cut to its best paths.
MAX_CANDIDATES = 200


def explain(
    valuation: Valuation, winner: Choice | None, verdict: Verdict | None = None
) -> Explanation:
    """`verdict` is what damping says of a route that is not on the winner."""
    route, service = valuation.route, valuation.route.service
    if winner:
        valuation = valuation.at(winner.level)
    paths = _ranked(route, winner) if winner else []
    on_front = len(paths)
    in_use = (route.target, route.arcs) if route.route else None
    if in_use and in_use not in paths:
        paths.append(in_use)

    front = []
    for index, (target, arcs) in enumerate(paths):
        values = valuation.values(target, arcs)
        breaks = tuple(bound.name for bound in route.sla.broken(values))
        if index == on_front and route.fault:
            standing = f"in use, though {route.fault.text}"
        else:
            standing = _standing(route, values, winner, is_winner=index == 0 < on_front)
        path = valuation.network.links.path(arcs)
        front.append(Candidate(target, path, for_people(values), breaks, standing))

    dropped = winner and service.policy.otherwise == "drop" and route.sla.broken(winner.values)
    searched = winner.front.table.columns if winner else service.searched
    return Explanation(
        service.policy,
        tuple(name for name in searched if name not in (OVERBOOKING, *OVERRIDING)),
        tuple(front),
        winner=0 if winner and not dropped else None,
        current=paths.index(in_use) if in_use else None,
        summary=_summary(valuation, winner, verdict),
        approximate=bool(winner and winner.front.approximate),
    )


def imagined_route(query: WhatIf, network: Network) -> RouteRecord:
    """The route that a what-if asks about. It books nothing."""
    snapshot, config = network.snapshot, network.config
    if not 0 < len(query.targets) <= MAX_TARGETS:
        raise InputError(f"give between 1 and {MAX_TARGETS} targets")
    if not 0 <= query.demand < np.inf:
        raise InputError("the demand must be a rate of 0 or more")
    for switch in (query.source, *(target for target in query.targets if isinstance(target, int))):
        if switch not in snapshot.switches:
            raise InputError(f"switch {config.switch_name(switch)} is not connected")
    prefer = () if query.policy.prefer == "balanced" else query.policy.prefer
    for name in (*query.policy.max, *query.policy.min, *prefer):
        if name not in network.criteria:
            raise InputError(f"unknown criterion {name!r}")

    statuses = {each.address: each for each in (_status(t, network) for t in query.targets)}
    targets = tuple(Target(each.address, capacity=each.capacity) for each in statuses.values())
    # It sees every booking, and displaces none.
    priority = min((service.priority for service in config.all_services.values()), default=0)
    service = Service("", "", targets, query.policy, demand=query.demand, priority=priority)
    state = ServiceState(service, network.criteria)
    state.targets = statuses
    return RouteRecord.new(RouteKey("", query.source), state)


def _status(target: str | int, network: Network) -> TargetStatus:
    snapshot, config = network.snapshot, network.config
    if isinstance(target, int):
        return TargetStatus(config.switch_name(target), target, True, False)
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
    return TargetStatus(target, switch, available, target in config.drain.targets, capacity, load)


def _ranked(route: RouteRecord, choice: Choice) -> list[tuple[str, Arcs]]:
    """The winner, the other paths that meet the SLA from best to worst, then the misses."""
    table, preference = choice.front.table, route.service.preference
    miss = choice.front.misses([route.sla])
    if preference.in_order:
        keys = [
            -table.columns[c.name] if c.more_is_better else table.columns[c.name]
            for c in preference.criteria
        ]
    else:
        keys = preference.scores(table.columns, choice.ideals)
    rows = np.lexsort([*reversed(keys), miss])[:MAX_CANDIDATES]
    winner = (choice.target, choice.arcs)
    others = [path for path in map(choice.front.path, rows.tolist()) if path != winner]
    return [winner, *others][:MAX_CANDIDATES]


def _standing(route: RouteRecord, values: Values, choice: Choice | None, is_winner: bool) -> str:
    cause = route.sla.cause(values)
    function = route.service.policy.choose if choice and choice.is_picked else None
    if is_winner:
        how = f"{function} picks it" if function else "is preferred"
        return f"the nearest miss: {cause}" if cause else f"meets the SLA, and {how}"
    if cause:
        return f"ruled out: {cause}"
    if choice is None or route.sla.broken(choice.values):
        return "meets the SLA"
    if function:
        return f"meets the SLA, but {function} picks another"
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


def _summary(valuation: Valuation, choice: Choice | None, verdict: Verdict | None) -> str:
    route = valuation.route
    if choice is None:
        if route.route and route.fault:
            return f"There is no other way, so the route stays although {route.fault.text}."
        return "No path leads to a healthy target."
    table = choice.front.table
    count = len(table.owners)
    meeting = int(np.count_nonzero(choice.front.misses([route.sla]) == 0))
    paths = "path" if count == 1 else f"{count} paths"
    if not route.sla.broken(choice.values):
        verb = "meets" if meeting == 1 else "meet"
        first = "The only path" if count == 1 else f"{meeting} of the {paths}"
        parts = [f"{first} on the front {verb} the SLA."]
        function = route.service.policy.choose
        if choice.reply and not choice.is_picked:
            parts.append(f"The preference decides, as {function} {choice.reply.cause}.")
        if choice.is_picked:
            parts.append(f"The winner is the one that {function} picks.")
        elif meeting > 1:
            parts.append(f"The winner {_how_it_won(route.service.preference, choice.values)}.")
    else:
        drops = route.service.policy.otherwise == "drop"
        outcome = "the policy drops the traffic" if drops else "the nearest miss wins"
        parts = [f"No path meets the SLA, so {outcome}: at best, {route.sla.cause(choice.values)}."]
    if route.weight < 1:
        share = f"{route.weight:.0%} of the route's traffic"
        parts.insert(0, f"The route is split, and this is about its first branch, with {share}.")
    if valuation.queues:
        parts.append("The route's own traffic has filled a link, whose queue is left out here.")
    if choice.level.displacing:
        parts.append("Routes of a lower priority, or with no booking, have to make way.")
    if CROWDED in table.columns:
        parts.append("Only the paths that crowd the fewest booked routes are shown.")
    if DRAINED in table.columns:
        parts.append("It uses what is drained, or a backup, as nothing else reaches a target.")
    if verdict and route.route and verdict.move:
        parts.append(f"The route is about to leave its path: {verdict.reason}.")
    elif verdict and route.route:
        parts.append(f"The route stays on its path, as {verdict.reason}.")
    elif verdict and route.state is DROPPED and verdict.action == "hold":
        parts.append(f"The traffic is still dropped, as {verdict.reason}.")
    if count > MAX_CANDIDATES:
        parts.append(f"Only the best {MAX_CANDIDATES} paths are shown.")
    return " ".join(parts)


def _how_it_won(preference: Preference, values: Values) -> str:
    figures = ", ".join(f"{c.name} {show(c.name, values[c.name])}" for c in preference.criteria)
    if preference.in_order:
        return f"is the best of them by {', then '.join(preference.names)} ({figures})"
    how = "is the best balanced" if preference.balanced else "has the best weighted score"
    return f"{how} ({figures})"
