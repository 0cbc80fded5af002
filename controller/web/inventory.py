"""What a view holds, listed the same way for the metrics, the API and the page."""

import math
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple, TypeVar

from controller.config.model import Config, Service, Target
from controller.model.network import Link, LinkState, TargetState
from controller.model.routes import Rates, Report, Route, RouteKey, Shortage, State
from controller.policy.faults import link_name
from controller.view import RouteView, SwitchView, View

T = TypeVar("T")

#: A computation that yields wherever it may be paused: `result = yield from work`.
Work = Generator[None, None, T]
#: The pieces of an answer. A None holds nothing, and is only a place to pause.
Pieces = Iterator[str | None]

#: Of a route, worst first.
STATES: tuple[State, ...] = ("down", "degraded", "met")

_PART = 50
_ABSENT_SWITCH = SwitchView(False, 0, 0, has_failover=False, has_meters=False, answering=False)
_MISSING_TARGET = TargetState(port=None, healthy=False)

#: A link; "up", "unverified" or why it is down; and its values, which are None while it is down.
ListedLink = tuple[Link, str, LinkState | None]


class ListedTarget(NamedTuple):
    target: Target
    state: TargetState
    drained: bool
    #: How many of the service's routes end here.
    routes: int
    #: In seconds; None unless it is drained.
    quiet_for: float | None


class ListedService(NamedTuple):
    service: Service
    #: By ingress.
    routes: dict[int, RouteView]
    #: How many of the routes are in each state, worst first.
    counts: dict[State, int]
    targets: list[ListedTarget]
    #: Of the routes that have one.
    margins: list[float]


def count_hosts(view: View) -> int:
    """Without the prefixes."""
    hosts = view.snapshot.hosts
    return len(hosts) - sum(text in hosts for text in view.config.addresses.prefixes)


def in_parts(items: Sequence[T]) -> Iterator[Sequence[T]]:
    """For a long list of small things, where a place to pause after each would cost too much."""
    return (items[start : start + _PART] for start in range(0, len(items), _PART))


def directions(view: View) -> Iterator[ListedLink]:
    """Each direction of every link that is known, in use or not."""
    snapshot = view.snapshot
    for link, values in snapshot.links.items():
        yield link, "up", values
    for link, values in snapshot.unverified.items():
        yield link, "unverified", values
    for link, why in snapshot.down.items():
        yield link, why, None


def list_network(view: View) -> Work[tuple[dict[int, SwitchView], list[ListedLink]]]:
    """The switches, and one direction of each link.

    A switch is listed if it has connected, or if the configuration or a link names it.
    """
    known = {*view.switches, *view.snapshot.switches, *view.config.switches.values()}
    links = []
    for listed in directions(view):
        src, dst = listed[0]
        if src < dst:
            links.append(listed)
            known.update((src.switch, dst.switch))
        yield
    return {switch: view.switches.get(switch, _ABSENT_SWITCH) for switch in sorted(known)}, links


def list_services(view: View) -> Work[list[ListedService]]:
    """The services, and then the flows. A removed one's routes go before its rules do.

    A standby lists none, as it knows nothing of their routes or targets.
    """
    services = {
        name: ListedService(service, {}, dict.fromkeys(STATES, 0), [], [])
        for name, service in view.config.all_services.items()
        if not view.is_standby
    }
    ending_at: defaultdict[tuple[str, str], int] = defaultdict(int)
    for key, route in view.routes.items():
        if listed := services.get(key.service):
            listed.routes[key.ingress] = route
            listed.counts[route.report.state] += 1
            if route.report.margin is not None:
                listed.margins.append(route.report.margin)
            for address in {b.target for b in route.route.branches} if route.route else ():
                ending_at[key.service, address] += 1
        yield
    for name, listed in services.items():
        for target in listed.service.targets:
            state = view.snapshot.targets.get((name, target.address), _MISSING_TARGET)
            drained = view.config.is_drained(name, target.address)
            routes = ending_at[name, target.address]
            quiet_for = view.quiet_for.get((name, target.address))
            listed.targets.append(ListedTarget(target, state, drained, routes, quiet_for))
            yield
    return list(services.values())


def is_drained(link: Link, view: View) -> bool:
    drained = view.config.drain.links
    return bool(drained) and any(name.matches(link) for name in drained)


def is_out_for_maintenance(link: Link, view: View) -> bool:
    """Whether it is drained, or one of its switches is."""
    switches = view.config.drain.switches
    return link.src.switch in switches or link.dst.switch in switches or is_drained(link, view)


def unprotected_links(route: RouteView) -> int:
    branches = route.route.branches if route.route else ()
    return max(0, sum([len(branch.path) for branch in branches]) - route.protected_links)


def is_refused(key: RouteKey, route: Route | None, report: Report, config: Config) -> bool:
    """Whether it has a demand that is not booked, though it has a path or lacks only room."""
    if report.admitted or not (route or report.shortage):
        return False
    return any(config.all_services[key.service].demand_at(key.ingress))


def limits(route: Route) -> Rates:
    """The sums over the branches that have one."""
    each_way = zip(*[branch.limits for branch in route.branches], strict=True)
    there, back = (sum(filter(math.isfinite, way)) or math.inf for way in each_way)
    return there, back


def place_name(shortage: Shortage, config: Config) -> str:
    place = shortage.place
    return f"target {place}" if isinstance(place, str) else link_name(place, config)
