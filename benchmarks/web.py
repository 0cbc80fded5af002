"""What a scrape and each large answer cost the controller, and whether they disturb its probes.

    python -m benchmarks.web [as3967-r1] [--services 20] [--ingresses 100]
    sudo -E .venv/bin/python -m benchmarks.web --lab

The first needs no switches: the real planner places the routes, and CPU time is counted. In the
lab, spells with no request take turns with spells of a scrape and a poll of the page each second.
"""

import argparse
import gc
import gzip
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from itertools import cycle, pairwise
from pathlib import Path

from prometheus_client import generate_latest
from prometheus_client.core import Metric
from prometheus_client.parser import text_string_to_metric_families
from werkzeug.test import Client

from benchmarks import scale
from benchmarks.command import run_benchmark
from benchmarks.figures import spread
from benchmarks.watching import Gauge, counter, latest_event
from controller.config.model import Config, Policy, Service, Target
from controller.model.network import Host, Link, LinkState, Port, Snapshot, TargetState
from controller.model.routes import Report, Round, Route, RouteKey
from controller.policy.planner import Planner
from controller.topologies import Topology, load_topology
from controller.view import (
    Explanation,
    Forecast,
    HostPath,
    RouteView,
    SwitchView,
    Trend,
    Unavailable,
    Usage,
    View,
    WhatIf,
)
from controller.web.app import WebApp
from mininet_topos.lab import Lab
from mininet_topos.observe import delay_errors

PATHS = (
    "/metrics",
    "/page/overview?service=cloud-vr-0",
    "/api/v1/status",
    "/api/v1/links",
    "/api/v1/routes",
)
POLICIES = (
    Policy("cloud-vr", max={"delay": 0.04}, min={"bandwidth": 5e6}, prefer=("cost", "delay")),
    Policy("gaming", max={"delay": 0.06}, prefer=("delay",)),
    Policy("bulk", prefer=("bandwidth", "cost")),
)
TARGETS = 5
REPEATS = 15
SPELLS = 2


class PlannedBackend:
    """A controller that has planned once and stands still. It notes the time of each pause."""

    def __init__(self, topology: Topology, services: int, ingresses: int) -> None:
        chance = random.Random(0)
        ids = {name: number for number, name in enumerate(topology.graph, start=1)}
        hosts = [Host(str(IPv4Address("10.0.0.0") + n), "", Port(n, 1)) for n in ids.values()]
        config = Config(switches=ids, services=_services(services, ingresses, hosts, chance))
        snapshot = _snapshot(_links(topology, ids, chance), hosts, config)
        self._planner = Planner(config)
        switches = dict.fromkeys(ids.values(), SwitchView(True, 100, 20, True, True))
        self.current = View(
            0.0, config, snapshot, self._plan(config, snapshot), switches, ready=True
        )
        self.pauses: list[float] = []

    def _plan(self, config: Config, snapshot: Snapshot) -> dict[RouteKey, RouteView]:
        services = config.services.values()
        keys = frozenset(
            RouteKey(s.name, ingress) for s in services for ingress in s.ingresses or ()
        )
        routes: dict[RouteKey, Route | None] = {}
        reports: dict[RouteKey, Report] = {}
        while True:
            outcome = self._planner.plan(Round(0.0, snapshot, keys))
            routes.update(outcome.routes)
            reports.update(outcome.reports)
            if not outcome.unfinished:
                break
        return {
            key: RouteView(route, reports[key], sum(map(bool, route.main.detours)) if route else 0)
            for key, route in routes.items()
        }

    def view(self) -> View:
        return self.current

    def explain(self, key: RouteKey) -> Explanation:
        return self._planner.explain(key)

    def what_if(self, query: WhatIf) -> Explanation:
        return self._planner.what_if(query)

    def host_paths(self) -> list[HostPath]:
        return []

    def usage(self, link: Link) -> Usage:
        raise Unavailable("this network stands still")

    def trend(self, subject: Link | RouteKey) -> Trend:
        return Trend((), ())

    def forecast(self, link: Link) -> Forecast:
        raise Unavailable("this network stands still")

    def is_stale(self) -> bool:
        return False

    def report_load(self, address: str, load: float) -> None:
        raise Unavailable("this network stands still")

    def reload(self) -> None:
        raise Unavailable("this network stands still")

    def pause(self) -> None:
        self.pauses.append(time.thread_time())


def _services(
    count: int, ingresses: int, hosts: list[Host], chance: random.Random
) -> dict[str, Service]:
    def some(wanted: int) -> list[Host]:
        return chance.sample(hosts, min(wanted, len(hosts)))

    services = [
        Service(
            f"{policy.name}-{number}",
            str(IPv4Address("10.100.0.1") + number),
            tuple(Target(host.address) for host in some(TARGETS)),
            policy,
            ingresses=frozenset(host.port.switch for host in some(ingresses)),
        )
        for number, policy in zip(range(count), cycle(POLICIES))
    ]
    return {service.name: service for service in services}


def _links(topology: Topology, ids: dict[str, int], chance: random.Random) -> dict[Link, LinkState]:
    """Every value has all its digits, as a measured one does: they take time to write."""
    links = {}
    for port, (a, b, values) in enumerate(topology.graph.edges(data=True), start=2):
        link, capacity = Link(Port(ids[a], port), Port(ids[b], port)), values["bandwidth"] * 1e6
        for direction in (link, link.reverse):
            links[direction] = LinkState(
                delay=(values["delay"] + 0.3 * chance.random()) / 1e3,
                jitter=chance.random() / 1e4,
                loss=0.0,
                capacity=capacity,
                available=capacity * (1 - 0.95 * chance.random() ** 12),
                cost=values["cost"],
                delay_at=-chance.random(),
                loss_at=-chance.random(),
                rate_at=-chance.random(),
            )
    return links


def _snapshot(links: dict[Link, LinkState], hosts: list[Host], config: Config) -> Snapshot:
    by_address = {host.address: host for host in hosts}
    targets = {
        (service.name, target.address): TargetState(by_address[target.address].port, healthy=True)
        for service in config.services.values()
        for target in service.targets
    }
    switches = frozenset(config.switches.values())
    return Snapshot(switches=switches, links=links, hosts=by_address, targets=targets)


def measure(client: Client, backend: PlannedBackend, path: str) -> tuple[float, list[float], bytes]:
    """The median CPU time of an answer, every stretch of work between two pauses, and the body."""
    totals, stretches = [], []
    for _ in range(REPEATS):
        backend.pauses = [time.thread_time()]
        body = client.get(path, headers={"Accept-Encoding": "gzip"}).data
        backend.pause()
        totals.append(backend.pauses[-1] - backend.pauses[0])
        stretches += [end - start for start, end in pairwise(backend.pauses)]
    return statistics.median(totals), stretches, body


def compare_with_prometheus_client(text: str, seconds: float) -> str:
    """Its formatter is given the series ready made, and does not compress them."""
    families = list(text_string_to_metric_families(text))

    class Collector:
        def collect(self) -> Iterable[Metric]:
            return families

    times = []
    for _ in range(3):
        start = time.thread_time()
        generate_latest(Collector())
        times.append(time.thread_time() - start)
    series = sum(len(family.samples) for family in families)
    return (
        f"A scrape has {series:,} series. prometheus_client takes {min(times) * 1e3:.0f} ms only "
        f"to format them: {min(times) / seconds:.1f} times the whole scrape."
    )


def count_cpu(arguments: argparse.Namespace) -> None:
    topology = load_topology(arguments.topology).largest_component()
    backend = PlannedBackend(topology, arguments.services, arguments.ingresses)
    client, view = Client(WebApp(backend)), backend.view()
    gc.freeze()  # as the controller does
    print(
        f"{len(view.switches):,} switches, {len(view.snapshot.links) // 2:,} links, "
        f"{len(view.routes):,} routes; CPU time, with gzip\n\n"
        f"{'':18}{'total':>10}{'median slice':>14}{'longest slice':>15}{'sent':>10}"
    )
    results = {path: measure(client, backend, path) for path in PATHS}
    for path, (total, stretches, body) in results.items():
        print(
            f"{path.partition('?')[0]:18}{total * 1e3:7.1f} ms"
            f"{statistics.median(stretches) * 1e3:11.2f} ms"
            f"{max(stretches) * 1e3:12.2f} ms{len(body) / 1e3:7.0f} kB"
        )
    seconds, _, scrape = results["/metrics"]
    print(f"\n{compare_with_prometheus_client(gzip.decompress(scrape).decode(), seconds)}")


@dataclass
class Spells:
    """What was seen in all spells of one kind. Times are in milliseconds."""

    probe_rates: list[float] = field(default_factory=list)
    delay_errors: list[float] = field(default_factory=list)
    stalls: list[float] = field(default_factory=list)
    scrapes: list[float] = field(default_factory=list)
    link_events: int = 0


def run_spell(lab: Lab, seconds: int, is_scraped: bool, seen: Spells) -> None:
    latest = latest_event(lab)
    probes, began = counter(lab, "probes_sent"), time.monotonic()
    gauge = Gauge(lab)
    for second in range(1, seconds + 1):
        if is_scraped:
            asked = time.monotonic()
            lab.controller.metrics()
            seen.scrapes.append(1e3 * (time.monotonic() - asked))
            lab.controller.get("/page/overview?service=service-0")
        time.sleep(max(0.0, began + second - time.monotonic()))
    seen.stalls += gauge.milliseconds("loop_lag")
    probes = counter(lab, "probes_sent") - probes
    seen.probe_rates.append(probes / (time.monotonic() - began))
    seen.delay_errors += [1e3 * error for error in delay_errors(lab)]
    events = lab.controller.get(f"/api/v1/events?kind=link&after={latest}")["events"]
    seen.link_events += sum("state" in (each["culprit"] or {}).get("after", ()) for each in events)


def report(title: str, seen: Spells) -> None:
    print(title)
    print(f"  probes a second: {statistics.mean(seen.probe_rates):.0f}")
    print(f"  delay error: {spread(seen.delay_errors, digits=2)}")
    print(f"  links that went or came: {seen.link_events}")
    print(f"  loop stalls over 5 ms: {spread(seen.stalls)}")
    print(f"  scrapes: {spread(seen.scrapes)}")


def watch_probes(arguments: argparse.Namespace) -> None:
    quiet, scraped = Spells(), Spells()
    with tempfile.TemporaryDirectory() as folder, scale.build(arguments, Path(folder)) as lab:
        scale.wait_until_calm(lab, arguments.calm_seconds)
        print(f"routes: {lab.controller.get('/api/v1/status')['routes']}")
        for _ in range(SPELLS):
            run_spell(lab, arguments.spell_seconds, False, quiet)
            run_spell(lab, arguments.spell_seconds, True, scraped)
    report("With no request", quiet)
    report("With a scrape and a poll every second", scraped)


def run(arguments: argparse.Namespace) -> None:
    (watch_probes if arguments.lab else count_cpu)(arguments)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("topology", nargs="?", default="as3967-r1")
    scale.add_network_options(parser)
    parser.add_argument("--lab", action="store_true", help="watch the probes on Open vSwitch")
    parser.add_argument("--spell-seconds", type=int, default=10)
    return run_benchmark(parser, run, argv, needs_root=lambda arguments: arguments.lab)


if __name__ == "__main__":
    sys.exit(main())
