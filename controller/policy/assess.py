"""How a given route stands on a snapshot, with no search and no memory."""

import math

from controller.config.model import Config, Service
from controller.model.network import LinkState, Snapshot, TargetState
from controller.model.routes import Branch, Report
from controller.policy.criteria import OVERBOOKING, Criteria, for_people
from controller.policy.sla import Sla
from controller.policy.wording import link_name


def assess(
    route: Branch | None,
    service: Service,
    snapshot: Snapshot,
    config: Config,
    traffic: tuple[float, float] = (0.0, 0.0),
) -> Report:
    """What packets get on a route. Its own `traffic` does not count against it.

    Unlike the planner's reports, this one knows nothing of other routes' bookings.
    """
    if route is None:
        return Report("down", "no route is installed", {})
    target = snapshot.targets.get((service.name, route.target), TargetState(None, False))
    if fault := _fault(route, target, snapshot, config):
        return Report("down", fault, {})
    assert target.port is not None

    criteria = Criteria(config.criteria)
    rows, bandwidth = [], math.inf
    for link in route.path:
        states = snapshot.links if link in snapshot.links else snapshot.unverified
        there, back = states[link], states.get(link.reverse, states[link])
        rows.append(_worse_row(there, back, criteria))
        bandwidth = min(bandwidth, _room(there, traffic[0]), _room(back, traffic[1]))
    values = criteria.along(rows, bandwidth, target.load or 0.0) | {OVERBOOKING: 0.0}

    ingress = route.path[0].src.switch if route.path else target.port.switch
    sla = Sla.of(service, service.demands.get(ingress, service.demand), criteria)
    cause = sla.cause(values)
    if not cause and (unverified := [link for link in route.path if link not in snapshot.links]):
        cause = f"link {link_name(unverified[0], config)} cannot be verified"
    return Report("degraded" if cause else "met", cause, for_people(values), sla.margin(values))


def _fault(route: Branch, target: TargetState, snapshot: Snapshot, config: Config) -> str:
    for link in route.path:
        if link not in snapshot.links and link not in snapshot.unverified:
            return f"link {link_name(link, config)} is down"
    if target.port is None:
        return f"target {route.target} has not been found"
    if route.path and route.path[-1].dst.switch != target.port.switch:
        return f"target {route.target} has moved"
    if not target.healthy and target.port.switch in snapshot.switches:
        return f"target {route.target} does not answer"
    return ""


def _worse_row(there: LinkState, back: LinkState, criteria: Criteria) -> list[float]:
    rows = [(*state[:3], state.cost, *criteria.own_values(state.own)) for state in (there, back)]
    return [
        min(pair) if criteria[name].more_is_better else max(pair)
        for name, pair in zip(criteria.columns, zip(*rows, strict=True), strict=True)
    ]


def _room(state: LinkState, own_traffic: float) -> float:
    return max(state.available, min(state.capacity, state.available + own_traffic))
