"""`benchmarks.sla` with real traffic: UDP streams to echo servers, and iperf3 as background."""

import argparse
import math
import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import networkx as nx

from benchmarks.sla_mix import BASELINES, KINDS, OURS, Delivery, Mix, Score
from benchmarks.sla_yardsticks import YARDSTICKS, Demand, Edge, Path, upper_bound
from controller.topologies import load_topology
from mininet_topos.emulation.shaping import QUEUE_MS
from mininet_topos.lab import Lab, wait_for
from mininet_topos.traffic import Stream

#: Capacities and rates are divided by this, so that two cores can carry the traffic.
SHRINK = 3000
#: Delays, their bounds and queues are multiplied by this. Links so slow take milliseconds to send
#: a frame, which would otherwise decide the demands that lie near their bound.
STRETCH = 15
#: Probes a second. With the default, their cost to the switches' daemons delays every packet.
BUDGET = 250
#: A frame's bytes, by kind, and how many of them are headers.
FRAMES, HEADERS = {"vr": 1000, "gaming": 250, "bulk": 1400}, 42
#: The share of its demand that a stream sends. Tags, probes and the packets that time a path come
#: on top, and a link that is used to the brim has a queue.
SENT = 0.9
#: The most central links each carry one flow of background traffic.
LOADED_LINKS = 4
#: One stream is one flow, which no split can spread.
STRATEGIES = {**BASELINES, "SLA policies": OURS["SLA policies"]}
IN_THE_LAB = [*YARDSTICKS, *STRATEGIES]

#: A kind and an ingress.
Key = tuple[str, str]


class _Sender(NamedTuple):
    host: str
    service: str
    address: str
    mbps: float


class _Setup(NamedTuple):
    services: dict[str, Any]
    senders: dict[Key, _Sender]


def in_the_lab(options: argparse.Namespace, ingresses: int) -> tuple[dict[str, Score], float]:
    """Each strategy's score, and the upper bound."""
    graph, draw = load_topology(options.topology, options.seed).graph, random.Random(options.seed)
    mix = Mix.draw(graph, ingresses, draw)
    centrality = nx.edge_betweenness_centrality(nx.Graph(graph))
    loaded = sorted(centrality, key=centrality.__getitem__)[-LOADED_LINKS:]
    shares = {frozenset(link): draw.uniform(0, 0.6) for link in loaded}
    edges = []
    for a, b, values in graph.edges(data=True):
        values["bandwidth"] /= SHRINK
        room = values["bandwidth"] * (1 - shares.get(frozenset((a, b)), 0.0))
        edges.append(Edge(a, b, values["delay"] / 1e3, values["cost"], room))
        values["delay"] *= STRETCH
    demands = mix.demands(options.load / SHRINK)

    hosts = {f"client{n}": node for n, node in enumerate(mix.ingresses)}
    servers = {f"{name}{n}": node for name in KINDS for n, node in enumerate(mix.targets[name])}
    hosts |= servers | {f"b{n}x{e}": link[e] for n, link in enumerate(loaded) for e in (0, 1)}
    results, names = {}, options.only or IN_THE_LAB
    with Lab(graph, hosts, {"probing": {"budget": BUDGET}}) as lab:
        for each in lab.links:
            lab.set_queue(each.a, each.b, ms=STRETCH * QUEUE_MS)
        for server in servers:
            lab.serve(server)
        seconds = round(len(names) * (options.settle + options.measure + 30))
        for n, link in enumerate(loaded):
            mbps = shares[frozenset(link)] * lab.link(*link).mbps
            lab.load(f"b{n}x0", f"b{n}x1", mbps, seconds=seconds)
        for name in names:
            print(f"{name} ...", file=sys.stderr)
            if name in YARDSTICKS:
                paths = YARDSTICKS[name](edges, list(demands.values()))
                setup = _pinned(lab, mix, demands, edges, paths)
            else:
                setup = _by_policy(lab, mix, demands, name)
            _configure(lab, setup)
            results[name] = _run(lab, list(demands), setup.senders, options)
            lab.configure({"services": dict.fromkeys(setup.services)})
    return results, upper_bound(edges, list(demands.values())) / len(demands)


def _client(mix: Mix, ingress: str) -> str:
    return f"client{mix.ingresses.index(ingress)}"


def _by_policy(lab: Lab, mix: Mix, demands: dict[Key, Demand], strategy: str) -> _Setup:
    setup = _Setup({}, {})
    for (name, ingress), demand in demands.items():
        kind, address = KINDS[name], f"10.100.0.{list(KINDS).index(name) + 1}"
        setup.services[name] = {
            "address": address,
            "targets": [lab.address(f"{name}{n}") for n in range(len(mix.targets[name]))],
            "ingresses": mix.ingresses,
            **STRATEGIES[strategy](kind._replace(delay=kind.delay * STRETCH), demand.rate),
        }
        setup.senders[name, ingress] = _Sender(_client(mix, ingress), name, address, demand.rate)
    return setup


def _pinned(
    lab: Lab, mix: Mix, demands: dict[Key, Demand], edges: list[Edge], paths: dict[Demand, Path]
) -> _Setup:
    """A service for each demand that has a path, with a policy that avoids every other link."""
    setup = _Setup({}, {})
    for number, ((kind, ingress), demand) in enumerate(demands.items(), 1):
        if demand not in paths:
            continue
        end: Any = ingress
        for edge in (edges[index] for index in paths[demand]):
            end = edge.b if end == edge.a else edge.a
        others = [[e.a, e.b] for index, e in enumerate(edges) if index not in paths[demand]]
        name, address = f"{kind}-{number}", f"10.101.0.{number}"
        setup.services[name] = {
            "address": address,
            "targets": [lab.address(f"{kind}{mix.targets[kind].index(end)}")],
            "ingresses": [ingress],
            "policy": {"avoid": {"links": others}},
        }
        setup.senders[kind, ingress] = _Sender(_client(mix, ingress), name, address, demand.rate)
    return setup


def _routes(lab: Lab) -> dict[Key, Any]:
    routes = lab.controller.get("/api/v1/routes")["routes"]
    return {(route["service"], route["ingress"]): route for route in routes}


def _configure(lab: Lab, setup: _Setup) -> None:
    """From no routes at all, so that a strategy inherits nothing from the one before."""
    wait_for(lambda: not _routes(lab), 30, "the old routes to go")
    lab.configure({"services": setup.services})
    count = len(setup.senders)
    wait_for(lambda: sum(bool(r["target"]) for r in _routes(lab).values()) == count, 30, "routes")


def _run(
    lab: Lab, keys: list[Key], senders: dict[Key, _Sender], options: argparse.Namespace
) -> Score:
    warm_up = {key: _load(lab, key[0], sender) for key, sender in senders.items()}
    time.sleep(options.settle)

    loads, timers = {}, {}
    for key, sender in senders.items():
        time.sleep(0.01)  # or all would send their frames at the same instants
        warm_up[key].close()
        loads[key] = _load(lab, key[0], sender)
        # On links this slow a large frame takes milliseconds to send, so small ones time the path.
        timers[key] = lab.stream(sender.host, sender.address, rate=2, size=8)
    began, sent = time.monotonic(), lab.bytes_sent()
    time.sleep(options.measure)
    seconds, sent = time.monotonic() - began, lab.bytes_sent() - sent
    found = _routes(lab)
    routes = {key: found[sender.service, key[1]] for key, sender in senders.items()}
    with ThreadPoolExecutor(len(loads)) as pool:
        shares = list(pool.map(_share_delivered, loads.values()))
    got = {key: Delivery(KINDS[key[0]], math.inf, 0.0, 0.0) for key in keys}
    for key, share in zip(senders, shares, strict=True):
        cost = routes[key]["values"].get("cost", 0.0)
        got[key] = Delivery(KINDS[key[0]], _one_way(timers[key]), share, cost)
    for key, route in routes.items():
        if not (got[key].is_met and route["state"] == "met"):
            outcome = f"{got[key].delay * 1e3:.1f} ms, {got[key].share:.1%} delivered"
            print(f"  {' at '.join(key)}: {outcome}; {route['cause'] or 'met'}", file=sys.stderr)
    peak = max(
        8 * sent[end] / seconds / (link.mbps * 1e6)
        for link in lab.links
        for end in ((link.a, link.a_port), (link.b, link.b_port))
    )
    result = Score.of(list(got.values()), peak)
    print(f"  {result.met:.0%} met, cost {result.cost:.2f}, peak {peak:.0%}", file=sys.stderr)
    return result


def _load(lab: Lab, kind: str, sender: _Sender) -> Stream:
    frames_a_second = SENT * sender.mbps * 1e6 / (8 * FRAMES[kind])
    return lab.stream(
        sender.host, sender.address, rate=frames_a_second, size=FRAMES[kind] - HEADERS
    )


def _share_delivered(load: Stream) -> float:
    report = load.stop(patience=2)
    return 1 - report.lost / report.sent


def _one_way(timer: Stream) -> float:
    """What nine packets in ten get, in the map's time."""
    trips = sorted(timer.stop(patience=0).round_trips)
    return trips[int(0.9 * len(trips))] / 2 / STRETCH if trips else math.inf
