"""Finds the seconds in which packets took longer than their links can explain.

Before a busy machine loses packets, it keeps them waiting in the sockets of its switches.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from controller.topologies.matrix import Pair
from mininet_topos.blueprint import Link
from mininet_topos.replay.script import Script, directions, packet_ms, queue_ms

if TYPE_CHECKING:
    from mininet_topos.replay.results import LinkRow, Run

#: From this share of its capacity on, a link may have a full queue. Below, a few packets wait.
_BUSY, _FEW = 0.85, 4
#: In ms, for each hop.
_SLACK = 2.0
#: The share of a second's packets that must be late.
_MANY = 0.1


def slow_seconds(run: "Run", links: Sequence["LinkRow"], script: Script) -> set[int]:
    busy = {
        (row.source, row.source_port, row.second + offset)
        for row in links
        for offset in (-1, 0, 1)
        if row.offered_mbps > _BUSY * row.capacity_mbps
    }
    between = defaultdict[Pair, list[Link]](list)
    for link in directions(script.blueprint.links):
        between[link.a, link.b].append(link)

    def longest_ms(path: tuple[str, ...], second: int) -> float:
        return sum(
            max(
                link.delay_ms
                + _FEW * packet_ms(link)
                + _SLACK
                + queue_ms(link) * ((link.a, link.a_port, second) in busy)
                for link in between[hop]
            )
            for hop in itertools.pairwise(path)
        )

    late, received = Counter[int](), Counter[int]()
    for (pair, second), tally in run.tallies.items():
        path = run.paths[second].get(pair)
        # The packets of a route that has just moved took two paths.
        if tally.received and path and path == run.paths[max(second - 1, 0)].get(pair):
            received[second] += tally.received
            if 1000 * tally.total_delay / tally.received > longest_ms(path, second):
                late[second] += tally.received
    return {second for second, packets in late.items() if packets > _MANY * received[second]}
