"""The controller at scale, under ryu-manager and on Open vSwitch: 2,000 routes on 353 switches.

    sudo -E .venv/bin/python -m benchmarks.scale [--churn-minutes 30] [--in-memory]

Times are the controller's own, from its `pareto-sdn.timings` log. CPU and memory are the sums
over its two processes. Exits non-zero if a route carries no packets.
"""

import argparse
import itertools
import random
import statistics
import sys
import tempfile
import time
from collections import Counter, deque
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from benchmarks.command import run_benchmark
from benchmarks.figures import spread
from benchmarks.takeover import is_ready, standby_of
from benchmarks.watching import LOGGING, Gauge, counter
from controller.pathcomp import ENGINES
from controller.topologies import load_topology
from mininet_topos.lab import Lab, wait_for
from mininet_topos.observe import delay_errors
from mininet_topos.traffic import Stream
from tests.support.memory_network.lab import MemoryLab

POLICIES: dict[str, dict[str, Any]] = {
    "vr": {"max": {"delay": "80ms"}, "min": {"bandwidth": "20Mbps"}, "prefer": ["cost", "delay"]},
    "game": {"max": {"delay": "60ms"}, "prefer": ["delay"]},
    "bulk": {"prefer": ["bandwidth", "cost"]},
    "mixed": {"max": {"delay": "120ms"}, "prefer": "balanced"},
}
SCRAPE_EVERY = 15.0


def add_network_options(parser: argparse.ArgumentParser) -> None:
    """Those that `build` and `wait_until_calm` need, apart from the topology."""
    parser.add_argument("--services", type=int, default=20)
    parser.add_argument("--ingresses", type=int, default=100)
    parser.add_argument(
        "--calm-seconds", type=float, default=12, help="with no rule sent, before measuring"
    )
    parser.set_defaults(engine="bmt", seed=0, in_memory=False)


def build(options: argparse.Namespace, folder: Path, standbys: int = 0) -> Lab:
    graph = load_topology(options.topology).graph
    draw, nodes = random.Random(options.seed), sorted(graph)
    ingresses = draw.sample(nodes, min(options.ingresses, len(nodes)))
    hosts = {f"client{n}": (node, f"10.0.1.{n + 1}") for n, node in enumerate(ingresses)}
    services = {}
    for number in range(options.services):
        targets = {
            f"t{number}x{n}": (node, f"10.1.{number}.{n + 1}")
            for n, node in enumerate(draw.sample(nodes, 5))
        }
        hosts |= targets
        services[f"service-{number}"] = {
            "address": f"10.100.0.{number + 1}",
            "targets": [address for _, address in targets.values()],
            "policy": list(POLICIES)[number % len(POLICIES)],
            "ingresses": ingresses,
        }
    (folder / "logging.ini").write_text(LOGGING)
    flags = ["--log-config-file", str(folder / "logging.ini")]
    config = {
        "policies": POLICIES,
        "services": services,
        "search": {"engine": options.engine},
        "history": "events.db",
    }
    kind = MemoryLab if options.in_memory else Lab
    return kind(graph, hosts, config, manager_flags=flags, folder=folder, standbys=standbys)


def clients_of(lab: Lab) -> list[str]:
    return [name for name in lab.hosts if name.startswith("client")]


def start_streams(lab: Lab, services: int, seconds: float, draw: random.Random) -> list[Stream]:
    """Light traffic on one route of each service, so that there are flow counters to read."""
    return [
        lab.stream(draw.choice(clients_of(lab)), f"10.100.0.{number + 1}", rate=5, seconds=seconds)
        for number in range(services)
    ]


def introduce_clients(lab: Lab) -> None:
    """A client is known once it has spoken."""
    for name in clients_of(lab):
        lab.announce(name)
    known = len(lab.hosts)
    wait_for(lambda: lab.controller.get("/api/v1/status")["hosts"] == known, 120, "the hosts")


def wait_until_calm(lab: Lab, seconds: float) -> None:
    """Until no rule has been sent for so many seconds, or for four times as long."""
    deadline, sent = time.monotonic() + 4 * seconds, -1
    while sent != (sent := counter(lab, "rules_sent")) and time.monotonic() < deadline:
        time.sleep(seconds)


def check_traffic(lab: Lab, services: int, draw: random.Random) -> int:
    clients = clients_of(lab)
    pairs = [(draw.choice(clients), f"10.100.0.{draw.randrange(services) + 1}") for _ in range(40)]
    dead = sum(lab.ping(client, address, count=2).lost == 2 for client, address in pairs)
    print(f"routes that answer a ping: {len(pairs) - dead} of {len(pairs)} drawn at random")
    return dead


def rules_by_switch(lab: Lab, kinds: tuple[str, ...] = ("flows", "groups")) -> list[int]:
    switches = lab.controller.get("/api/v1/topology")["switches"]
    return sorted(sum(switch[kind] for kind in kinds) for switch in switches)


def report_rules(lab: Lab) -> None:
    rules = rules_by_switch(lab)
    print(f"rules: {sum(rules)} in all; median {statistics.median(rules):.0f}, most {rules[-1]}")
    routes = lab.controller.get("/api/v1/routes")["routes"]
    links = sum(len(route["links"]) for route in routes)
    protected = sum(route["protected_links"] for route in routes)
    groups = sum(rules_by_switch(lab, ("groups",)))
    print(f"{len(routes)} routes over {links} links, of which {protected} are protected")
    print(f"failover groups: {groups}, against {2 * protected} if routes shared none")


def steady_state(lab: Lab, seconds: float) -> None:
    moves, sent = counter(lab, "route_moves"), counter(lab, "rules_sent")
    gauge = Gauge(lab)
    while (left := seconds - gauge.seconds) > 0:
        lab.controller.request("GET", "/metrics")
        time.sleep(min(left, SCRAPE_EVERY))
    loop, planner = gauge.cpu_shares()
    print(f"steady CPU: {loop + planner:.0%} of a core (loop {loop:.0%}, planner {planner:.0%})")
    print(f"full round: {spread(gauge.milliseconds('round'))}")
    print(f"  in the planner: {spread(gauge.milliseconds('compute'))}")
    print(f"loop stalls over 5 ms: {spread(gauge.milliseconds('loop_lag'))}")
    moves, sent = counter(lab, "route_moves") - moves, counter(lab, "rules_sent") - sent
    print(f"meanwhile: {moves} moves, {sent} rules sent")
    loop, planner = gauge.megabytes()
    print(f"resident: {loop + planner:.0f} MB (loop {loop:.0f}, planner {planner:.0f})")


def links_in_use(lab: Lab) -> list[tuple[str, str]]:
    paths = (route["nodes"] for route in lab.controller.get("/api/v1/routes")["routes"])
    pairs = map(itertools.pairwise, paths)
    return sorted({(min(pair), max(pair)) for hops in pairs for pair in hops})


def repairs(lab: Lab, cuts: int, draw: random.Random) -> None:
    links, gauge = draw.sample(links_in_use(lab), cuts), Gauge(lab)
    for link in links:
        lab.cut(*link)
        time.sleep(1)
        lab.restore(*link)
        time.sleep(draw.uniform(0.5, 1.5))
    print(f"port-down to last repairing message: {spread(gauge.milliseconds('repair'))}")


def forecast(lab: Lab) -> None:
    """Of the link with the most routes, as the page asks for it."""
    routes = lab.controller.get("/api/v1/routes")["routes"]
    ends = Counter((k["src"], k["src_port"]) for route in routes for k in route["links"])
    [((switch, port), _)], gauge = ends.most_common(1), Gauge(lab)
    path = f"/page/loss?{urlencode({'src': switch, 'src_port': port})}"
    wait_for(lambda: lab.controller.request("GET", path).status == 200, 120, "the forecast")
    moved = lab.controller.get(path)["moved"]
    print(f"what the busiest link's loss would do ({moved} moves): {gauge.seconds:.1f} s")


def steady_then_cuts(lab: Lab, options: argparse.Namespace, draw: random.Random) -> None:
    streams = start_streams(lab, options.services, options.steady_seconds, draw)
    steady_state(lab, options.steady_seconds)
    reports = [stream.stop() for stream in streams]
    lost, sent = sum(each.lost for each in reports), sum(each.sent for each in reports)
    print(f"datagrams lost meanwhile: {lost} of {sent}")
    errors = [1e3 * seconds for seconds in delay_errors(lab)]
    print(f"delay error: {spread(errors, digits=2)}")
    forecast(lab)
    repairs(lab, options.cuts, draw)


def churn(lab: Lab, minutes: float, draw: random.Random) -> None:
    """Every 2 s one link is cut, an earlier one comes back, and a third changes its delay."""
    gauge, moves = Gauge(lab), counter(lab, "route_moves")
    links, cut, scrape_at = lab.links, deque[tuple[str, str]](), 0.0
    for tenth in range(1, 11):
        while gauge.seconds < minutes * 6 * tenth:
            if time.monotonic() >= scrape_at:
                lab.controller.request("GET", "/metrics")
                scrape_at = time.monotonic() + SCRAPE_EVERY
            victim, slowed = draw.sample(links, 2)
            lab.cut(victim.a, victim.b)
            cut.append((victim.a, victim.b))
            if len(cut) > 3:
                lab.restore(*cut.popleft())
            lab.set_link(slowed.a, slowed.b, delay_ms=draw.randint(1, 35))
            time.sleep(2)
        loop, planner = gauge.megabytes()
        memory = f"{loop:.0f} + {planner:.0f} MB for {sum(rules_by_switch(lab))} rules"
        print(f"after {minutes * tenth / 10:g} min of churn: {memory}")
    for link in cut:
        lab.restore(*link)
    print(f"churn for {minutes:g} min: {counter(lab, 'route_moves') - moves} moves")
    print(f"  CPU {sum(gauge.cpu_shares()):.0%}; repairs {spread(gauge.milliseconds('repair'))}")


def takeovers(lab: Lab, count: int, calm_seconds: float) -> None:
    """The master is paused each time."""
    for _ in range(count):
        wait_until_calm(lab, calm_seconds)
        old, new, began = lab.controller, standby_of(lab), time.monotonic()
        old.pause()
        wait_for(new.is_master, 120, "a master")
        in_charge, lab.controller = time.monotonic() - began, new
        moves = counter(lab, "route_moves")
        wait_for(partial(is_ready, new), 120, "the takeover", interval=0.2)
        watching = time.monotonic() - began
        old.resume()
        wait_until_calm(lab, calm_seconds)
        print(
            f"takeover: in charge after {in_charge:.1f} s, watching after {watching:.1f} s; "
            f"{counter(lab, 'route_moves') - moves} moves, {counter(lab, 'rules_sent')} rules sent"
        )


def run(options: argparse.Namespace) -> int:
    draw, began = random.Random(options.seed), time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        with build(options, folder, standbys=int(options.takeovers > 0)) as lab:
            print(f"up, measured and routed after {time.monotonic() - began:.0f} s")
            for name in lab.hosts.keys() - clients_of(lab):
                lab.serve(name)
            introduce_clients(lab)
            wait_until_calm(lab, options.calm_seconds)
            report_rules(lab)
            takeovers(lab, options.takeovers, options.calm_seconds)
            steady_then_cuts(lab, options, draw)
            if options.churn_minutes:
                churn(lab, options.churn_minutes, draw)
                wait_until_calm(lab, options.calm_seconds)
            return int(check_traffic(lab, options.services, draw) > 0)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--topology", default="as3967-r1")
    add_network_options(parser)
    parser.add_argument("--engine", choices=ENGINES)
    parser.add_argument("--steady-seconds", type=float, default=60)
    parser.add_argument("--cuts", type=int, default=30)
    parser.add_argument("--churn-minutes", type=float, default=30)
    parser.add_argument("--takeovers", type=int, default=0, help="with a standby, so many")
    parser.add_argument("--seed", type=int)
    parser.add_argument(
        "--in-memory", action="store_true", help="use in-memory switches, over TCP on loopback"
    )
    parser.add_argument("--keep", type=Path, help="a folder for the configuration and the log")
    return run_benchmark(parser, run, argv, needs_root=lambda options: not options.in_memory)


if __name__ == "__main__":
    sys.exit(main())
