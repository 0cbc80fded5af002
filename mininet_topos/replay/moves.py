"""Follows the routes' paths by the controller's events.

To list a thousand routes would take the controller a second, in the midst of what is measured.
"""

import time
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import NamedTuple

from controller.topologies.matrix import Pair
from mininet_topos.manager import Manager

#: Each route's switches. Empty for one with no path.
Paths = Mapping[Pair, tuple[str, ...]]


class Move(NamedTuple):
    #: By `time.monotonic`, when the switches confirmed it.
    time: float
    pair: Pair
    path: tuple[str, ...]


class RouteWatch:
    """`pairs` go by the names of their flows."""

    def __init__(self, controller: Manager, pairs: Mapping[str, Pair]) -> None:
        self._controller, self._pairs, self._latest = controller, pairs, 0

    def paths(self) -> Paths:
        routes = self._controller.get("/api/v1/routes")["routes"]
        return {self._pairs[each["service"]]: tuple(each["nodes"]) for each in routes}

    def has_moved(self) -> bool:
        """Since the last question, of this kind or for `moves`."""
        answer = self._controller.get(f"/api/v1/events?kind=move&after={self._latest}&limit=1")
        self._latest = answer["latest"]
        return bool(answer["total"])

    def moves(self) -> list[Move]:
        query = f"/api/v1/events?kind=move&after={self._latest}"
        page = self._controller.get(query)
        self._latest, events = page["latest"], page["events"]
        while page["total"] > len(page["events"]):  # each page has the last of what is asked for
            page = self._controller.get(f"{query}&before={events[0]['number']}")
            events = page["events"] + events
        offset = time.monotonic() - time.time()
        return [
            Move(
                datetime.fromisoformat(each["time"]).timestamp() + offset,
                self._pairs[each["service"]],
                tuple(each["after"]["branches"][0]["nodes"]) if each["after"] else (),
            )
            for each in events
        ]


def by_second(paths: Paths, moves: list[Move], start: float, seconds: int) -> Iterator[Paths]:
    """As they were at the end of each."""
    waiting = moves[::-1]
    for second in range(seconds):
        changes = {}
        while waiting and waiting[-1].time < start + second + 1:
            _, pair, changes[pair] = waiting.pop()
        paths = {**paths, **changes} if changes else paths
        yield paths
