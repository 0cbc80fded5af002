"""One traffic matrix on a topology, placed by each of several policies."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from ipaddress import IPv4Address

from controller.config.model import Config, Policy, Service, Target
from controller.dry_run.documents import Document, plan_document
from controller.dry_run.policies import NamedPolicy
from controller.dry_run.run import Result
from controller.dry_run.shortest import Arc, ShortestPaths
from controller.dry_run.situation import Situation, from_topology
from controller.errors import InputError
from controller.model.network import Link, Port, TargetState
from controller.model.routes import Branch, Move, Report, Route, RouteKey
from controller.topologies import Topology
from controller.topologies.demands import Demands
from controller.topologies.matrix import Matrix, Pair

MAX_PAIRS = 20_000

_FIRST_ADDRESS = IPv4Address("10.0.0.1")
#: No link has it: made-up ports of links begin far below.
_HOST_PORT = 1_000_000


def bare_network(config: Config, topology: Topology, policies: list[NamedPolicy]) -> Situation:
    """With no routes. The file's own services and flows are left out."""
    # A link gets the ports by which the policies of services avoid it.
    stand_ins = {p.name: Service(p.name, "", (), p.policy) for p in policies if p.policy}
    situation = from_topology(replace(config, services=stand_ins, flows={}), topology)
    config = replace(situation.config, services={}, policies={})
    return replace(situation, config=config, keys=frozenset())


def demands_to_place(
    network: Situation, topology: Topology, matrix: Matrix, load: float | None
) -> tuple[Demands, tuple[str, ...]]:
    """Those of the busiest time, and the notes on them."""
    if len(matrix.series) > MAX_PAIRS:
        pairs = f"{len(matrix.series):,} pairs"
        raise InputError(f"the matrix has {pairs}, and a plan takes at most {MAX_PAIRS:,}")
    shortest = _shortest(network, list(matrix.series))
    matrix = shortest.at_load(shortest.connected(matrix), load, topology)
    time = shortest.busiest(matrix)[1]
    if matrix.times[1:]:
        matrix = matrix.noting(f"Planned for the time of the highest load, {time:,.10g} s in.")
    return matrix.at(time), matrix.notes


def on_shortest_paths(situation: Situation, progress: Callable[[str], object] = str) -> Result:
    """A route counts as met if none of its links is offered more than it has."""
    progress("Finding shortest paths")
    config = situation.config
    ends = {key: _pair(key, config) for key in sorted(situation.keys)}
    paths = _shortest(situation, list(ends.values())).paths
    routes: dict[RouteKey, Route | None] = dict.fromkeys(ends)
    for key, pair in ends.items():
        if pair in paths:
            target = config.services[key.service].targets[0].address
            routes[key] = Route.of(Branch(target, paths[pair]))
    offered, reports = _offered(situation, routes), {}
    for key, route in routes.items():
        if route is None:
            reports[key] = Report("down", "no path leads to its target", {})
            continue
        links = {link: situation.links[link] for link in route.main.path}
        values = {n: sum(getattr(s, n) for s in links.values()) for n in ("delay", "cost")}
        full = [link for link, state in links.items() if offered[link] > state.available + 1]
        cause = f"link {_name(full[0], config)} is offered more than it has" if full else ""
        reports[key] = Report("degraded" if full else "met", cause, values, admitted=True)
    return Result(situation, routes, reports, {}, "")


def each_failure(planned: Result) -> Iterator[tuple[Link, Result]]:
    """For each link, the shortest paths that are left once that is cut."""
    for link in planned.situation.links:
        if link < link.reverse:
            after = on_shortest_paths(planned.situation.without([link]))
            moved = (key for key, route in after.routes.items() if route != planned.routes[key])
            yield link, after._replace(moves=dict.fromkeys(moved, Move("failure", "a cut")))


def document(name: str, result: Result) -> Document:
    """Each demand counts in full on its path, also if it is refused and a meter would drop it."""
    situation, offered = result.situation, _offered(result.situation, result.routes)
    shares = [
        (state.capacity - state.available + offered[link]) / max(state.capacity, 1.0)
        for link, state in situation.links.items()
    ]
    delays = [
        (_demand(key, situation) * b.weight, sum(situation.links[link].delay for link in b.path))
        for key, route in result.routes.items()
        for b in (route.branches if route else ())
    ]
    plan = plan_document(result)
    for link, share in zip(plan["links"], shares, strict=True):
        link["utilisation"] = round(share, 6)
    placed = sum(rate for rate, _ in delays)
    return {
        "policy": name,
        "function_failed": result.function_failed,
        "highest_utilisation": round(max(shares, default=0.0), 6),
        "mean_utilisation": round(sum(shares) / max(len(shares), 1), 6),
        "mean_delay": round(sum(r * d for r, d in delays) / placed, 9) if placed else None,
        "highest_delay": round(max(delay for _, delay in delays), 9) if placed else None,
        **plan,
    }


def with_demands(network: Situation, demands: Demands, named: NamedPolicy) -> Situation:
    """A service for each target, so that its routes share their searches."""
    switches, by_target = network.config.switches, defaultdict[str, dict[int, float]](dict)
    for (source, target), mbps in demands.items():
        by_target[target][switches[source]] = mbps * 1e6
    services, targets = {}, {}
    for number, (target, rates) in enumerate(sorted(by_target.items())):
        name, port = f"to {target}", Port(switches[target], _HOST_PORT)
        host, address = (str(_FIRST_ADDRESS + 2 * number + each) for each in (0, 1))
        services[name] = Service(
            name,
            address,
            (Target(host, port),),
            named.policy or Policy(named.name),
            ingresses=frozenset(rates),
            demands=rates,
            reply_demand=0.0,
        )
        targets[name, host] = TargetState(port, True)
    keys = frozenset(RouteKey(name, each) for name, s in services.items() for each in s.demands)
    config = replace(network.config, services=services)
    return replace(network, config=config, targets=targets, keys=keys)


def _shortest(situation: Situation, pairs: list[Pair]) -> ShortestPaths[Link]:
    name = situation.config.switch_name
    arcs = {
        link: Arc(name(link.src.switch), name(link.dst.switch), s.delay * 1e3, s.capacity / 1e6)
        for link, s in situation.links.items()
    }
    return ShortestPaths(arcs, pairs)


def _pair(key: RouteKey, config: Config) -> Pair:
    port = config.services[key.service].targets[0].at
    assert port is not None
    return config.switch_name(key.ingress), config.switch_name(port.switch)


def _name(link: Link, config: Config) -> str:
    return " - ".join(config.switch_name(port.switch) for port in link)


def _demand(key: RouteKey, situation: Situation) -> float:
    return situation.config.services[key.service].demand_at(key.ingress)[0]


def _offered(situation: Situation, routes: dict[RouteKey, Route | None]) -> dict[Link, float]:
    offered = dict.fromkeys(situation.links, 0.0)
    for key, route in routes.items():
        for branch in route.branches if route else ():
            for link in branch.path:
                offered[link] += branch.weight * _demand(key, situation)
    return offered
