"""A network as the planner would be told of it, with traffic as rates and no packets.

Each direction of a link has an idle state. Its load is the sum of the rates that are sent over it,
and lowers what is available. A load that takes all there is builds a queue and loses traffic.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from controller.config.model import Config
from controller.model.network import Link, LinkState, Port, Snapshot, TargetState
from controller.model.routes import NO_LIMITS, BranchKey, Rates, Route, RouteKey, branch_key

#: The mean error of a measured delay, as in a large lab on a busy machine.
DELAY_ERROR = 0.4e-3

#: Bit/s on each direction of each link.
Loads = Mapping[Link, float]


class Congestion(NamedTuple):
    """What a full link does to its traffic."""

    #: Seconds in the queue.
    delay: float
    jitter: float = 0.0
    #: None loses just what the link cannot carry.
    loss: float | None = None


AS_IN_THE_LAB = Congestion(delay=0.02)


class Carried(NamedTuple):
    loads: Loads
    #: As a `Round` has them.
    traffic: Mapping[BranchKey, Rates]
    offered: Mapping[BranchKey, Rates]


class FluidNetwork:
    """Change the attributes at will between one snapshot and the next."""

    def __init__(self, congestion: Congestion = AS_IN_THE_LAB) -> None:
        self.congestion = congestion
        #: Those that are connected to the controller.
        self.switches: set[int] = set()
        #: Both directions, with no traffic on them.
        self.links: dict[Link, LinkState] = {}
        #: Links that are out of use, and why.
        self.down: dict[Link, str] = {}
        #: Links that are not probed yet, though their switches are back.
        self.unproved: set[Link] = set()
        #: Traffic that belongs to no route.
        self.background: dict[Link, float] = {}
        #: By address.
        self.targets: dict[str, TargetState] = {}
        #: Turns a link's true state into what is measured.
        self.noise: Callable[[LinkState], LinkState] | None = None
        self._ports: Counter[int] = Counter()

    def connect(self, a: int, b: int, idle: LinkState) -> Link:
        self._ports.update((a, b))
        self.switches |= {a, b}
        link = Link(Port(a, self._ports[a]), Port(b, self._ports[b]))
        self.links[link] = self.links[link.reverse] = idle
        return link

    def add_topology(self, graph: nx.MultiGraph) -> dict[str, int]:
        """Returns the switch of each node."""
        switches = {node: number for number, node in enumerate(sorted(graph), 1)}
        self.switches.update(switches.values())
        for a, b, values in graph.edges(data=True):
            rate = values["bandwidth"] * 1e6
            idle = LinkState(values["delay"] / 1e3, 0.0, 0.0, rate, rate, values["cost"])
            self.connect(switches[a], switches[b], idle)
        return switches

    def add_target(self, address: str, switch: int) -> None:
        self.targets[address] = TargetState(Port(switch, 0), healthy=True)

    def target(self, address: str) -> TargetState:
        return self.targets[address]

    def one_direction(self) -> list[Link]:
        """Each link once."""
        return [link for link in self.links if link < link.reverse]

    def loads(self, traffic: Iterable[tuple[Sequence[Link], float]]) -> Loads:
        """What is offered to the links, if a rate is sent along each of these paths."""
        loads = defaultdict(float, self.background)
        for path, rate in traffic:
            for link in path:
                loads[link] += rate
        return loads

    def carry(
        self, routes: Mapping[RouteKey, Route | None], rates: Mapping[RouteKey, Rates]
    ) -> Carried:
        """Each route's rates are spread over its branches by their weights, and then metered."""
        traffic, offered, paths = {}, {}, []
        for key, (there, back) in rates.items():
            route = routes.get(key)
            for number, branch in enumerate(route.branches if route else ()):
                part, sent = branch_key(key, number), (branch.weight * there, branch.weight * back)
                traffic[part] = min(sent[0], branch.limits[0]), min(sent[1], branch.limits[1])
                if branch.limits != NO_LIMITS:
                    offered[part] = sent
                replies = [link.reverse for link in branch.path]
                paths += zip((branch.path, replies), traffic[part], strict=True)
        return Carried(self.loads(paths), traffic, offered)

    def state(self, link: Link, load: float, counted: float | None = None) -> LinkState:
        """`counted` is the load that the port's counter shows, where that lags behind."""
        state = self.links[link]
        if load and load >= state.available:
            queue, jitter, loss = self.congestion
            loss = 1 - state.available / load if loss is None else loss
            state = state._replace(queue_median=queue, queue_p90=queue, jitter=jitter, loss=loss)
        used = load if counted is None else counted
        return state._replace(available=max(state.available - used, 0.0))

    def measure(self, config: Config, loads: Loads, counted: Loads | None = None) -> Snapshot:
        counted = loads if counted is None else counted
        links: dict[Link, LinkState] = {}
        unverified: dict[Link, LinkState] = {}
        for link in self.links:
            if link in self.down:
                continue
            state = self.state(link, loads.get(link, 0.0), counted.get(link, 0.0))
            is_probed = {link.src.switch, link.dst.switch} <= self.switches
            is_probed &= link not in self.unproved
            (links if is_probed else unverified)[link] = self.noise(state) if self.noise else state
        targets = {
            (service.name, target.address): self.target(target.address)
            for service in config.services.values()
            for target in service.targets
        }
        return Snapshot(
            switches=frozenset(self.switches),
            links=links,
            unverified=unverified,
            down=dict(self.down),
            targets=targets,
        )


def lab_noise(chance: random.Random, state: LinkState) -> LinkState:
    """Errors like those of a large lab on a busy machine."""
    used = (state.capacity - state.available) * chance.uniform(0.98, 1.02)
    return state._replace(
        delay=state.delay + chance.expovariate(1 / DELAY_ERROR),
        jitter=chance.uniform(0, 2 * DELAY_ERROR),
        available=max(state.capacity - used, 0.0),
    )
