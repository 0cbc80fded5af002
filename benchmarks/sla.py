"""How many demands get their SLA on as3967, against three simpler ways to route them.

    python -m benchmarks.sla [--seeds 50]              # on the model
    sudo -E .venv/bin/python -m benchmarks.sla --lab   # with real traffic, for one seed

Every strategy is a policy of this controller, so the baselines also see every measurement and
move away from queues. A demand is judged by what its traffic gets, never by the route's report.
"""

import argparse
import random
import statistics
import sys
from collections.abc import Callable, Iterable

import networkx as nx

from benchmarks.command import run_benchmark
from benchmarks.sla_lab import in_the_lab
from benchmarks.sla_mix import KINDS, STRATEGIES, Delivery, Mix, Score
from controller.config import parse_policy
from controller.config.model import Config, Search, Service, Target
from controller.model.routes import Round, Route, RouteKey
from controller.policy.planner import Planner
from controller.topologies import load_topology
from tests.support.fluid import FluidNetwork, Loads

#: Seconds, in rounds of two: time for two holds, and for the counters between them.
SETTLING, PERIOD = 40, 2
#: The baselines that a queue can move. They are also shown as they are before any traffic.
REACTING = ("lowest delay", "weighted sum")


class Model:
    def __init__(self, topology: str, ingresses: int, seed: int) -> None:
        graph, draw = load_topology(topology, seed).graph, random.Random(seed)
        self.mix = Mix.draw(graph, ingresses, draw)
        self.network = network = FluidNetwork()
        self.switches = network.add_topology(graph)
        for link in network.one_direction():
            load = draw.uniform(0, 0.6) * network.links[link].capacity
            network.background[link] = network.background[link.reverse] = load
        for node, switch in self.switches.items():
            network.add_target(str(node), switch)
        self.rates = {
            RouteKey(name, self.switches[ingress]): kind.mbps * 1e6
            for name, kind in KINDS.items()
            for ingress in self.mix.ingresses
        }

    def config(self, strategy: str) -> Config:
        services = {}
        for name, kind in KINDS.items():
            settings = STRATEGIES[strategy](kind, kind.mbps)
            services[name] = Service(
                name,
                "",
                tuple(Target(node) for node in self.mix.targets[name]),
                parse_policy(settings["policy"], Config()),
                demand=kind.mbps * 1e6 if "demand" in settings else 0.0,
                priority=settings.get("priority", 0),
            )
        return Config(services=services, search=Search(period=PERIOD))

    def run(self, strategy: str, seconds: int = SETTLING) -> Score:
        config, network = self.config(strategy), self.network
        planner, routes = Planner(config), dict[RouteKey, Route | None]()
        for now in range(0, seconds, PERIOD):
            snapshot = network.measure(config, network.loads_both_ways(routes, self.rates))
            traffic = {key: (self.rates[key],) * 2 for key in routes}
            unfinished = True
            while unfinished:
                outcome = planner.plan(Round(now, snapshot, frozenset(self.rates), traffic))
                routes.update(outcome.routes)
                unfinished = outcome.unfinished
        loads = network.loads_both_ways(routes, self.rates)
        peak = max(load / network.links[link].capacity for link, load in loads.items())
        return Score.of([self._delivery(k, route, loads) for k, route in routes.items()], peak)

    def _delivery(self, key: RouteKey, route: Route | None, loads: Loads) -> Delivery:
        assert route is not None
        delay, share, cost = 0.0, 1.0, 0.0
        for link in route.main.path:
            state = self.network.state(link, loads[link])
            delay, share, cost = (
                delay + state.delay_p90,
                share * (1 - state.loss),
                cost + state.cost,
            )
        return Delivery(KINDS[key.service], delay, share, cost)

    def possible_alone(self) -> float:
        """The share of demands that some path could serve if there were no other demand."""
        network, possible = self.network, 0
        for name, kind in KINDS.items():
            wide = nx.MultiGraph()
            wide.add_nodes_from(network.switches)
            for link in network.one_direction():
                state = network.state(link, network.background[link])
                if state.available >= kind.mbps * 1e6:
                    wide.add_edge(link.src.switch, link.dst.switch, weight=state.delay_p90)
            targets = {self.switches[node] for node in self.mix.targets[name]}
            near = nx.multi_source_dijkstra_path_length(wide, targets, kind.delay + 1e-9)
            possible += sum(self.switches[ingress] in near for ingress in self.mix.ingresses)
        return possible / len(self.rates)


def mean_of(values: Iterable[float], show: Callable[[float], str]) -> str:
    """With the half-width of its 95% confidence interval."""
    sample = list(values)
    if len(sample) == 1:
        return show(sample[0])
    error = 1.96 * statistics.stdev(sample) / len(sample) ** 0.5
    return f"{show(statistics.mean(sample))} ± {show(error)}"


def print_table(results: dict[str, list[Score]]) -> None:
    percent, number = "{:.1%}".format, "{:.2f}".format
    print(f"| Strategy | SLA met | {' | '.join(KINDS)} | Cost | Peak utilisation |")
    print("| --- " * (4 + len(KINDS)) + "|")
    for strategy, runs in results.items():
        cells = [
            mean_of((run.met for run in runs), percent),
            *(f"{statistics.mean(run.met_by_kind[name] for run in runs):.0%}" for name in KINDS),
            mean_of((run.cost for run in runs), number),
            mean_of((run.peak for run in runs), "{:.0%}".format),
        ]
        print(f"| {strategy} | {' | '.join(cells)} |")


def run(options: argparse.Namespace) -> None:
    if options.lab:
        times = options.settle, options.measure
        results = in_the_lab(options.topology, options.ingresses or 8, options.seed, *times)
        print_table({strategy: [result] for strategy, result in results.items()})
        return
    seeds = range(options.seed, options.seed + options.seeds)
    models = [Model(options.topology, options.ingresses or 20, seed) for seed in seeds]
    once = {f"{name}, placed once": [m.run(name, PERIOD) for m in models] for name in REACTING}
    print_table(once | {name: [model.run(name) for model in models] for name in STRATEGIES})
    possible = mean_of((model.possible_alone() for model in models), "{:.1%}".format)
    print(f"\nDemands that some path could serve, each on its own: {possible}")


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--topology", default="as3967")
    parser.add_argument("--seeds", type=int, default=50, help="how many, on the model")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--ingresses", type=int, help="20 on the model, 8 in the lab")
    parser.add_argument("--lab", action="store_true", help="with real traffic")
    parser.add_argument(
        "--settle", type=float, default=22, help="seconds for a strategy, in the lab"
    )
    parser.add_argument("--measure", type=float, default=10, help="seconds that follow those")
    return run_benchmark(parser, run, argv, needs_root=lambda options: options.lab)


if __name__ == "__main__":
    sys.exit(main())
