"""How much real traffic planned moves, link failures and restarts cost. Needs root.

    sudo .venv/bin/python -m benchmarks.traffic_loss [EXPERIMENT ...]

A client sends 1,000 numbered datagrams a second to a service, which echoes them. So one lost
datagram is one millisecond of traffic, and both directions count.
"""

import argparse
import contextlib
import random
import statistics
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import networkx as nx

from benchmarks.command import run_benchmark
from controller.text.wording import suggest
from controller.topologies import load_topology
from mininet_topos.blueprint import Link
from mininet_topos.lab import Lab, LabError, wait_for
from mininet_topos.observe import Route, links_carrying, route_of
from mininet_topos.priority import raise_process
from mininet_topos.traffic import Stream, StreamReport

SERVICE = "10.100.0.1"
CLIENTS = 12
LINGER_MS = 500


class Losses(NamedTuple):
    report: StreamReport
    #: Datagrams that were on the path when it failed, which no failover could have saved.
    in_flight: float = 0.0


class Experiment(NamedTuple):
    network: Callable[[], nx.Graph]
    run: Callable[[Lab, int], Iterator[Losses]]
    trials: int
    #: The most milliseconds of traffic that a trial may lose, beyond what was in flight.
    limit: int


def grid() -> nx.Graph:
    """16 switches and 24 links of 1 ms."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4), first_label=1)
    return nx.relabel_nodes(graph, "s{}".format)


def as3967() -> nx.Graph:
    return load_topology("as3967").graph


@contextlib.contextmanager
def running(graph: nx.Graph, standbys: int = 0) -> Iterator[Lab]:
    """One target and some clients, all where every link has a way round it."""
    core = sorted(max(nx.k_edge_components(nx.Graph(graph), 2), key=len))
    site, *places = random.Random(0).sample(core, 1 + CLIENTS)
    hosts = {"server": site} | {f"client{n}": place for n, place in enumerate(places)}
    settings = {
        "services": {"web": {"address": SERVICE, "targets": ["10.0.0.1"]}},
        "install": {"linger": f"{LINGER_MS}ms"},
    }
    with Lab(graph, hosts, settings, standbys=standbys) as lab:
        lab.serve("server")
        for client in clients(lab):
            wait_for(partial(lab.who_answers, client, SERVICE))
        yield lab


def clients(lab: Lab) -> list[str]:
    return [host for host in lab.hosts if host != "server"]


def current_route(
    lab: Lab, client: str, avoiding: Link | None = None, protected: bool = False
) -> Route:
    def found() -> Route | None:
        route = route_of(lab, "web", lab.hosts[client].switch)
        if route and avoiding not in route.links and (route.protected or not protected):
            return route
        return None

    return wait_for(found, 60, f"the route of {client}")


def flowing(lab: Lab, client: str) -> Stream:
    stream = lab.stream(client, SERVICE)
    stream.wait_flowing(100)
    return stream


def check_crosses(lab: Lab, stream: Stream, link: Link, expected: bool = True) -> None:
    """A trial proves nothing unless the packets really use, or have really left, the link."""
    if (link in links_carrying(lab, 8000, partial(stream.wait_flowing, 100))) != expected:
        raise LabError(f"the traffic is not where its route says, at {link.a} - {link.b}")


def planned_moves(lab: Lab, count: int) -> Iterator[Losses]:
    """Drain a link of the route, and watch until its old rules are gone."""
    chance = random.Random(0)
    for _ in range(count):
        client = chance.choice(clients(lab))
        link = chance.choice(current_route(lab, client).links)
        stream = flowing(lab, client)
        check_crosses(lab, stream, link)
        lab.configure({"drain": {"links": [[link.a, link.b]]}})
        current_route(lab, client, avoiding=link)
        stream.wait_flowing(LINGER_MS + 100)
        check_crosses(lab, stream, link, expected=False)
        yield Losses(stream.stop())


def cuts_with_controller_stopped(lab: Lab, count: int) -> Iterator[Losses]:
    routes = {client: current_route(lab, client, protected=True) for client in clients(lab)}
    choices = [(client, link) for client, route in routes.items() for link in route.links]
    random.Random(0).shuffle(choices)
    lab.controller.pause()
    for number in range(count):
        client, link = choices[number % len(choices)]
        wait_until_clear(lab, client)
        yield failure(lab, client, routes[client], link, lab.cut)


def failures(kind: str, lab: Lab, count: int) -> Iterator[Losses]:
    """Links take turns, because the controller keeps one that fails often out of use."""
    failed: Counter[Link] = Counter()
    for _ in range(count):
        wait_for(partial(all_links_up, lab), 60, "every link to be in use again")
        routes = {client: current_route(lab, client, protected=True) for client in clients(lab)}
        choices = [(client, link) for client, route in routes.items() for link in route.links]
        client, link = min(choices, key=lambda choice: failed[choice[1]])
        failed[link] += 1
        moved = partial(current_route, lab, client, avoiding=link)
        yield failure(lab, client, routes[client], link, getattr(lab, kind), moved)


def failure(
    lab: Lab,
    client: str,
    route: Route,
    link: Link,
    fail: Callable[[str, str], None],
    wait: Callable[[], object] = lambda: None,
) -> Losses:
    stream = flowing(lab, client)
    check_crosses(lab, stream, link)
    fail(link.a, link.b)
    wait()
    stream.wait_flowing(200)
    report = stream.stop()
    lab.restore(link.a, link.b)
    return Losses(report, 2 * sum(link.delay_ms for link in route.links))


def wait_until_clear(lab: Lab, client: str) -> None:
    """Let the switches turn back from the last detour before the count starts."""
    flowing(lab, client).close()


def all_links_up(lab: Lab) -> bool:
    return bool(lab.controller.get("/api/v1/status")["links"]["up"] == len(lab.links))


def restarts(lab: Lab, count: int) -> Iterator[Losses]:
    """`kill -9`, and watch until the new controller has deleted the rules it does not want."""
    for number in range(count):
        client = clients(lab)[number % CLIENTS]
        stream = flowing(lab, client)
        lab.controller.restart()
        lab.wait_ready()
        current_route(lab, client, protected=True)
        stream.wait_flowing(3 * LINGER_MS)
        yield Losses(stream.stop())


EXPERIMENTS = {
    "moves": Experiment(grid, planned_moves, 50, limit=0),
    "cuts-stopped": Experiment(grid, cuts_with_controller_stopped, 50, limit=50),
    "cuts": Experiment(grid, partial(failures, "cut"), 50, limit=50),
    "cuts-as3967": Experiment(as3967, cuts_with_controller_stopped, 50, limit=50),
    "silent": Experiment(grid, partial(failures, "silence"), 10, limit=1500),
    "restarts": Experiment(grid, restarts, 10, limit=0),
}


def measure(name: str, count: int | None) -> bool:
    experiment = EXPERIMENTS[name]
    with running(experiment.network()) as lab:
        # Kept waiting with Python's lock in hand, this thread would hold up the sender's.
        raise_process(threading.get_native_id())
        trials = list(experiment.run(lab, count or experiment.trials))
    lost = [trial.report.lost for trial in trials]
    # On short links the limit holds with nothing taken off.
    spare = experiment.network is as3967
    counted = [trial.report.lost - spare * trial.in_flight for trial in trials]
    over = sum(each > experiment.limit for each in counted)
    print(
        f"{name:<13}{len(trials):>7}{sum(t.report.sent for t in trials):>9}{sum(lost):>7}"
        f"{statistics.median(lost):>8.0f}{max(lost):>7}{max(0, *counted):>9.0f}"
        f"{experiment.limit:>7}{over:>6}{1000 * max(t.report.sender_lag for t in trials):>12.0f}",
        flush=True,
    )
    return not over


def run(options: argparse.Namespace) -> int:
    print("Milliseconds of traffic. On as3967, `counted` is the worst less its path's round trip.")
    print("experiment    trials     sent   lost  median  worst  counted  limit  over  sender lag")
    results = [measure(name, options.count) for name in options.names or EXPERIMENTS]
    return 0 if all(results) else 1


def experiment_name(name: str) -> str:
    if name not in EXPERIMENTS:
        raise argparse.ArgumentTypeError(
            f"no experiment is named {name}{suggest(name, EXPERIMENTS)}"
        )
    return name


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "names", nargs="*", type=experiment_name, metavar="EXPERIMENT", help=", ".join(EXPERIMENTS)
    )
    parser.add_argument("--count", type=int, help="trials of each, instead of the usual number")
    return run_benchmark(parser, run, argv, needs_root=True)


if __name__ == "__main__":
    sys.exit(main())
