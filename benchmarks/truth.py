"""Whether routes' states agree with what their packets get, under congestion and loss.

sudo .venv/bin/python -m benchmarks.truth [--episodes 12] [--seed 0]
"""

import argparse
import contextlib
import random
import socket
import sys
import time
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx

from benchmarks.command import run_benchmark
from benchmarks.figures import Table, markdown
from benchmarks.truth_traffic import OneWay, flooding, sending
from benchmarks.watching import counter
from controller.errors import InputError
from mininet_topos.lab import Lab, wait_for

KINDS = ("steady UDP", "bursts", "TCP downloads", "random loss", "small MTU", "quiet")
MBPS, DATAGRAMS_A_SECOND, HEADERS = 10, 50, 42
#: Each route's bounds: so many ms beyond what its quickest path takes, and a share lost.
SLACK_MS, MAX_LOSS = 12, 0.05
#: Seconds after each change in which the controller need not be right yet.
GRACE = 10


class Call(NamedTuple):
    """A service with one route."""

    client: str
    server: str
    #: Of its datagrams, in bytes.
    size: int
    #: Whether the server sends as much as the client, or nothing.
    two_way: bool


#: A grid of three rows, a to c, and two switches that hang on one link each. The routes from those
#: have no way round that link.
SPURS = {"west": "b1", "east": "b6"}
CALLS = (
    Call("west", "b4", 1400, two_way=True),
    Call("west", "a3", 160, two_way=True),
    Call("east", "b3", 1400, two_way=False),
    Call("east", "c4", 160, two_way=False),
    Call("a1", "b4", 1400, two_way=True),
    Call("c1", "a3", 160, two_way=True),
    Call("a6", "c4", 1400, two_way=False),
    Call("c6", "b3", 160, two_way=True),
)


class Sample(NamedTuple):
    """One route in one second."""

    kind: str
    at: float
    call: int
    route: dict[str, Any]


def make_graph(draw: random.Random) -> nx.Graph:
    grid = nx.grid_2d_graph("abc", range(1, 7))
    graph = nx.relabel_nodes(grid, {(row, column): f"{row}{column}" for row, column in grid})
    graph.add_edges_from(SPURS.items())
    for _, _, values in graph.edges(data=True):
        values.update(delay=round(draw.uniform(1.5, 2.5), 1), bandwidth=MBPS)
    return graph


def max_delay(graph: nx.Graph, call: Call) -> float:
    length, path = nx.single_source_dijkstra(graph, call.client, call.server, weight="delay")
    sending_ms = 8e-3 * (call.size + HEADERS) / MBPS
    return float(round(length + (len(path) - 1) * sending_ms + SLACK_MS, 1) / 1e3)


def service(lab: Lab, graph: nx.Graph, number: int) -> dict[str, Any]:
    call = CALLS[number]
    bounds = {"delay": f"{max_delay(graph, call) * 1e3:g}ms", "loss": f"{MAX_LOSS:.0%}"}
    return {
        "address": f"10.100.0.{number + 1}",
        "protocol": "udp",
        "port": 7000 + number,
        "targets": [lab.address(host(call.server))],
        "ingresses": [call.client],
        "policy": {"max": bounds, "prefer": ["delay"]},
    }


def host(switch: str) -> str:
    return f"h{switch}"


def routes(lab: Lab) -> dict[int, dict[str, Any]]:
    listed = lab.controller.get("/api/v1/routes")["routes"]
    return {int(route["service"].removeprefix("call")): route for route in listed}


def connect(lab: Lab, number: int, stack: contextlib.ExitStack) -> list[OneWay]:
    call, port = CALLS[number], 7000 + number
    client, server = (
        stack.enter_context(lab.socket(host(end), kind=socket.SOCK_DGRAM)) for end in call[:2]
    )
    server.bind(("", port))
    client.connect((f"10.100.0.{number + 1}", port))
    server.connect(client.getsockname())
    there = OneWay(client, server, call.size)
    return [there, OneWay(server, client, call.size)] if call.two_way else [there]


@contextlib.contextmanager
def episode(lab: Lab, kind: str, a: str, b: str, seed: float, seconds: int) -> Iterator[None]:
    """Trouble on the link from a to b. Other hosts send the traffic."""
    draw = random.Random(seed)
    with contextlib.ExitStack() as stack:
        if kind in ("steady UDP", "bursts"):
            period = draw.choice((0.25, 0.5, 1.0))
            on = period * (draw.uniform(0.3, 0.8) if kind == "bursts" else 1.0)
            mbps = MBPS * draw.uniform(1.3, 1.6)
            stack.enter_context(flooding(lab, host(a), host(b), mbps, on, period, seconds + 5))
        elif kind == "TCP downloads":
            for _ in range(draw.randint(1, 3)):
                stack.callback(lab.load(host(a), host(b), seconds=seconds + 5).stop)
        elif kind == "random loss":
            lab.set_link(a, b, loss=draw.uniform(0.15, 0.3), one_way=True)
            stack.callback(lab.set_link, a, b, loss=0)
        elif kind == "small MTU":
            lab.set_mtu(a, b, mtu=draw.choice((576, 1280, 1400)))
            stack.callback(lab.set_mtu, a, b, mtu=None)
        yield


def play(
    lab: Lab, graph: nx.Graph, draw: random.Random, episodes: int, seconds: int
) -> list[Sample]:
    """Each kind in turn, on a link of some route's quickest path: every other time, a spur's."""
    paths = [nx.dijkstra_path(graph, call.client, call.server, weight="delay") for call in CALLS]
    hops = sorted({hop for path in paths for hop in pairwise(path)})
    spurs, others = list(SPURS.items()), [hop for hop in hops if hop[0] not in SPURS]
    samples: list[Sample] = []
    kinds: list[str] = []
    for number in range(episodes):
        kinds = kinds or draw.sample(KINDS, len(KINDS))
        kind = kinds.pop()
        on_spur = (number // len(KINDS) + KINDS.index(kind)) % 2
        a, b = draw.choice(spurs if on_spur else others)[:: draw.choice((1, 1, -1))]
        print(f"{number + 1} of {episodes}: {kind}, {a} to {b}", file=sys.stderr)
        with episode(lab, kind, a, b, draw.random(), seconds):
            start = time.time()
            for second in range(GRACE, seconds):
                time.sleep(max(start + second + 0.5 - time.time(), 0))
                samples += [Sample(kind, start + second, *each) for each in routes(lab).items()]
            time.sleep(max(start + seconds - time.time(), 0))
    return samples


def judge(
    samples: list[Sample], ways: list[list[OneWay]], graph: nx.Graph, verbose: bool
) -> list[tuple[str, bool, bool]]:
    """Each sample's kind, whether the route said `met`, and whether its packets kept the SLA."""
    judged = []
    for kind, at, call, route in samples:
        got = [each for way in ways[call] if (each := way.got(at, at + 1))]
        if not got:
            continue
        delay, loss = map(max, zip(*got, strict=True))
        bound = max_delay(graph, CALLS[call])
        said, kept = route["state"] == "met", delay <= bound and loss <= MAX_LOSS
        judged.append((kind, said, kept))
        if verbose and said != kept:
            when = f"{at - samples[0].at + GRACE:.0f} s, {kind}, {route['service']}"
            packets = f"{delay * 1e3:.1f} ms against {bound * 1e3:g}, {loss:.0%} lost"
            print(f"{when}: {packets}; {route['cause'] or route['state']}", file=sys.stderr)
    return judged


def summary(judged: list[tuple[str, bool, bool]]) -> Table:
    table = []
    for name in (*KINDS, "all"):
        if pairs := [(said, kept) for kind, said, kept in judged if name in (kind, "all")]:
            counts = {
                "Agree": sum(said == kept for said, kept in pairs),
                "False `met`": sum(said and not kept for said, kept in pairs),
                "SLA kept": sum(kept for _, kept in pairs),
            }
            shares = {heading: f"{count / len(pairs):.1%}" for heading, count in counts.items()}
            table.append({"Episodes": name, "Route-seconds": f"{len(pairs):,}", **shares})
    return table


def changes(samples: list[Sample]) -> int:
    """How often a route's state differed from that of a second before, in one episode."""
    pairs = pairwise(sorted(samples, key=lambda sample: (sample.call, sample.at)))
    return sum(0 < b.at - a.at < GRACE and a.route["state"] != b.route["state"] for a, b in pairs)


def run(options: argparse.Namespace) -> None:
    if options.seconds <= GRACE or options.episodes < 1:
        raise InputError(f"give at least one episode, of more than {GRACE} seconds")
    draw = random.Random(options.seed)
    graph = make_graph(draw)
    with Lab(graph, {host(node): node for node in graph}) as lab, contextlib.ExitStack() as stack:
        lab.configure({"services": {f"call{n}": service(lab, graph, n) for n in range(len(CALLS))}})
        wait_for(lambda: sum(r["state"] == "met" for r in routes(lab).values()) == len(CALLS), 60)
        ways = [connect(lab, number, stack) for number in range(len(CALLS))]
        longest = options.episodes * (options.seconds + 10)
        with sending([way for each in ways for way in each], DATAGRAMS_A_SECOND, longest):
            samples = play(lab, graph, draw, options.episodes, options.seconds)
            time.sleep(1)
        moves = counter(lab, "route_moves") - len(CALLS)
    print(markdown(summary(judge(samples, ways, graph, options.verbose))))
    print(f"Routes moved {moves} times. In these seconds, states changed {changes(samples)} times.")


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--episodes", type=int, default=12)
    parser.add_argument("--seconds", type=int, default=30, help="of each episode")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="list each disagreement")
    return run_benchmark(parser, run, argv, needs_root=True)


if __name__ == "__main__":
    sys.exit(main())
