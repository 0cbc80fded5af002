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

_AUDITIONS = 30


@dataclass(frozen=True)
class Cast:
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

    def best_way(self, service: str, links: Sequence[Link]) -> truth.Way | None:
        """What a service's policy should pick among these links."""
        if service == "video":
            links = [link for link in links if link.mbps > self.video_min_mbps]
        return truth.best_way(links, self.client, self.targets, weight_of(service))


def weight_of(service: str) -> truth.Weight:
    return truth.cost if service == "backup" else truth.delay


def choose_cast(blueprint: Blueprint, seed: int) -> Cast:
    """Of some casts drawn at random, the one whose policies disagree most."""
    links = blueprint.links
    degrees = Counter(end for link in links for end in (link.a, link.b))
    clients = [switch for switch in blueprint.switches if degrees[switch] > 1]
    chance = random.Random(seed)
    casts = []
    for _ in range(_AUDITIONS if clients else 0):
        client = chance.choice(clients)
        others = [switch for switch in blueprint.switches if switch != client]
        targets = tuple(chance.sample(others, min(TARGETS, len(others))))
        if cast := _with_bounds(links, client, targets):
            casts.append(cast)
    if not casts:
        raise InputError(
            "the demo moves traffic from one path to another, so it needs a switch with two links"
        )
    return max(casts, key=lambda cast: _interest(cast, links))


def easiest_to_avoid(
    path: Sequence[Link], links: Sequence[Link], client: str, targets: Sequence[str]
) -> tuple[Link, truth.Way] | None:
    """The link of a path with the fastest way to a target that does not use it, and that way."""
    ways = (
        (link, truth.best_way(truth.without(links, link), client, targets, truth.delay))
        for link in path
    )
    return min(((link, way) for link, way in ways if way), key=lambda x: x[1].total, default=None)


def _with_bounds(links: Sequence[Link], client: str, targets: tuple[str, ...]) -> Cast | None:
    fastest = truth.best_way(links, client, targets, truth.delay)
    escape = fastest and easiest_to_avoid(fastest.links, links, client, targets)
    if not escape:
        return None
    # The game has room for its second-best path. The video needs the widest there is, with a
    # bound halfway to the next capacity, so that the demo's own traffic cannot tip a link over.
    widest = truth.widest(links, client, targets)
    narrower = max((link.mbps for link in links if link.mbps < 0.9 * widest), default=0)
    return Cast(client, targets, 5 * math.ceil(escape[1].total / 4 + 2), (widest + narrower) / 2)


def _interest(cast: Cast, links: Sequence[Link]) -> tuple[int, bool, int]:
    paths = [way.links for name in ADDRESSES if (way := cast.best_way(name, links))]
    brisk = all(truth.total(path, truth.delay) < 80 for path in paths)
    return len(set(paths)), brisk, min(3, *map(len, paths))
