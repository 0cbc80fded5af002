"""Traffic with no policy: how soon it leaves a slow link, and how it spreads over a fat-tree."""

import argparse
import sys
import time
from collections.abc import Sequence

import networkx as nx

from benchmarks.command import run_benchmark
from mininet_topos.lab import Lab, wait_for

#: In Mbit/s: of every link of the fat-tree, and what each of its hosts sends to one other.
_CAPACITY, _RATE = 2.0, 1.2
_SIZE = 1200
_PODS, _CORES = range(4), range(4)


def leave_slow_link() -> None:
    graph = nx.Graph()
    graph.add_weighted_edges_from([("a", "b", 2), ("a", "c", 3), ("c", "b", 3)], "delay")
    with Lab(graph, {"x": "a", "y": "b"}) as lab:
        lab.serve("y")
        stream = lab.stream("x", "y", rate=200)
        time.sleep(15)
        lab.set_link("a", "b", delay_ms=50)
        began = time.monotonic()
        wait_for(lambda: min(lab.ping("x", "y", 1).round_trips, default=1) < 0.03, 120)
        took, report = time.monotonic() - began, stream.stop()
    print(f"A link slowed to 50 ms: left after {took:.1f} s; {report.lost} of {report.sent} lost")


def fat_tree() -> nx.Graph:
    graph = nx.Graph()
    for pod in _PODS:
        for n in (0, 1):
            cores = [f"core{2 * n}", f"core{2 * n + 1}"]
            for other in (*cores, f"edge{pod}0", f"edge{pod}1"):
                graph.add_edge(f"agg{pod}{n}", other, delay=0.1, bandwidth=_CAPACITY)
    return graph


def spread(seconds: float, periods: int, knows_capacity: bool) -> None:
    hosts = {f"h{pod}{n}": f"edge{pod}{n}" for pod in _PODS for n in (0, 1)}
    pairs = [(f"h{pod}{n}", f"h{pod + 2}{n}") for pod in (0, 1) for n in (0, 1)]
    with Lab(fat_tree(), hosts, {} if knows_capacity else {"link_data": None}) as lab:
        # As `pingall` does, so that the paths are laid before any is known to be busy.
        for host in hosts:
            lab.serve(host)
            lab.run(host, f"for n in $(seq {len(hosts)}); do ping -c 1 -W 2 10.0.0.$n; done")
        print(f"A fat-tree whose capacities are {'' if knows_capacity else 'not '}in the table:")
        for period in range(periods):
            before = lab.bytes_sent()
            rate = _RATE * 1e6 / 8 / _SIZE
            streams = [lab.stream(*pair, rate=rate, size=_SIZE, seconds=seconds) for pair in pairs]
            time.sleep(seconds)
            reports, sent = [each.stop(0.1) for each in streams], lab.bytes_sent() - before
            lost = sum(each.lost for each in reports) / sum(each.sent for each in reports)
            cores = [sum(n for (at, _), n in sent.items() if at == f"core{c}") for c in _CORES]
            shares = " ".join(f"{each / sum(cores):.0%}" for each in cores)
            print(
                f"  until {(period + 1) * seconds:g} s: {lost:.1%} lost; the cores carry {shares}"
            )


def measure(options: argparse.Namespace) -> None:
    if not options.only_fat_tree:
        leave_slow_link()
    spread(options.seconds, options.periods, not options.no_capacities)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="of each period of traffic")
    parser.add_argument("--periods", type=int, default=6)
    parser.add_argument("--no-capacities", action="store_true", help="as with a stock Mininet")
    parser.add_argument("--only-fat-tree", action="store_true")
    return run_benchmark(parser, measure, argv, needs_root=True)


if __name__ == "__main__":
    sys.exit(main())
