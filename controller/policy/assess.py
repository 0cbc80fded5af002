"""How a given branch stands on a snapshot, with no search and no memory.

The event loop asks this while the planner's report is about another path than the switches hold.
So it imports neither numpy nor the path library.
"""

from controller.config.model import Config
from controller.model.criteria import UTILISATION, Criteria
from controller.model.network import LinkState, Snapshot, reverse_path
from controller.model.routes import Branch, Rates, Report, Route, RouteKey
from controller.policy.causes import cause_of, of_branches
from controller.policy.faults import link_faults, target_faults
from controller.policy.sla import OVERBOOKING, Sla, for_people


def assess(
    key: RouteKey,
    route: Route,
    snapshot: Snapshot,
    config: Config,
    traffic: tuple[float, float] = (0.0, 0.0),
) -> Report:
    """What packets get on a route. Its own `traffic` does not count against it.

    Unlike the planner's reports, this one knows nothing of bookings, or of the route's counters.
    """
    reports = [_assess(key, branch, snapshot, config, traffic) for branch in route.branches]
    return of_branches(reports, Criteria(config.criteria))


def _assess(
    key: RouteKey, branch: Branch, snapshot: Snapshot, config: Config, sent: Rates
) -> Report:
    service, traffic = config.all_services[key.service], [branch.weight * rate for rate in sent]
    demands = [branch.weight * rate for rate in service.demand_at(key.ingress)]
    faults = [
        *link_faults(branch.path, snapshot, config),
        *target_faults(key, branch, snapshot, config),
    ]
    if dead := [fault for fault in faults if fault.kind == "dead"]:
        return Report("down", dead[0].text, {})

    criteria = Criteria(config.criteria)
    rows, rooms = [], list(branch.limits)
    for link in branch.path:
        states = snapshot.links if link in snapshot.links else snapshot.unverified
        there, back = states[link], states.get(link.reverse, states[link])
        rows.append(_worse_row(there, back, criteria))
        rooms = list(map(min, rooms, map(_room, (there, back), traffic)))
    # As in `Valuation`, the direction that is asked for less goes further.
    shares = [demand / max(demands) if any(demands) else 1.0 for demand in demands]
    bandwidth = min(room / share for room, share in zip(rooms, shares, strict=True) if share)
    target = snapshot.targets.get((key.service, branch.target))
    load = target.load if target and target.load else 0.0
    values = criteria.along(rows, bandwidth, load) | {OVERBOOKING: 0.0}

    if criteria.needs_utilisation(service.policy.max, has_function=False):
        both, states = (branch.path, reverse_path(branch.path)), snapshot.links
        ways = (way for way, share in zip(both, shares, strict=True) if share)
        used = (states[link].utilisation for way in ways for link in way if link in states)
        values[UTILISATION] = max(used, default=0.0)

    sla = Sla.of(service, max(demands), criteria)
    cause = cause_of(sla, values, branch.path, traffic, snapshot, config).text
    cause = cause or (faults[0].text if faults else "")
    shown, margin = for_people(values), sla.margin(values)
    return Report("degraded" if cause else "met", cause, shown, margin, admitted=not any(demands))


def _worse_row(there: LinkState, back: LinkState, criteria: Criteria) -> list[float]:
    pairs = criteria.columns_of([there, back])
    return [(min if criteria[n].more_is_better else max)(pairs[n]) for n in criteria.columns]


def _room(state: LinkState, own_traffic: float) -> float:
    return max(state.available, min(state.capacity, state.available + own_traffic))
