"""How soon a standby takes over, and what traffic that costs. Needs root and etcd.

    sudo .venv/bin/python -m benchmarks.takeover [--count 20] [--topology as3967]

The master is in turn killed, paused, cut off from etcd and stopped. At the same moment a link of
one route gets too slow for its SLA. That route's client and another each send 1,000 datagrams a
second and hold a TCP connection. All times count from the master's failure.
"""

import argparse
import contextlib
import random
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import networkx as nx

from benchmarks.command import run_benchmark
from benchmarks.figures import markdown
from benchmarks.traffic_loss import SERVICE, check_crosses, clients, current_route, grid, running
from controller.topologies import load_topology
from mininet_topos.lab import Lab, wait_for
from mininet_topos.manager import Manager
from mininet_topos.observe import Route

#: In seconds: until the SLAs are watched again, and until the route has moved.
WATCHED_WITHIN, MOVED_WITHIN = 5.0, 10.0
#: In seconds: the longest wait for a trial's routes to move back, which is no takeover's doing.
_RETURN_WITHIN = 60.0


class Failure(NamedTuple):
    cause: Callable[[Lab, Manager], None]
    mend: Callable[[Lab, Manager], None]


FAILURES = {
    "killed": Failure(lambda _, old: old.kill(), lambda _, old: old.start()),
    "paused": Failure(lambda _, old: old.pause(), lambda _, old: old.resume()),
    "cut off": Failure(
        lambda lab, old: lab.etcd.cut_off(old), lambda lab, old: lab.etcd.let_in(old)
    ),
    "stopped": Failure(lambda _, old: old.stop(), lambda _, old: old.start()),
}


class Trial(NamedTuple):
    failure: str
    #: Seconds until the standby was the master, had judged every route, and had moved the one.
    in_charge: float
    watching: float
    moved: float
    sent: int
    lost: int
    broken_connections: int
    #: Routes that did not cross the slow link, and moved all the same.
    other_moves: int

    @property
    def is_good(self) -> bool:
        is_quick = self.watching <= WATCHED_WITHIN and self.moved <= MOVED_WITHIN
        return is_quick and not (self.lost or self.broken_connections or self.other_moves)


def standby_of(lab: Lab) -> Manager:
    """Once it has every switch."""
    standby = next(each for each in lab.controllers if each is not lab.controller)

    def is_able() -> bool:
        return lab.controller.metrics().total("pareto_sdn_cluster_standbys") > 0

    wait_for(is_able, 60, "the standby to reach every switch", interval=0.25)
    return standby


def is_ready(controller: Manager) -> bool:
    """Whether it has judged every route."""
    return controller.request("GET", "/readyz").status == 200


def routes_of(lab: Lab) -> dict[str, Route]:
    return {client: current_route(lab, client, protected=True) for client in clients(lab)}


def total_delay(lab: Lab) -> float:
    return sum(link.delay_ms for route in routes_of(lab).values() for link in route.links)


def bound_delay(lab: Lab) -> float:
    """An SLA with room for any route's way round a link. Returns its bound in milliseconds."""
    bound = 10 + 2000 * max(route.values["delay"] for route in routes_of(lab).values())
    lab.configure({"policies": {"default": {"max": {"delay": f"{bound:.0f}ms"}}}})
    return bound


def take_over(lab: Lab, failure: str, bound: float, chance: random.Random) -> Trial:
    old, new, before = lab.controller, standby_of(lab), routes_of(lab)
    talkers = chance.sample(clients(lab), 2)
    link = chance.choice(before[talkers[0]].links)
    streams = [lab.stream(client, SERVICE) for client in talkers]
    connections = [lab.connect(client, SERVICE) for client in talkers]
    check_crosses(lab, streams[0], link)

    began, lab.controller = time.monotonic(), new
    FAILURES[failure].cause(lab, old)
    worsen = partial(lab.set_link, link.a, link.b, delay_ms=link.delay_ms + bound)
    if failure != "cut off":
        worsen()

    def time_until(condition: Callable[[], object]) -> float:
        wait_for(condition, 60, "the takeover")
        return time.monotonic() - began

    in_charge = time_until(new.is_master)
    if failure == "cut off":  # until now, the old master would have moved the route itself
        worsen()
    slow = lab.link(link.a, link.b)
    watching = time_until(partial(is_ready, new))
    moved = time_until(partial(current_route, lab, talkers[0], avoiding=slow))
    check_crosses(lab, streams[0], slow, expected=False)

    FAILURES[failure].mend(lab, old)
    standby_of(lab)
    moves = new.get(f"/api/v1/events?kind=move&since={time.monotonic() - began:.1f}s")["events"]
    spared = {lab.hosts[client].switch for client, was in before.items() if link not in was.links}
    reports, broken = [stream.stop() for stream in streams], 0
    for connection in connections:
        try:
            connection.round_trip()
        except OSError:
            broken += 1
        connection.close()
    lab.set_link(link.a, link.b, delay_ms=link.delay_ms)
    sent, lost = sum(each.sent for each in reports), sum(each.lost for each in reports)
    others = [move for move in moves if move["ingress"] in spared]
    sys.stderr.writelines(f"at {move['ingress']}: {move['detail']}\n" for move in others)
    return Trial(failure, in_charge, watching, moved, sent, lost, broken, len(others))


def row(name: str, trials: list[Trial]) -> dict[str, object]:
    def seconds(field: str) -> str:
        values = [getattr(trial, field) for trial in trials]
        return f"{statistics.median(values):.2f} / {max(values):.2f}"

    times = {field.replace("_", " "): seconds(field) for field in Trial._fields[1:4]}
    counts = {f.replace("_", " "): sum(getattr(t, f) for t in trials) for f in Trial._fields[4:]}
    return {"the master is": name, "trials": len(trials), **times, **counts}


def run(options: argparse.Namespace) -> int:
    graph: nx.Graph = load_topology(options.topology).graph if options.topology else grid()
    chance, trials = random.Random(0), []
    with running(graph, standbys=1) as lab:
        bound, shortest = bound_delay(lab), total_delay(lab)
        for number in range(options.count):
            with contextlib.suppress(TimeoutError):
                wait_for(lambda: total_delay(lab) <= shortest, _RETURN_WITHIN, interval=1)
            trials.append(take_over(lab, list(FAILURES)[number % len(FAILURES)], bound, chance))
            print(trials[-1], file=sys.stderr, flush=True)
    by_failure = {name: [each for each in trials if each.failure == name] for name in FAILURES}
    print(f"{len(graph)} switches. Seconds, as median / worst; and datagrams.")
    print(markdown([row(name, some) for name, some in by_failure.items() if some]))
    return 0 if all(trial.is_good for trial in trials) else 1


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=20, help="takeovers")
    parser.add_argument("--topology", help="a name or file, in place of a grid of 16 switches")
    return run_benchmark(parser, run, argv, needs_root=True)


if __name__ == "__main__":
    sys.exit(main())
