"""The controller's measurements against what the lab imposes, and whether quiet means no moves.

sudo .venv/bin/python -m benchmarks.accuracy as3967 [--quiet 600]
"""

import argparse
import math
import random
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

from benchmarks.command import run_benchmark
from benchmarks.figures import spread
from benchmarks.watching import Gauge, counter, latest_event
from controller.topologies import load_topology
from mininet_topos.blueprint import Link
from mininet_topos.lab import Lab, wait_for

POLICIES = {
    "fastest": {"prefer": ["delay"]},
    "cloud-vr": {
        "max": {"delay": "60ms"},
        "min": {"bandwidth": "5Mbps"},
        "prefer": ["cost", "delay"],
    },
    "gaming": {"max": {"loss": "1%"}, "prefer": {"delay": 2, "jitter": 1}},
    "bulk": {"prefer": ["bandwidth", "cost"]},
    "balanced": {"prefer": "balanced"},
}
TARGETS = 5
#: iperf3 counts its 1,400 bytes of payload, and a port the whole frame.
ON_THE_WIRE = 1442 / 1400
SAMPLE_GAP = 2.0

Reading = dict[str, Any]


def make_lab(topology: str, seed: int) -> Lab:
    """A host on up to 100 switches, and for each policy a service with all of them as ingresses."""
    graph = load_topology(topology, seed).largest_component().graph
    chance = random.Random(seed)
    places = chance.sample(sorted(graph), min(len(graph), 100))
    addresses = [f"10.0.0.{number}" for number in range(1, len(places) + 1)]
    services = {
        name: {
            "address": f"10.100.0.{number}",
            "targets": chance.sample(addresses, min(TARGETS, len(places) // 2)),
            "policy": name,
            "ingresses": places,
        }
        for number, name in enumerate(POLICIES, 1)
    }
    hosts = {f"h{number}": place for number, place in enumerate(places, 1)}
    return Lab(graph, hosts, {"policies": POLICIES, "services": services}, seed=seed)


def readings(lab: Lab) -> dict[tuple[str, int], Reading]:
    links = lab.controller.get("/api/v1/links")["links"]
    return {(link["src"], link["src_port"]): link for link in links}


def reading(lab: Lab, link: Link) -> Reading:
    return readings(lab)[link.a, link.a_port]


def watch_quiet(lab: Lab, seconds: float) -> None:
    """Change nothing, and see what the controller makes of it."""
    moves, probes = counter(lab, "route_moves"), counter(lab, "probes_sent")
    first_event, gauge = latest_event(lab), Gauge(lab)
    errors, jitters, losses, queues, loads = [], [], [], [], []
    while gauge.seconds < seconds:
        # Only between readings, since answering them is no part of the controller's quiet work.
        between = Gauge(lab)
        time.sleep(SAMPLE_GAP)
        loads.append(between.cpu_shares()[0])
        links = readings(lab)
        for link in lab.links:
            for seen in (links[link.a, link.a_port], links[link.b, link.b_port]):
                if seen["state"] == "up":
                    errors.append(abs(seen["delay"] * 1000 - link.delay_ms))
                    jitters.append(seen["jitter"] * 1000)
                    losses.append(seen["loss"])
                    queues.append(seen["delay_p90"] > seen["delay"])
    took = gauge.seconds
    moves, probes = counter(lab, "route_moves") - moves, counter(lab, "probes_sent") - probes
    events = lab.controller.get(f"/api/v1/events?after={first_event}&limit=1000")["events"]
    routes = len(lab.controller.get("/api/v1/routes")["routes"])
    print(f"Quiet for {took:.0f} s: {moves} moves of {routes} routes, {len(events)} events")
    for event in events[:10]:
        print(f"    {event['kind']}: {event['detail']}")
    print(f"  delay error: {spread(errors, digits=2)}")
    print(f"  jitter: {spread(jitters, digits=2)}")
    print(f"  readings with loss: {sum(map(bool, losses))}; with a queue: {sum(queues)}")
    print(f"  {probes / took:.0f} probes a second")
    print(f"  the manager's process: {statistics.mean(loads):.0%} of a core")


def used_links(lab: Lab, count: int, seed: int) -> list[Link]:
    """Some of the links that carry routes now."""
    routes = lab.controller.get("/api/v1/routes")["routes"]
    hops = {
        frozenset(route["nodes"][i : i + 2]) for route in routes for i in range(len(route["nodes"]))
    }
    links = [
        link for link in lab.links if {link.a, link.b} in hops and link == lab.link(link.a, link.b)
    ]
    return random.Random(seed).sample(links, min(count, len(links)))


def seconds_until(condition: Callable[[], bool], what: str) -> float:
    start = time.monotonic()
    wait_for(condition, 60, what, interval=0.05)
    return time.monotonic() - start


def time_step(lab: Lab, link: Link) -> float:
    delay_ms = link.delay_ms + 10
    lab.set_link(link.a, link.b, delay_ms=delay_ms)
    took = seconds_until(lambda: abs(reading(lab, link)["delay"] * 1000 - delay_ms) < 1, "a step")
    lab.set_link(link.a, link.b, delay_ms=link.delay_ms)
    return took


def time_silence(lab: Lab, link: Link) -> float:
    """By the age of the controller's own event, as reading every link would hold it up."""
    path = f"/api/v1/events?kind=link&after={latest_event(lab)}"
    start = time.monotonic()
    lab.silence(link.a, link.b)
    events = wait_for(
        lambda: [each for each in lab.controller.get(path)["events"] if "silent" in each["detail"]],
        what="a silent link",
        interval=0.2,
    )
    took = time.monotonic() - start - events[0]["age"]
    lab.restore(link.a, link.b)
    wait_for(lambda: reading(lab, link)["state"] == "up", 60, "the link to return", interval=0.5)
    return float(took)


def bandwidth_errors(lab: Lab, mbps: float, seconds: int) -> list[float]:
    """On the links that one iperf3 stream crosses, in per cent of it, as most are far wider."""
    source, sink = list(lab.hosts)[:2]
    lab.ping(source, sink)
    before = lab.bytes_sent()
    load = lab.load(source, sink, mbps)
    time.sleep(4)
    loaded = [port for port, sent in (lab.bytes_sent() - before).items() if sent > mbps * 1e5]
    errors = []
    for _ in range(seconds):
        links = readings(lab)
        for seen in (links[port] for port in loaded if port in links):
            left = max(seen["capacity"] - mbps * 1e6 * ON_THE_WIRE, 0)
            errors.append(100 * abs(seen["available"] - left) / (mbps * 1e6))
        time.sleep(1)
    load.stop()
    return errors


def loss_readings(lab: Lab, links: Sequence[Link], per_cent: float, seconds: int) -> list[float]:
    """In per cent, for `seconds`, starting half as long again after every link has shown loss."""
    for link in links:
        lab.set_link(link.a, link.b, loss=per_cent / 100, one_way=True)

    def losses() -> list[float]:
        seen = readings(lab)
        return [100 * seen[link.a, link.a_port]["loss"] for link in links]

    wait_for(lambda: all(losses()), 120, "loss to show", interval=1)
    time.sleep(1.5 * seconds)
    found = []
    for _ in range(seconds):
        found += losses()
        time.sleep(1)
    for link in links:
        lab.set_link(link.a, link.b, loss=0)
    return found


def disturb(lab: Lab, options: argparse.Namespace) -> None:
    trials, seed = options.trials, options.seed
    errors = bandwidth_errors(lab, mbps=8, seconds=math.ceil(options.watch / 2))
    print(f"Available bandwidth under 8 Mbit/s, error in % of the load: {spread(errors, '%', 2)}")
    steps = [time_step(lab, link) for link in used_links(lab, trials, seed)]
    print(f"A 10 ms step shows after: {spread(steps, 's', 2)}")
    silences = [time_silence(lab, link) for link in used_links(lab, trials, seed + 1)]
    print(f"A silent link is out after: {spread(silences, 's', 2)}")
    lossy = used_links(lab, min(trials, 3), seed + 2)
    losses = loss_readings(lab, lossy, options.loss, options.watch)
    print(f"{options.loss:g}% loss reads: {min(losses):.1f} to {max(losses):.1f}%")


def run(options: argparse.Namespace) -> None:
    with make_lab(options.topology, options.seed) as lab:
        print(f"{options.topology}: {len(lab.switches)} switches, {len(lab.links)} links")
        time.sleep(options.settle)
        watch_quiet(lab, max(options.quiet, SAMPLE_GAP))
        if options.trials:
            disturb(lab, options)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("topology", nargs="?", default="as3967")
    parser.add_argument("--settle", type=float, default=60, help="seconds before the quiet time")
    parser.add_argument("--quiet", type=float, default=30, help="seconds to change nothing")
    parser.add_argument("--trials", type=int, default=10, help="links to disturb; 0 for none")
    parser.add_argument("--loss", type=float, default=5, help="per cent, to impose")
    parser.add_argument("--watch", type=int, default=10, help="seconds to read that loss")
    parser.add_argument("--seed", type=int, default=0)
    return run_benchmark(parser, run, argv, needs_root=True)


if __name__ == "__main__":
    sys.exit(main())
