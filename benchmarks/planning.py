"""The planner alone, at scale: 20 services of 5 targets and 100 ingresses on 353 switches.

    python -m benchmarks.planning [--topology NAME] [--services N] [--ingresses N]
    python -m benchmarks.planning --overload [--mbps N] [--split N] [--noise]

Every route has traffic, every measurement has noise, and half of the services book demands.
With `--overload` all do, and ask for more than the network has.
Times are the process's CPU time.
"""

import argparse
import gc
import pickle
import random
import resource
import statistics
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from benchmarks.command import run_benchmark
from benchmarks.figures import markdown
from benchmarks.planning_overload import Overload
from controller import pathcomp
from controller.config.model import Config, Policy, Search, Service, Target
from controller.model.routes import Outcome, Round, Route, RouteKey
from controller.policy.planner import Planner
from controller.topologies import load_topology
from controller.view import WhatIf
from tests.support.fluid import FluidNetwork, lab_noise

Result = TypeVar("Result")

SETTLING = 15
POLICIES = (
    Policy("vr", {"delay": 0.08}, {"bandwidth": 20e6}, ("cost", "delay")),
    Policy("game", {"delay": 0.06}, prefer=("delay",)),
    Policy("bulk", prefer=("bandwidth", "cost")),
    Policy("mixed", {"delay": 0.12}, prefer="balanced"),
)


class TimedPlanner:
    def __init__(self, options: argparse.Namespace) -> None:
        self.draw = random.Random(options.seed)
        self.network = FluidNetwork()
        self.network.add_topology(load_topology(options.topology).graph)
        self.network.noise = partial(lab_noise, self.draw)
        switches = sorted(self.network.switches)
        #: The switch of each target.
        self.places: dict[str, int] = {}
        ingresses = self.draw.sample(switches, options.ingresses)
        #: The same traffic in all, whatever the number of routes.
        self.rate = 200e6 / (options.services * options.ingresses)
        services = [self._service(number, switches) for number in range(options.services)]
        self.config = Config(
            services={s.name: s for s in services}, search=Search(engine=options.engine)
        )
        self.keys = frozenset(RouteKey(s.name, ingress) for s in services for ingress in ingresses)
        self.planner = Planner(self.config)
        self.routes: dict[RouteKey, Route | None] = {}
        self.times: defaultdict[str, list[float]] = defaultdict(list)
        self.moves: Counter[str] = Counter()
        self.now = 0.0

    def _service(self, number: int, switches: list[int]) -> Service:
        places = {f"t{number}.{n}": at for n, at in enumerate(self.draw.sample(switches, 5))}
        self.places |= places
        for address, switch in places.items():
            self.network.add_target(address, switch)
        policy, demand = POLICIES[number % len(POLICIES)], 2 * self.rate * (number // 4 % 2)
        return Service(f"s{number}", "", tuple(map(Target, places)), policy, demand=demand)

    def timed(self, name: str, work: Callable[[], Result]) -> Result:
        start = time.process_time()
        result = work()
        self.times[name].append(1e3 * (time.process_time() - start))
        return result

    def plan(self, name: str, rest: str, urgent: bool = False) -> None:
        """One round under `name`, and those that finish its work under `rest`."""
        self.now += 1
        rates = dict.fromkeys(self.routes, (self.rate, self.rate))
        loads, traffic, _ = self.network.carry(self.routes, rates)
        snapshot = self.network.measure(self.config, loads)
        outcome = self._round(name, Round(self.now, snapshot, self.keys, traffic, urgent=urgent))
        while outcome.unfinished:
            outcome = self._round(rest, Round(self.now, snapshot, self.keys, traffic))

    def _round(self, name: str, round: Round) -> Outcome:
        outcome = self.timed(name, lambda: self.planner.plan(round))
        self.timed(
            "pickling and unpickling an outcome", lambda: pickle.loads(pickle.dumps(outcome))
        )
        self.routes.update(outcome.routes)
        self.moves.update(move.reason for move in outcome.moves.values())
        return outcome

    def run(self, rounds: int) -> None:
        network = self.network
        self.plan("first placement", "first placement")
        for _ in range(SETTLING):
            self.plan("round while routes settle", "round while routes settle")
        for _ in range(rounds):
            self.plan("round with only noise", "round with only noise")
        for link in self.draw.sample(network.one_direction(), rounds):
            slower = network.links[link]._replace(delay=network.links[link].delay + 0.005)
            network.links[link] = network.links[link.reverse] = slower
            self.plan("round after a delay step", "round after a delay step")
        for _ in range(rounds):
            used = {
                min(link, link.reverse) for r in self.routes.values() if r for link in r.main.path
            }
            link = self.draw.choice(sorted(used))
            network.down = dict.fromkeys((link, link.reverse), "port down")
            self.plan("urgent round after a port-down", "round that follows it", urgent=True)
            network.down = {}
            self.plan("round after a link returns", "round after a link returns")
        for key in self.draw.sample(sorted(self.keys), rounds):
            self._ask(key)

    def _ask(self, key: RouteKey) -> None:
        service = self.config.services[key.service]
        targets = tuple(self.places[target.address] for target in service.targets)
        self.timed("explain", lambda: self.planner.explain(key))
        self.timed(
            "what-if", lambda: self.planner.what_if(WhatIf(key.ingress, targets, service.policy))
        )


def run(options: argparse.Namespace) -> None:
    pathcomp.warm_up()
    gc.freeze()  # as the controller does
    if options.overload:
        print(markdown(Overload(options).run()))
        return
    timed = TimedPlanner(options)
    timed.run(options.rounds)
    print(f"{len(timed.network.switches)} switches, {len(timed.keys)} routes")
    print(f"{'ms':<36}{'median':>8}{'mean':>8}{'most':>8}{'count':>7}")
    for name, times in timed.times.items():
        figures = (statistics.median(times), statistics.mean(times), max(times))
        print(f"{name:<36}{''.join(f'{each:8.1f}' for each in figures)}{len(times):7}")
    print("moves:", ", ".join(f"{count} {reason}" for reason, count in timed.moves.items()))
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--topology", default="as3967-r1")
    parser.add_argument("--services", type=int, default=20)
    parser.add_argument("--ingresses", type=int, default=100)
    parser.add_argument("--engine", default="bmt", choices=pathcomp.ENGINES)
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--overload", action="store_true")
    parser.add_argument("--mbps", type=float, default=40, help="the mean demand, with --overload")
    parser.add_argument("--split", type=int, default=1, help="with --overload")
    parser.add_argument("--noise", action="store_true", help="in measurements, with --overload")
    return run_benchmark(parser, run, argv, needs_root=False)


if __name__ == "__main__":
    sys.exit(main())
