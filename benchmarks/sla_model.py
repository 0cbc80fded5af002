"""`benchmarks.sla` on a model: traffic is rates, and a full link queues and loses it."""

import random
from dataclasses import replace

from benchmarks.sla_mix import KINDS, STRATEGIES, Delivery, Mix, Score
from benchmarks.sla_yardsticks import YARDSTICKS, Edge, upper_bound
from controller.config import parse_policy
from controller.config.model import Config, Search, Service, Target
from controller.dry_run import run as dry_run
from controller.dry_run.situation import Situation
from controller.model.routes import Branch, Round, Route, RouteKey
from controller.policy.planner import Planner
from controller.topologies import load_topology
from tests.support.fluid import FluidNetwork, Loads

#: Seconds, in rounds of two: time for two holds, and for the counters between them.
SETTLING, PERIOD = 40, 2

Routes = dict[RouteKey, Route | None]


class Model:
    def __init__(self, topology: str, ingresses: int, seed: int) -> None:
        graph, draw = load_topology(topology, seed).graph, random.Random(seed)
        mix = self._mix = Mix.draw(graph, ingresses, draw)
        network = self._network = FluidNetwork()
        switches = network.add_topology(graph)
        self._links, self._edges = network.one_direction(), []
        for link in self._links:
            state = network.links[link]
            load = draw.uniform(0, 0.6) * state.capacity
            network.background[link] = network.background[link.reverse] = load
            ends = link.src.switch, link.dst.switch
            self._edges.append(Edge(*ends, state.delay, state.cost, state.capacity - load))
        for node, switch in switches.items():
            network.add_target(str(node), switch)
        self._demands = {
            RouteKey(name, switches[ingress]): each._replace(
                ingress=switches[ingress], targets=tuple(map(switches.get, mix.targets[name]))
            )
            for (name, ingress), each in mix.demands(1e6).items()
        }
        self._rates = {key: (each.rate, each.rate) for key, each in self._demands.items()}

    def running(self, strategy: str, seconds: int = SETTLING) -> Score:
        """Round after round, with all the traffic sent and measured, whether admitted or not."""
        config, network, keys = self._config(strategy), self._network, frozenset(self._rates)
        planner, routes = Planner(config), Routes()
        for now in range(0, seconds, PERIOD):
            loads, traffic, offered = network.carry(routes, self._rates)
            round = Round(now, network.measure(config, loads), keys, traffic, offered=offered)
            unfinished = True
            while unfinished:
                outcome = planner.plan(round)
                routes.update(outcome.routes)
                unfinished = outcome.unfinished
        return self._score(routes)

    def planned(self, strategy: str) -> Score:
        """As `pareto-sdn plan` places the demands. What it refuses is not sent."""
        config = self._config(strategy)
        seen = self._network.measure(config, self._network.background)
        plan = dry_run.run(
            Situation(config, seen.switches, seen.links, seen.targets, frozenset(self._rates))
        )
        return self._score({k: r for k, r in plan.routes.items() if plan.reports[k].admitted})

    def placed_by(self, yardstick: str) -> Score:
        placed, routes = YARDSTICKS[yardstick](self._edges, list(self._demands.values())), Routes()
        for key, demand in self._demands.items():
            at, path = key.ingress, []
            for link in (self._links[index] for index in placed.get(demand, ())):
                path.append(link if link.src.switch == at else link.reverse)
                at = path[-1].dst.switch
            routes[key] = Route.of(Branch("", tuple(path))) if demand in placed else None
        return self._score(routes)

    def bound(self) -> float:
        return upper_bound(self._edges, list(self._demands.values())) / len(self._demands)

    def _config(self, strategy: str) -> Config:
        services = {}
        for name, kind in KINDS.items():
            settings = STRATEGIES[strategy](kind, kind.mbps)
            targets = tuple(Target(node) for node in self._mix.targets[name])
            services[name] = replace(
                Service(name, "", targets, parse_policy(settings["policy"], Config())),
                demand=kind.mbps * 1e6 if "demand" in settings else 0.0,
                priority=settings.get("priority", 0),
                split=settings.get("split", 1),
            )
        return Config(services=services, search=Search(period=PERIOD))

    def _score(self, routes: Routes) -> Score:
        loads = self._network.carry(routes, self._rates).loads
        peak = max(load / self._network.links[link].capacity for link, load in loads.items())
        return Score.of([self._delivery(key, routes.get(key), loads) for key in self._rates], peak)

    def _delivery(self, key: RouteKey, route: Route | None, loads: Loads) -> Delivery:
        """The delay is that of the slowest branch."""
        delay, share, cost = 0.0, 0.0, 0.0
        for branch in route.branches if route else ():
            states = [self._network.state(link, loads[link]) for link in branch.path]
            arrives = min(branch.weight, min(branch.limits) / self._demands[key].rate)
            for state in states:
                arrives *= 1 - state.loss
            delay, share = max(delay, sum(state.delay_p90 for state in states)), share + arrives
            cost += branch.weight * sum(state.cost for state in states)
        return Delivery(KINDS[key.service], delay, share, cost)
