"""A network and its routes, from a topology or from a running controller's API."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from controller.config.model import Config, Service
from controller.errors import InputError
from controller.model.addresses import is_ipv6
from controller.model.network import Link, LinkName, LinkState, Port, TargetState
from controller.model.routes import (
    NO_LIMITS,
    NO_TRAFFIC,
    Branch,
    Rates,
    Round,
    Route,
    RouteKey,
    route_key,
)
from controller.text.wording import some

if TYPE_CHECKING:  # the planner's process has no use for networkx
    from controller.topologies import Topology

Document = dict[str, Any]

#: Ports that are made up begin here, beyond those that a file would name.
_FIRST_FREE_PORT = 10_000


@dataclass(frozen=True)
class Situation:
    #: With a name for every switch.
    config: Config
    switches: frozenset[int]
    #: With no route's traffic on them.
    links: Mapping[Link, LinkState]
    targets: Mapping[tuple[str, str], TargetState]
    keys: frozenset[RouteKey]
    down: Mapping[Link, str] = field(default_factory=dict)
    #: The routes in force, or None if nothing is. Those of them that are not booked.
    routes: Mapping[RouteKey, Route] | None = None
    unbooked: frozenset[RouteKey] = frozenset()
    #: What each route is sent.
    offered: Mapping[RouteKey, Rates] = field(default_factory=dict)
    unsplittable: frozenset[RouteKey] = frozenset()
    unmetered: frozenset[int] = frozenset()
    #: For people: what could not be taken as written.
    warnings: tuple[str, ...] = ()

    def without(self, links: Collection[Link] = (), switches: Collection[int] = ()) -> "Situation":
        """A switch that is gone has no links, and its targets do not answer."""
        gone = {*links, *(link for link in self.links if link.src.switch in switches)}
        gone |= {link.reverse for link in gone}
        targets = {
            key: state._replace(healthy=False)
            if state.port and state.port[0] in switches
            else state
            for key, state in self.targets.items()
        }
        left = {link: state for link, state in self.links.items() if link not in gone}
        down = {**self.down, **dict.fromkeys(gone, "port down")}
        return replace(self, links=left, targets=targets, down=down)


def from_topology(config: Config, topology: "Topology") -> Situation:
    """The link table overrides the topology's values. Targets are where their `at` says."""
    switches = _number_nodes(config, topology)
    config, known = _with_names(config, switches), frozenset(switches.values())
    if strays := sorted(_named_switches(config) - known):
        names = some([config.switch_name(switch) for switch in strays])
        file = f"{config.files[0].name}: " if config.files else ""
        raise InputError(
            f"{file}{topology.name} has no node for these switches: {names}; "
            "name them under 'switches' as 'pareto-sdn info --nodes' lists them"
        )
    links, connect = {}, _cabling(config)
    for a, b, values in topology.graph.edges(data=True):
        link, rate = connect(switches[a], switches[b]), values["bandwidth"] * 1e6
        own = tuple(values.get(each.name, each.default) for each in config.criteria)
        jitter, loss = values.get("jitter", 0.0) / 1e3, values.get("loss", 0.0)
        state = LinkState(values["delay"] / 1e3, jitter, loss, rate, rate, values["cost"], own)
        links[link] = links[link.reverse] = _with_table(state, link, config)

    services = [as_placed(each, config) for each in config.all_services.values()]
    places = config.places
    targets = {
        (service.name, t.address): TargetState(places.get(t.address), t.address in places)
        for service in services
        for t in service.targets
    }
    lost = list(dict.fromkeys(address for _, address in targets if address not in places))
    warnings: tuple[str, ...] = (
        (f"these targets have no 'at', and are left out: {some(lost)}",) if lost else ()
    )
    unplaced = [
        s.name for s in services if s.name in config.flows and not _has_ingresses(s, config)
    ]
    if unplaced:
        warnings += (f"these flows have no 'ingresses', and enter everywhere: {some(unplaced)}",)
    keys = frozenset(
        RouteKey(service.name, ingress)
        for service in services
        for ingress in service.ingresses or (not service.demand and service.demands) or known
    )
    return Situation(config, known, links, targets, keys, warnings=warnings)


def as_placed(service: Service, config: Config) -> Service:
    """A flow, with its two ends where the file says anywhere that they are."""
    if not (flow := config.flows.get(service.name)):
        return service
    starts = [config.places.get(source) for source in flow.sources]
    is_known = starts and all(starts)
    ingresses = frozenset(port.switch for port in starts if port) if is_known else None
    target = replace(flow.to, at=config.places.get(flow.to.address))
    return replace(service, targets=(target,), ingresses=service.ingresses or ingresses)


def _has_ingresses(service: Service, config: Config) -> bool:
    return bool(service.ingresses or service.demands or not config.flows[service.name].sources)


def from_controller(config: Config, get: Callable[..., Document]) -> Situation:
    """The file need not be the controller's own: its services, policies and link table count."""
    topology = get("topology")
    switches = {each["name"]: int(each["datapath_id"], 16) for each in topology["switches"]}
    config = _with_names(config, switches)

    def link_of(ends: Document) -> Link:
        return Link(*(Port(switches[ends[e]], ends[f"{e}_port"]) for e in ("src", "dst")))

    routes, offered, unbooked, found = {}, {}, set(), defaultdict(set)
    for each in get("routes")["routes"]:
        key = RouteKey(each["service"], switches[each["ingress"]])
        found[key.service].add(key.ingress)
        if branches := [_branch(one, link_of) for one in each["branches"]]:
            routes[key] = Route(tuple(branches))
            unbooked.update([] if each["admitted"] else [key])
        if any(rates := tuple(each["traffic"].values())):
            offered[key] = rates

    links, down = {}, {}
    for each in get("links")["links"]:
        if each["state"] == "up":
            link = link_of(each)
            links[link] = _with_table(_measured(each, config), link, config)
        else:
            down[link_of(each)] = each["state"]

    hosts = {
        each["address"]: Port(switches[each["switch"]], each["port"]) for each in topology["hosts"]
    }
    for each in topology["hosts"]:
        hosts.setdefault(each.get("network") or each["address"], hosts[each["address"]])
    listed = get("services")["services"] + (get("flows")["flows"] if config.flows else [])
    seen = {(s["name"], t["address"]): t for s in listed for t in s["targets"]}
    targets, keys = {}, set[RouteKey]()

    def place_of(address: str) -> Port | None:
        prefix = None if address in config.networks else config.addresses.routed(address)
        return hosts.get(address) or (hosts.get(prefix.text) if prefix else None)

    for name, service in config.all_services.items():
        addresses = [target.address for target in service.targets]
        for target in service.targets:
            port = place_of(target.address) or target.at
            state = seen.get((name, target.address), {})
            is_healthy = state.get("healthy", port is not None)
            targets[name, target.address] = TargetState(port, is_healthy, state.get("load"))
        clients = {
            hosts[each["address"]].switch
            for each in topology["hosts"]
            if each["address"] not in addresses and _may_send(each, service, config)
        }
        keys.update(RouteKey(name, each) for each in service.ingresses or found[name] or clients)

    up = {switches[each["name"]]: each for each in topology["switches"] if each["connected"]}
    plain = {switch for switch, each in up.items() if not each["has_conntrack"]}
    ends = {name for (name, _), state in targets.items() if state.port and state.port[0] in plain}
    return Situation(
        config,
        frozenset(up),
        links,
        targets,
        frozenset(keys),
        down,
        {key: route for key, route in routes.items() if key in keys},
        frozenset(unbooked),
        {key: rates for key, rates in offered.items() if key in keys},
        frozenset(key for key in keys if key.ingress in plain or key.service in ends),
        frozenset(switch for switch, each in up.items() if not each["has_meters"]),
    )


def _may_send(host: Document, service: Service, config: Config) -> bool:
    if flow := config.flows.get(service.name):
        return flow.is_from(host["address"], host.get("network") or "", config)
    return is_ipv6(host["address"]) == is_ipv6(service.address)


def from_round(config: Config, round: Round, background: Sequence[float]) -> Situation:
    """From what `Planner.as_round` gives."""
    snapshot, offered = round.snapshot, dict[RouteKey, Rates]()
    for branch, (there, back) in round.offered.items():
        before = offered.get(route_key(branch), NO_TRAFFIC)
        offered[route_key(branch)] = before[0] + there, before[1] + back
    never: dict[str, Any] = dict.fromkeys(("delay_at", "loss_at", "rate_at"))
    links = {
        link: state._replace(available=max(state.capacity, state.available) - rate, **never)
        for (link, state), rate in zip(snapshot.links.items(), background, strict=True)
    }
    return Situation(
        *(config, snapshot.switches, links, snapshot.targets, round.keys),
        down={**snapshot.down, **dict.fromkeys(snapshot.unverified, "unverified")},
        routes={key: route for key, route in round.adopted.items() if isinstance(route, Route)},
        unbooked=round.unbooked,
        offered={key: rates for key, rates in offered.items() if key in round.keys},
        unsplittable=round.unsplittable,
        unmetered=round.unmetered,
    )


def _branch(document: Document, link_of: Callable[[Document], Link]) -> Branch:
    limits = (
        rate or none for rate, none in zip(document["limits"].values(), NO_LIMITS, strict=True)
    )
    path, (there, back) = tuple(map(link_of, document["links"])), limits
    return Branch(document["target"], path, weight=document["weight"], limits=(there, back))


def _measured(link: Document, config: Config) -> LinkState:
    """Without the traffic of routes, which may be about to go elsewhere."""
    available = max(link["capacity"], link["available"]) - link["background"]
    own = tuple(link["own"].get(each.name, each.default) for each in config.criteria)
    delay, jitter, loss, capacity = (link[n] for n in ("delay", "jitter", "loss", "capacity"))
    queue = {f"queue_{each}": link[f"delay_{each}"] - delay for each in ("median", "p90")}
    return LinkState(delay, jitter, loss, capacity, available, link["cost"], own, **queue)


def _with_table(state: LinkState, link: Link, config: Config) -> LinkState:
    given = {name: value for row in config.rows_for(link) for name, value in row.values.items()}
    capacity = given.get("capacity", state.capacity)
    available = given.get("bandwidth", max(capacity - state.capacity + state.available, 0.0))
    own = (given.get(c.name, value) for c, value in zip(config.criteria, state.own, strict=True))
    same: dict[str, Any] = {n: given[n] for n in ("delay", "jitter", "loss", "cost") if n in given}
    capacity = max(capacity, available)
    return state._replace(capacity=capacity, available=available, own=tuple(own), **same)


def _number_nodes(config: Config, topology: "Topology") -> dict[str, int]:
    """By the file's names first. Other nodes are numbered as the lab numbers them."""
    switches = {node: config.switches[node] for node in topology.graph if node in config.switches}
    taken = set(switches.values())
    for node in topology.graph:
        match = re.fullmatch(r"s?([1-9][0-9]{0,17})", node)
        if match and node not in switches and int(match[1]) not in taken:
            switches[node] = int(match[1])
            taken.add(switches[node])
    taken.update(config.switches.values())
    spare = (number for number in itertools.count(1) if number not in taken)
    return switches | {node: next(spare) for node in topology.graph if node not in switches}


def _with_names(config: Config, switches: Mapping[str, int]) -> Config:
    named = set(config.switches.values())
    more = {name: switch for name, switch in switches.items() if switch not in named}
    return replace(config, switches={**more, **config.switches})


def _named_switches(config: Config) -> set[int]:
    return {
        switch
        for service in config.all_services.values()
        for switch in (
            *(service.ingresses or service.demands),
            *(target.at.switch for target in service.targets if target.at),
        )
    }


def _cabling(config: Config) -> Callable[[int, int], Link]:
    """A topology has no ports. So a link gets those that the file gives one between its ends."""
    avoided = (
        name for service in config.all_services.values() for name in service.policy.avoid_links
    )
    named: defaultdict[tuple[int, int], dict[LinkName, None]] = defaultdict(dict)
    for name in (*(row.link for row in config.link_rows), *config.drain.links, *avoided):
        if name.a_port or name.b_port:
            name = name if name.a < name.b else LinkName(name.b, name.a, name.b_port, name.a_port)
            named[name.a, name.b][name] = None
    waiting: dict[tuple[int, int], Iterator[LinkName]] = {k: iter(v) for k, v in named.items()}
    used = Counter[int]()

    def port(switch: int, number: int | None) -> Port:
        used[switch] += 1
        return Port(switch, number or _FIRST_FREE_PORT + used[switch])

    def connect(a: int, b: int) -> Link:
        a, b = sorted((a, b))
        name = next(waiting.get((a, b), iter(())), LinkName(a, b))
        return Link(port(a, name.a_port), port(b, name.b_port))

    return connect
