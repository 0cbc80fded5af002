"""A planner on a network whose every value the test sets, with time in whole rounds."""

import dataclasses
from collections import deque

from controller.config.model import Config, Policy, Search, Service, Target
from controller.model.network import Host, LinkState, Port, TargetState
from controller.model.routes import Branch, Round, Route, RouteKey
from controller.policy.assess import assess
from controller.policy.planner import TURNS, Planner
from tests.support.fluid import Congestion, FluidNetwork

MS, MBPS = 1e-3, 1e6
PLAIN = "paper-bmt"


def address(switch, host=1):
    return f"10.0.{switch}.{host}"


def service(*targets, name="web", demand=0.0, priority=0, demands=None, **policy):
    """A target is a `Target`, an address from `address`, or the number of its switch."""
    targets = [address(target) if isinstance(target, int) else target for target in targets]
    targets = tuple(Target(t) if isinstance(t, str) else t for t in targets)
    return Service(
        name,
        "10.100.0.1",
        targets,
        Policy(**policy),
        demand=demand,
        demands=demands or {},
        priority=priority,
    )


def switches_of(path, start=None):
    return [path[0].src.switch, *(link.dst.switch for link in path)] if path else [start]


class World(FluidNetwork):
    """A link is `(a, b, delay in ms)`, and optionally a dict of other fields of its state.

    Routes send what `offered` says. Their counters lag by `lag` rounds, and a link that they fill
    gets a queue, which probes see one round before the link's counters show the traffic.
    `routes` holds each route's heaviest branch, and `whole` all of them.
    """

    def __init__(
        self, links, *services, ingresses=(1,), compiled=None, lag=0, turns=TURNS, **settings
    ):
        super().__init__(Congestion(delay=60 * MS, jitter=5 * MS, loss=0.1))
        self.now = 100.0
        self.switches.update(ingresses)
        for link in links:
            self.add_link(*link)
        # Compiling takes long, so only tests that are about the compiled engines use them.
        settings.setdefault("search", Search(engine=PLAIN))
        self.config = Config(services={s.name: s for s in services}, **settings)
        self.ingresses = ingresses
        self.offered = {}
        #: Gives what a route's counters say, from its branch; None for nothing.
        self.delivered = lambda branch: None
        self.whole, self.reports, self.moves = {}, {}, []
        self._flow_counts = deque([{}] * lag, maxlen=lag + 1)
        self._port_counts = deque([{}] * min(lag, 1), maxlen=min(lag, 1) + 1)
        self.turns = turns
        self.planner = Planner(self.config, compiled, turns)

    def add_link(self, a, b, delay, fields=None):
        fields = {"capacity": 100 * MBPS, "cost": 1.0, "jitter": 0.0, "loss": 0.0} | (fields or {})
        state = LinkState(delay=delay * MS, **{"available": fields["capacity"]} | fields)
        return self.connect(a, b, state)

    def between(self, a, b, one_way=False):
        ends = [(a, b)] if one_way else [(a, b), (b, a)]
        return [link for link in self.links if (link.src.switch, link.dst.switch) in ends]

    def set(self, a, b, one_way=False, **fields):
        for link in self.between(a, b, one_way):
            self.links[link] = self.links[link]._replace(**fields)

    def cut(self, a, b):
        self.down.update(dict.fromkeys(self.between(a, b), "port down"))

    def mend(self, a, b):
        for link in self.between(a, b):
            del self.down[link]

    def disconnect(self, switch):
        self.switches.remove(switch)

    def set_target(self, target, **fields):
        target = address(target) if isinstance(target, int) else target
        self.targets[target] = self.target(target)._replace(**fields)

    def target(self, target):
        _, _, switch, host = map(int, target.split("."))
        return self.targets.get(target, TargetState(Port(switch, 1000 + host), True))

    def reload(self, *services, **settings):
        if services:
            settings["services"] = {s.name: s for s in services}
        self.config = dataclasses.replace(self.config, **settings)
        self.planner.configure(self.config)

    @property
    def keys(self):
        return frozenset(
            RouteKey(s.name, ingress)
            for s in self.config.services.values()
            for ingress in s.ingresses or self.ingresses
        )

    @property
    def routes(self):
        return {key: route and route.main for key, route in self.whole.items()}

    def sent(self):
        return {RouteKey(*key): (rate, 0.0) for key, rate in self.offered.items()}

    def carried(self):
        return self.carry(self.whole, self.sent()).loads

    def state(self, link, load, counted=None):
        state = super().state(link, load, counted)
        return state._replace(rate_at=self.now - 0.5) if self._port_counts.maxlen > 1 else state

    def snapshot(self):
        counted = self._port_counts[0] if self._port_counts else {}
        snapshot = self.measure(self.config, self.carried(), counted)
        hosts = {a: Host(a, "", s.port) for (_, a), s in snapshot.targets.items() if s.port}
        return dataclasses.replace(snapshot, taken_at=self.now, hosts=hosts)

    def round(self, seconds=1.0, interrupted=None, adopted=(), refusals=(), **fields):
        """One call of the planner."""
        self.now += seconds
        if seconds:
            self._port_counts.append(self.carried())
            self._flow_counts.append(self.sent())
        sent = self._flow_counts[0] if self._flow_counts else {}
        adopted = {k: Route.of(b) if isinstance(b, Branch) else b for k, b in dict(adopted).items()}
        self.whole.update((k, route) for k, route in adopted.items() if isinstance(route, Route))
        _, traffic, fields["offered"] = self.carry(self.whole, sent)
        traffic = sent | traffic
        refusals = tuple(r._replace(in_force=r.in_force and Route.of(r.in_force)) for r in refusals)
        counted = {k: self.whole.get(k) and self.delivered(self.whole[k].main) for k in sent}
        fields["deliveries"] = {key: each for key, each in counted.items() if each}
        round = Round(self.now, self.snapshot(), self.keys, traffic, adopted, refusals, **fields)
        outcome = self.planner.plan(round, interrupted)
        self.whole.update(outcome.routes)
        self.reports.update(outcome.reports)
        self.moves += [
            (key, move) for key, move in outcome.moves.items() if move.reason != "placed"
        ]
        return outcome

    def run(self, rounds=1, **fields):
        """Whole rounds, a second apart."""
        for _ in range(rounds):
            outcome, fields = self.round(**fields), {}
            while outcome.unfinished:
                outcome = self.round(0)
        return self

    def route(self, ingress=1, name="web"):
        route = self.whole[RouteKey(name, ingress)]
        return route and route.main

    def via(self, ingress=1, name="web"):
        route = self.route(ingress, name)
        return route and switches_of(route.path, ingress)

    def report(self, ingress=1, name="web"):
        return self.reports[RouteKey(name, ingress)]

    def assess(self, traffic=(0.0, 0.0)):
        route = Route.of(self.route())
        return assess(RouteKey("web", 1), route, self.snapshot(), self.config, traffic)

    def explain(self, ingress=1, name="web"):
        return self.planner.explain(RouteKey(name, ingress))

    @property
    def reasons(self):
        return [move.reason for _, move in self.moves]


def two_ways(first=None, second=None, delays=(5, 10)):
    """From 1 to 4 by 2 or by 3. The second link of each way has the fields."""
    return [
        (1, 2, delays[0]),
        (2, 4, delays[0], first),
        (1, 3, delays[1]),
        (3, 4, delays[1], second),
    ]
