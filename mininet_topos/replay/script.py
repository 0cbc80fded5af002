"""What a replay will play: the matrix and the links, at a size that the machine can carry."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from controller.config import parse_policy
from controller.config.flows import MAX_FLOWS
from controller.config.model import Config
from controller.dry_run.policies import NamedPolicy, Settings, named_policies
from controller.dry_run.shortest import Arc, ShortestPaths
from controller.errors import InputError
from controller.text.units import format_quantity
from controller.text.wording import count, quote
from controller.topologies import Topology
from controller.topologies.matrix import Matrix, Pair, Series, peak
from mininet_topos.blueprint import Blueprint, Host, Link
from mininet_topos.replay import MANY_SWITCHES, PACKET_RATE, SECONDS
from mininet_topos.replay.player import FRAME

MAX_SECONDS = 3600
MAX_ROWS = 2_000_000
MAX_PACKET_RATE = 1_000_000
PACKETS_PER_MBIT = 1e6 / 8 / FRAME
#: A link's queue holds this long, or so many packets if that is more.
QUEUE_MS, QUEUE_PACKETS = 50.0, 10

#: The sections of a user's configuration that say how the controller works, and not on what.
_TUNING = ("probing", "search", "install", "limits")

#: A link's direction, by the switch and port that it leaves.
Exit = tuple[str, int]


@dataclass(frozen=True)
class Script:
    name: str
    #: Its links have their scaled capacities.
    blueprint: Blueprint
    #: By switch, the host that sends and receives there.
    hosts: Mapping[str, Host]
    #: Scaled too, and in the replay's own seconds.
    matrix: Matrix
    scale: float
    shortest: ShortestPaths[Exit]
    policies: Sequence[NamedPolicy]
    tuning: Mapping[str, Any]
    seconds: int
    seed: int


def write_script(
    topology: Topology,
    blueprint: Blueprint,
    matrix: Matrix,
    policies: Sequence[str],
    settings: Settings,
    *,
    seconds: int = SECONDS,
    load: float | None = None,
    packet_rate: float | None = None,
    seed: int = 0,
) -> Script:
    """Whatever can be refused is refused here, before a lab is touched."""
    if not (isinstance(seconds, int) and 1 <= seconds <= MAX_SECONDS):
        raise InputError(f"the seconds must be a whole number from 1 to {MAX_SECONDS:,}")
    if packet_rate is None:
        packet_rate = PACKET_RATE * min(1, MANY_SWITCHES / len(blueprint.switches))
    if not 100 <= packet_rate <= MAX_PACKET_RATE:
        raise InputError(f"the packet rate must be from 100 to {MAX_PACKET_RATE:,}")
    named = named_policies(policies, settings)
    _check_policies(named, blueprint)
    hosts = hosts_by_switch(blueprint)
    matrix = _playable(matrix, hosts)
    shortest = ShortestPaths(_arcs(blueprint.links), matrix.series)
    matrix = _fitted(shortest.at_load(shortest.connected(matrix), load, topology), seconds)
    if (rows := seconds * len(named) * (len(matrix.series) + len(shortest.arcs))) > MAX_ROWS:
        limit = f"the limit of {MAX_ROWS:,}; play fewer seconds or policies"
        raise InputError(f"the results would have {rows:,} rows, past {limit}")
    scale = min(1.0, float(f"{packet_rate / _most_packets(matrix, shortest):.3g}"))
    links = [link._replace(mbps=link.mbps * scale) for link in blueprint.links]
    matrix = matrix.scaled(scale)
    return Script(
        topology.name,
        Blueprint(blueprint.switches, links, blueprint.hosts),
        hosts,
        matrix.noting(*_notes_on_scale(matrix, links, scale, packet_rate)),
        scale,
        shortest,
        named,
        {key: settings.written[key] for key in _TUNING if key in settings.written},
        seconds,
        seed,
    )


def hosts_by_switch(blueprint: Blueprint) -> dict[str, Host]:
    hosts = reversed(blueprint.hosts.values())  # a router comes before the hosts behind it
    return {host.switch: host for host in hosts}


def directions(links: Sequence[Link]) -> list[Link]:
    """Each link from `a` to `b`, and then the other way round."""
    backs = (k._replace(a=k.b, b=k.a, a_port=k.b_port, b_port=k.a_port) for k in links)
    return [each for both in zip(links, backs, strict=True) for each in both]


def packet_ms(link: Link) -> float:
    return 1000 / (link.mbps * PACKETS_PER_MBIT)


def queue_ms(link: Link) -> float:
    return min(max(QUEUE_MS, QUEUE_PACKETS * packet_ms(link)), 10_000)


def mean_rates(series: Series, seconds: int) -> list[float]:
    """For each second."""
    rates = [0.0] * seconds
    for (start, rate), (stop, _) in itertools.pairwise([*series, (seconds, 0.0)]):
        for second in range(int(start), min(int(stop) + 1, seconds)):
            rates[second] += rate * (min(stop, second + 1) - max(start, second))
    return rates


def _check_policies(policies: Sequence[NamedPolicy], blueprint: Blueprint) -> None:
    """The lab has its own switches, and no criteria of the user's."""
    config = Config(switches={name: switch.dpid for name, switch in blueprint.switches.items()})
    for name, _, written in policies:
        try:
            parse_policy({key: each for key, each in written.items() if key != "choose"}, config)
        except InputError as error:
            raise InputError(f"the lab cannot play the policy {quote(name)}: {error}") from None


def _arcs(links: Sequence[Link]) -> dict[Exit, Arc]:
    return {(k.a, k.a_port): Arc(k.a, k.b, k.delay_ms, k.mbps) for k in directions(links)}


def _playable(matrix: Matrix, hosts: Mapping[str, Host]) -> Matrix:
    with_hosts = {pair for pair in matrix.series if all(map(hosts.__contains__, pair))}
    return largest(matrix.only(with_hosts, "at switches that have no host"))


def largest(matrix: Matrix) -> Matrix:
    pairs: list[Pair] = sorted(matrix.series, key=lambda pair: -peak(matrix.series[pair]))
    return matrix.only(set(pairs[:MAX_FLOWS]), f"as the lab plays only the largest {MAX_FLOWS:,}")


def _fitted(matrix: Matrix, seconds: int) -> Matrix:
    """Times that do not fit are played faster. The last lasts as long as the one before it."""
    times = matrix.times
    if times[-1] < seconds:
        return matrix
    span = 2 * times[-1] - times[-2]
    note = (
        f"Played {span:,.10g} s of the matrix in {seconds} s, {span / seconds:.4g} times as fast."
    )
    return matrix.scaled(times=seconds / span).noting(note)


def _most_packets(matrix: Matrix, shortest: ShortestPaths[Exit]) -> float:
    """A second, through all switches together, on shortest paths at the busiest time."""
    totals = itertools.accumulate(
        sum(rise * (len(shortest.paths[pair]) + 1) for pair, rise in rises.items())
        for _, rises in matrix.changes()
    )
    return max(totals) * PACKETS_PER_MBIT


def _notes_on_scale(matrix: Matrix, links: list[Link], scale: float, budget: float) -> list[str]:
    narrowest = min(links, key=lambda link: link.mbps)
    notes = [
        f"Multiplied demands and capacities alike by {scale:.3g}, so that the switches forward "
        f"{budget:,.0f} packets a second in all (--packet-rate)."
        if scale < 1
        else "Demands and capacities are played at their own size.",
        f"The narrowest link has {format_quantity(narrowest.mbps * 1e6, 'rate')}, and takes "
        f"{packet_ms(narrowest):.3g} ms to send a packet of {FRAME:,} bytes. Delays include that.",
    ]
    if slow := sum(peak(each) * PACKETS_PER_MBIT < 1 for each in matrix.series.values()):
        notes.append(f"{count(slow, 'route')} will send less than a packet a second.")
    return notes
