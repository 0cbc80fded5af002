"""`benchmarks.sla` with real traffic: UDP streams to echo servers, and iperf3 as background."""

import math
import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import networkx as nx

from benchmarks.sla_mix import KINDS, STRATEGIES, Delivery, Mix, Score
from controller.topologies import load_topology
from mininet_topos.lab import Lab, wait_for
from mininet_topos.traffic import Stream

#: Capacities and rates are divided by this, so that two cores can carry the traffic.
SHRINK = 800
#: Delays and their bounds are multiplied by this. Forwarding on links so slow adds milliseconds,
#: which would otherwise decide the demands that lie near their bound.
STRETCH = 5
#: Probes a second. With the default, their cost to the switches' daemons delays every packet.
BUDGET = 250
#: A frame's bytes, by kind, and how many of them are headers.
FRAMES, HEADERS = {"vr": 1000, "gaming": 250, "bulk": 1400}, 42
#: The most central links each carry one flow of background traffic.
LOADED_LINKS = 4

Demand = tuple[str, str]


def in_the_lab(
    topology: str, ingresses: int, seed: int, settling: float, measuring: float
) -> dict[str, Score]:
    graph, draw = load_topology(topology, seed).graph, random.Random(seed)
    mix = Mix.draw(graph, ingresses, draw)
    for _, _, values in graph.edges(data=True):
        values["bandwidth"] /= SHRINK
        values["delay"] *= STRETCH
    centrality = nx.edge_betweenness_centrality(nx.Graph(graph))
    loaded = sorted(centrality, key=centrality.__getitem__)[-LOADED_LINKS:]

    hosts = {f"client{n}": node for n, node in enumerate(mix.ingresses)}
    servers = {f"{name}{n}": node for name in KINDS for n, node in enumerate(mix.targets[name])}
    hosts |= servers | {f"b{n}x{e}": link[e] for n, link in enumerate(loaded) for e in (0, 1)}
    with Lab(graph, hosts, {"probing": {"budget": BUDGET}}) as lab:
        for server in servers:
            lab.serve(server)
        seconds = round(len(STRATEGIES) * (settling + measuring + 30))
        for n, link in enumerate(loaded):
            mbps = draw.uniform(0, 0.6) * lab.link(*link).mbps
            lab.load(f"b{n}x0", f"b{n}x1", mbps, seconds=seconds)
        return {strategy: _run(lab, mix, strategy, settling, measuring) for strategy in STRATEGIES}


def _address(name: str) -> str:
    return f"10.100.0.{list(KINDS).index(name) + 1}"


def _routes(lab: Lab) -> dict[Demand, Any]:
    routes = lab.controller.get("/api/v1/routes")["routes"]
    return {(route["service"], route["ingress"]): route for route in routes}


def _configure(lab: Lab, mix: Mix, strategy: str) -> None:
    """From no routes at all, so that a strategy inherits nothing from the one before."""
    lab.configure({"services": dict.fromkeys(KINDS)})
    wait_for(lambda: not _routes(lab), 30, "the old routes to go")
    services = {
        name: {
            "address": _address(name),
            "targets": [lab.address(f"{name}{n}") for n in range(len(mix.targets[name]))],
            "ingresses": mix.ingresses,
            **STRATEGIES[strategy](kind._replace(delay=kind.delay * STRETCH), kind.mbps / SHRINK),
        }
        for name, kind in KINDS.items()
    }
    lab.configure({"services": services})
    count = len(KINDS) * len(mix.ingresses)
    wait_for(lambda: sum(bool(r["target"]) for r in _routes(lab).values()) == count, 30, "routes")


def _run(lab: Lab, mix: Mix, strategy: str, settling: float, measuring: float) -> Score:
    print(f"{strategy} ...", file=sys.stderr)
    _configure(lab, mix, strategy)
    clients = {(name, node): f"client{n}" for name in KINDS for n, node in enumerate(mix.ingresses)}
    warm_up = {demand: _load(lab, host, demand[0]) for demand, host in clients.items()}
    time.sleep(settling)

    loads, timers = {}, {}
    for demand, host in clients.items():
        warm_up[demand].close()
        loads[demand] = _load(lab, host, demand[0])
        # On links this slow a large frame takes milliseconds to send, so small ones time the path.
        timers[demand] = lab.stream(host, _address(demand[0]), rate=2, size=8)
    began, sent = time.monotonic(), lab.bytes_sent()
    time.sleep(measuring)
    seconds, sent = time.monotonic() - began, lab.bytes_sent() - sent
    routes = _routes(lab)
    with ThreadPoolExecutor(len(loads)) as pool:
        shares = list(pool.map(_share_delivered, loads.values()))
    deliveries = [
        Delivery(KINDS[d[0]], _one_way(timers[d]), share, routes[d]["values"].get("cost", 0.0))
        for d, share in zip(clients, shares, strict=True)
    ]
    agreeing = sum(
        (routes[demand]["state"] == "met") == delivery.is_met
        for demand, delivery in zip(clients, deliveries, strict=True)
    )
    print(f"  reports that agree with the packets: {agreeing} of {len(clients)}", file=sys.stderr)
    for (name, ingress), got in zip(clients, deliveries, strict=True):
        if not got.is_met:
            route = routes[name, ingress]
            outcome = f"{got.delay * 1e3:.0f} ms, {got.share:.0%} delivered"
            print(f"  {name} at {ingress}: {outcome}; {route['cause'] or 'met'}", file=sys.stderr)
    peak = max(
        8 * sent[end] / seconds / (link.mbps * 1e6)
        for link in lab.links
        for end in ((link.a, link.a_port), (link.b, link.b_port))
    )
    result = Score.of(deliveries, peak)
    print(f"  {result.met:.0%} met, cost {result.cost:.2f}, peak {peak:.0%}", file=sys.stderr)
    return result


def _load(lab: Lab, host: str, name: str) -> Stream:
    frames_a_second = KINDS[name].mbps * 1e6 / SHRINK / (8 * FRAMES[name])
    return lab.stream(host, _address(name), rate=frames_a_second, size=FRAMES[name] - HEADERS)


def _share_delivered(load: Stream) -> float:
    report = load.stop(patience=1)
    return 1 - report.lost / report.sent


def _one_way(timer: Stream) -> float:
    """What nine packets in ten get, in the map's time."""
    trips = sorted(timer.stop(patience=0).round_trips)
    return trips[int(0.9 * len(trips))] / 2 / STRETCH if trips else math.inf
