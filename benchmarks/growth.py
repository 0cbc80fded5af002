"""How the controller's time and memory grow with the switches, hosts, ports, pairs and services.

Each is measured at two sizes, ten times apart, on the in-memory switches in virtual time and in a
process of its own. Only the CPU time inside the controller and the planner is counted, and only the
memory that they hold. The networks of switches have 20 services of 5 targets, and an ingress at 100
of every 353 switches. Their start and a repair are counted beyond what the same seconds cost in the
steady state. `growth_limits` has the other four.
"""

import argparse
import gc
import multiprocessing
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from random import Random
from types import FunctionType, ModuleType

from benchmarks.command import run_benchmark
from benchmarks.growth_limits import LIMITS, measure_limit
from benchmarks.timed import Cost, Figure, TimedTestbed
from controller import pathcomp
from controller.config.model import Config, LinkRow, Policy, Service, Target
from controller.model.network import LinkName
from controller.topologies import load_topology
from tests.support.memory_network.network import Network

TARGETS, INGRESS_SHARE = 5, 100 / 353
POLICIES = (
    Policy(max={"delay": 0.15}, min={"bandwidth": 2e7}, prefer=("cost", "delay")),
    Policy(prefer=("delay", "cost")),
)


def build(topology: str, service_count: int) -> tuple[Network, Config]:
    graph, random = load_topology(topology).largest_component().graph, Random(0)
    numbers = {node: number for number, node in enumerate(graph, 1)}
    network, rows = Network(), []
    for a, b, values in graph.edges(data=True):
        network.add_link(numbers[a], numbers[b], values["delay"] / 1e3)
        facts = {"cost": values["cost"], "capacity": values["bandwidth"] * 1e6}
        rows.append(LinkRow(LinkName(numbers[a], numbers[b]), facts))
    switches = sorted(network.switches)
    ingresses = frozenset(random.sample(switches, round(len(switches) * INGRESS_SHARE)))
    for ingress in ingresses:
        network.add_host(f"10.1.{ingress >> 8}.{ingress & 255}", ingress)
    services = {}
    for n in range(service_count):
        places = enumerate(random.sample(sorted(set(switches) - ingresses), TARGETS), 1)
        targets = tuple(Target(network.add_host(f"10.2.{n}.{i}", at).address) for i, at in places)
        services[f"s{n}"] = Service(
            f"s{n}", f"10.100.0.{n + 1}", targets, POLICIES[n % 2], ingresses=ingresses
        )
    return network, Config(link_rows=tuple(rows), services=services)


def held_bytes(root: object) -> int:
    """The size of every object that can be reached from `root`, apart from code."""
    seen, ahead, total = {id(root)}, [root], 0
    while ahead:
        item = ahead.pop()
        total += sys.getsizeof(item)
        for other in gc.get_referents(item):
            if id(other) not in seen and not isinstance(other, type | ModuleType | FunctionType):
                seen.add(id(other))
                ahead.append(other)
    return total


def start_up(bed: TimedTestbed, routes: int) -> None:
    def all_placed() -> bool:
        view = bed.view()
        return view.ready and sum(seen.route is not None for seen in view.routes.values()) == routes

    bed.run(1.0)
    for host in bed.hosts.values():
        host.announce()
    bed.run_until(all_placed, timeout=600, step=2.0)
    bed.settle(timeout=600)


def cut_a_link(bed: TimedTestbed, random: Random) -> tuple[list[int], Cost]:
    """The path lengths of the routes that used a link, and the cost until all have left it."""
    routes = [seen.route.main for _, seen in sorted(bed.view().routes.items()) if seen.route]
    route = random.choice([route for route in routes if any(route.detours)])
    link = random.choice([k for k, way in zip(route.path, route.detours, strict=True) if way])

    def users() -> list[int]:
        routes = [seen.route.main for seen in bed.view().routes.values() if seen.route]
        return [len(route.path) for route in routes if {link, link.reverse} & set(route.path)]

    hit = users()
    bed.network.cable_at(link.src).cut()
    cost = bed.cost_of(lambda: bed.run_until(lambda: not users(), step=0.02))
    bed.run(3.0)
    return hit, cost


def check_routes(bed: TimedTestbed) -> None:
    """Every route that is said to be up must carry a packet along its path."""
    for (service, ingress), seen in bed.view().routes.items():
        if seen.route:
            client = f"10.1.{ingress >> 8}.{ingress & 255}"
            trace = bed.trace(client, bed.config.services[service].address)
            if (trace.receiver, tuple(trace.links)) != seen.route.main[:2]:
                raise RuntimeError(f"{service} at {ingress} does not go the way that it is said to")


def measure(topology: str, options: argparse.Namespace) -> list[Figure]:
    pathcomp.warm_up()
    # A collection would be charged to the controller, but walks the switches' objects too.
    gc.disable()
    network, config = build(topology, options.services)
    routes = sum(len(service.ingresses or ()) for service in config.services.values())
    bed = TimedTestbed(network, config)
    print(f"{topology}: placing {routes:,} routes", file=sys.stderr)
    start = bed.cost_of(lambda: start_up(bed, routes))
    check_routes(bed)
    rules = sum(len(switch.rules()) for switch in network.switches.values())
    hops = [len(seen.route.main.path) for seen in bed.view().routes.values() if seen.route]
    print(f"{topology}: running steadily", file=sys.stderr)
    steady = bed.cost_of(lambda: bed.run(options.steady_seconds))
    memory = held_bytes(bed.controller.inner), held_bytes(bed.planner.inner)
    print(f"{topology}: cutting links", file=sys.stderr)
    repairs = [cut_a_link(bed, Random(seed)) for seed in range(options.cuts)]
    check_routes(bed)
    start = start.beyond(steady)
    repair = statistics.mean(sum(cost.beyond(steady)[:2]) for _, cost in repairs)
    return [
        Figure("switches", len(network.switches)),
        Figure("links", len(network.cables)),
        Figure("routes", routes),
        Figure("links of all routes", sum(hops)),
        Figure("rules", rules),
        Figure("routes hit by a cut, mean", statistics.mean(len(hit) for hit, _ in repairs)),
        Figure("their links, mean", statistics.mean(sum(hit) for hit, _ in repairs)),
        Figure("start: core, s", start.core, "links of all routes"),
        Figure("start: planner, s", start.planner, "links of all routes"),
        Figure("a steady second: core, ms", steady.core / options.steady_seconds * 1e3, "rules"),
        Figure(
            "a steady second: planner, ms", steady.planner / options.steady_seconds * 1e3, "routes"
        ),
        Figure("a repair, ms", repair * 1e3, "their links, mean"),
        Figure("memory: core, MB", memory[0] / 1e6, "rules"),
        Figure("memory: planner, MB", memory[1] / 1e6, "routes"),
    ]


def compare(heads: list[str], small: list[Figure], large: list[Figure]) -> None:
    growth = {a.name: b.value / a.value for a, b in zip(small, large, strict=True)}
    print(f"{'':44}{heads[0]:>12} {heads[1]:>13}  growth")
    for a, b in zip(small, large, strict=True):
        against = f"  {growth[a.name] / growth[a.work]:.2f} of that of {a.work}" if a.work else ""
        print(f"{a.name:44}{a.value:12,.1f}{b.value:14,.1f}{growth[a.name]:7.1f}x{against}")


def run(arguments: argparse.Namespace) -> None:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for what in arguments.only:
            if what == "switches":
                heads = [arguments.small, arguments.large]
                runs = [pool.submit(measure, each, arguments).result() for each in heads]
            else:
                heads, most = ["a tenth", "the limit"], round(LIMITS[what] * arguments.share)
                one = partial(measure_limit, what, is_plain=arguments.plain)
                runs = [pool.submit(one, size).result() for size in (most // 10, most)]
            compare(heads, *runs)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("small", nargs="?", default="as3967-r1")
    parser.add_argument("large", nargs="?", default="as1221-full")
    parser.add_argument("--services", type=int, default=20)
    parser.add_argument("--steady-seconds", type=float, default=30)
    parser.add_argument("--cuts", type=int, default=5)
    every = ["switches", *LIMITS]
    parser.add_argument("--only", nargs="+", choices=every, default=every)
    parser.add_argument("--share", type=float, default=1.0, help="of each limit, for a quick run")
    parser.add_argument("--plain", action="store_true", help="the limits, with no conntrack")
    return run_benchmark(parser, run, argv, needs_root=False)


if __name__ == "__main__":
    sys.exit(main())
