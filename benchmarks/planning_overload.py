"""`benchmarks.planning --overload`: the demands do not all fit, and are placed together."""

import argparse
import random
import time
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

from benchmarks.figures import Table
from controller.config.model import Config, Install, Policy, Search, Service, Target
from controller.model.routes import Outcome, Rates, Report, Round, Route, RouteKey
from controller.policy.planner import Planner
from controller.policy.together import Job, Result
from controller.topologies import load_topology
from tests.support.fluid import FluidNetwork, lab_noise

#: For the services in turn: the priority, and the bound on delay.
CLASSES = ((2, 0.06), (1, 0.08), (0, None), (0, 0.12))
#: The seconds between rounds.
PERIOD = 2


class Overload:
    """Every route declares a demand, and sends it from its first round on, admitted or not."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._draw = draw = random.Random(options.seed)
        self._network = network = FluidNetwork()
        network.add_topology(load_topology(options.topology).graph)
        network.noise = partial(lab_noise, draw) if options.noise else None
        switches = sorted(network.switches)
        ingresses = draw.sample(switches, options.ingresses)
        self._services = []
        for number in range(options.services):
            places = {f"t{number}.{n}": at for n, at in enumerate(draw.sample(switches, 5))}
            for address, switch in places.items():
                network.add_target(address, switch)
            priority, delay = CLASSES[number % len(CLASSES)]
            policy = Policy("", {"delay": delay} if delay else {}, prefer=("cost", "delay"))
            service = Service(f"s{number}", "", tuple(map(Target, places)), policy)
            self._services.append(replace(service, priority=priority, split=options.split))
        self._mean = options.mbps * 1e6
        self._rates = {
            RouteKey(s.name, at): self._rate() for s in self._services for at in ingresses
        }
        self._search = Search(engine=options.engine, period=PERIOD)
        self._planner = Planner(self._config(), start=self._start)
        self._waiting: list[tuple[Job, Future[Result]]] = []
        self._routes: dict[RouteKey, Route | None] = {}
        self._reports: dict[RouteKey, Report] = {}
        self._now = self._spent = 0.0
        self._settling, self._watched = 18 * options.rounds, 3 * options.rounds

    def run(self) -> Table:
        table = [self._phase("from nothing", self._rounds(PERIOD, until_a_plan=True))]
        table.append(self._phase(f"the next {self._settling} s", self._rounds(self._settling)))
        table.append(self._phase(f"{self._watched} s more", self._rounds(self._watched)))
        for key in self._draw.sample(sorted(self._rates), len(self._rates) // 10):
            self._rates[key] = self._rate()
        self._planner.configure(self._config())
        name = f"{self._watched} s after a tenth change"
        return [*table, self._phase(name, self._rounds(self._watched))]

    def _rate(self) -> Rates:
        rate = 1e3 * round(self._draw.uniform(0.2, 1.8) * self._mean / 1e3)
        return rate, rate

    def _config(self) -> Config:
        """Without detours, which the other part times."""
        demands: dict[str, dict[int, float]] = {each.name: {} for each in self._services}
        for (name, ingress), (rate, _) in self._rates.items():
            demands[name][ingress] = rate
        services = {each.name: replace(each, demands=demands[each.name]) for each in self._services}
        return Config(services=services, search=self._search, install=Install(failover=False))

    def _rounds(self, seconds: int, until_a_plan: bool = False) -> Iterator[Outcome]:
        for _ in range(seconds // PERIOD):
            round, goes_on = self._measure(), True
            while goes_on:
                yield (outcome := self._plan(round))
                if until_a_plan and outcome.program:
                    return
                goes_on = outcome.unfinished or (until_a_plan and self._planner.has_plan_coming)

    def _start(self, job: Job) -> "Future[Result]":
        """It runs just before the next round, and counts with that."""
        self._waiting.append((job, future := Future[Result]()))
        return future

    def _measure(self) -> Round:
        self._now += PERIOD
        loads, traffic, offered = self._network.carry(self._routes, self._rates)
        snapshot = self._network.measure(self._config(), loads)
        return Round(self._now, snapshot, frozenset(self._rates), traffic, offered=offered)

    def _plan(self, round: Round) -> Outcome:
        start = time.process_time()
        while self._waiting:
            job, future = self._waiting.pop()
            future.set_result(job(lambda: None))
        outcome = self._planner.plan(round)
        self._spent += time.process_time() - start
        self._routes.update(outcome.routes)
        self._reports.update(outcome.reports)
        return outcome

    def _phase(self, name: str, outcomes: Iterator[Outcome]) -> dict[str, object]:
        moved, programs, self._spent = set[RouteKey](), [], 0.0
        for outcome in outcomes:
            moved.update(key for key, move in outcome.moves.items() if move.reason != "placed")
            programs += [outcome.program.seconds] if outcome.program else []
        return {
            "": name,
            "plans": len(programs),
            "longest program, s": max(programs, default=0.0),
            "all the planner's time, s": self._spent,
            "routes that move": len(moved),
            "admitted": sum(report.admitted for report in self._reports.values()),
        }
