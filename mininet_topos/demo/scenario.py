"""Chooses a client, targets and three policies that give a topology something to show."""

import math
import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from controller.errors import InputError
from mininet_topos.blueprint import Blueprint, Link
from mininet_topos.demo import truth

TARGETS = 5
ADDRESSES = {"game": "10.100.0.1", "video": "10.100.0.2", "backup": "10.100.0.3"}

_DRAWS = 30


@dataclass(frozen=True)
class Scenario:
    """The switches of the client and the targets, and the bounds of two SLAs."""

    client: str
    targets: tuple[str, ...]
    game_max_ms: int
    video_min_mbps: float

    @property
    def slas(self) -> dict[str, str]:
        return {
            "game": f"at most {self.game_max_ms} ms, fastest",
            "video": f"at least {self.video_min_mbps:g} Mbit/s, fastest",
            "backup": "cheapest",
        }

    def settings(self, target_addresses: Sequence[str]) -> dict[str, Any]:
        policies = {
            "game": {"max": {"delay": f"{self.game_max_ms}ms"}, "prefer": ["delay"]},
            "video": {"min": {"bandwidth": f"{self.video_min_mbps:.12g}Mbps"}, "prefer": ["delay"]},
            "backup": {"prefer": ["cost", "delay"]},
        }
        services = {
            name: {"address": address, "targets": list(target_addresses), "policy": name}
            for name, address in ADDRESSES.items()
        }
        return {"policies": policies, "services": services}

    def best_path(self, service: str, links: Sequence[Link]) -> truth.BestPath | None:
        """What a service's policy should pick among these links."""
        if service == "video":
            links = [link for link in links if link.mbps > self.video_min_mbps]
        return truth.best_path(links, self.client, self.targets, weight_of(service))


def weight_of(service: str) -> truth.Weight:
    return truth.cost if service == "backup" else truth.delay


def choose_scenario(blueprint: Blueprint, seed: int) -> Scenario:
    """Of some scenarios drawn at random, the one whose policies disagree most."""
    links = blueprint.links
    degrees = Counter(end for link in links for end in (link.a, link.b))
    clients = [switch for switch in blueprint.switches if degrees[switch] > 1]
    chance = random.Random(seed)
    scenarios = []
    for _ in range(_DRAWS if clients else 0):
        client = chance.choice(clients)
        others = [switch for switch in blueprint.switches if switch != client]
        targets = tuple(chance.sample(others, min(TARGETS, len(others))))
        if scenario := _with_bounds(links, client, targets):
            scenarios.append(scenario)
    if not scenarios:
        raise InputError(
            "the demo moves traffic from one path to another, so it needs a switch with two links"
        )
    return max(scenarios, key=lambda scenario: _interest(scenario, links))


def easiest_to_avoid(
    path: Sequence[Link], links: Sequence[Link], client: str, targets: Sequence[str]
) -> tuple[Link, truth.BestPath] | None:
    """The link of a path with the fastest path to a target that avoids it, and that path."""
    escapes = [
        (link, escape)
        for link in path
        if (escape := truth.best_path(truth.without(links, link), client, targets, truth.delay))
    ]
    return min(escapes, key=lambda each: each[1].total, default=None)


def _with_bounds(links: Sequence[Link], client: str, targets: tuple[str, ...]) -> Scenario | None:
    fastest = truth.best_path(links, client, targets, truth.delay)
    escape = fastest and easiest_to_avoid(fastest.links, links, client, targets)
    if not escape:
        return None
    # The game has room for its second-best path. The video needs the widest there is, with a
    # bound halfway to the next capacity, so that the demo's own traffic cannot tip a link over.
    widest = truth.widest(links, client, targets)
    narrower = max((link.mbps for link in links if link.mbps < 0.9 * widest), default=0)
    game_max_ms = 5 * math.ceil(escape[1].total / 4 + 2)
    return Scenario(client, targets, game_max_ms, (widest + narrower) / 2)


def _interest(scenario: Scenario, links: Sequence[Link]) -> tuple[int, bool, int]:
    paths = [best.links for name in ADDRESSES if (best := scenario.best_path(name, links))]
    brisk = all(truth.total(path, truth.delay) < 80 for path in paths)
    return len(set(paths)), brisk, min(3, *map(len, paths))
