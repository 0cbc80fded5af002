"""A topology as the planner would be told of it, with traffic as rates and no packets."""

import random
from collections import Counter
from collections.abc import Mapping

import networkx as nx

from controller.config.model import Config
from controller.model.network import Link, LinkState, Port, Snapshot, TargetState
from controller.model.routes import Route, RouteKey

#: The delay of a full link's queue, as in the lab.
QUEUE = 0.02
#: The mean error of a measured delay, as in a large lab on a busy machine.
WOBBLE = 0.4e-3


class FluidNetwork:
    """Traffic is the same in both directions. A link drops what it cannot carry."""

    def __init__(self, graph: nx.MultiGraph) -> None:
        self.switches = {node: number for number, node in enumerate(sorted(graph), 1)}
        #: Both directions, with no traffic on them.
        self.idle: dict[Link, LinkState] = {}
        #: Bit/s that belong to no route.
        self.background: dict[Link, float] = {}
        self.down: set[Link] = set()
        #: The switch of each target's address.
        self.targets: dict[str, int] = {}
        ports: Counter[int] = Counter()
        for a, b, values in graph.edges(data=True):
            ends = self.switches[a], self.switches[b]
            ports.update(ends)
            link = Link(*(Port(switch, ports[switch]) for switch in ends))
            rate = values["bandwidth"] * 1e6
            state = LinkState(values["delay"] / 1e3, 0.0, 0.0, rate, rate, values["cost"])
            self.idle[link] = self.idle[link.reverse] = state
        self.links = [link for link in self.idle if link < link.reverse]

    def loads(
        self, routes: Mapping[RouteKey, Route | None], rates: Mapping[RouteKey, float]
    ) -> dict[Link, float]:
        """What is offered to each direction of each link."""
        loads = {link: self.background.get(link, 0.0) for link in self.idle}
        for key, route in routes.items():
            for link in route.main.path if route else ():
                loads[link] += rates.get(key, 0.0)
                loads[link.reverse] += rates.get(key, 0.0)
        return loads

    def state(self, link: Link, load: float) -> LinkState:
        idle = self.idle[link]
        if load <= idle.capacity:
            return idle._replace(available=idle.capacity - load)
        return idle._replace(delay=idle.delay + QUEUE, loss=1 - idle.capacity / load, available=0.0)

    def snapshot(
        self, config: Config, loads: Mapping[Link, float], noise: random.Random | None = None
    ) -> Snapshot:
        links = {link: self.state(link, loads[link]) for link in self.idle if link not in self.down}
        if noise:
            links = {link: _noisy(state, noise) for link, state in links.items()}
        targets = {
            (service.name, target.address): TargetState(Port(self.targets[target.address], 0), True)
            for service in config.services.values()
            for target in service.targets
        }
        down = dict.fromkeys(self.down, "port down")
        switches = frozenset(self.switches.values())
        return Snapshot(switches=switches, links=links, down=down, targets=targets)


def _noisy(state: LinkState, noise: random.Random) -> LinkState:
    used = (state.capacity - state.available) * noise.uniform(0.98, 1.02)
    return state._replace(
        delay=state.delay + noise.expovariate(1 / WOBBLE),
        jitter=noise.uniform(0, 2 * WOBBLE),
        available=max(state.capacity - used, 0.0),
    )
