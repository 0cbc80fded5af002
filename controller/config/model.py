"""The configuration once it has been read and checked: base units, and datapath ids for names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

from controller.model.criteria import OwnCriterion
from controller.model.network import Link, LinkName, Port


@dataclass(frozen=True)
class LinkRow:
    link: LinkName
    #: cost, capacity, the operator's own criteria, and pinned delay, jitter, loss or bandwidth.
    values: Mapping[str, float]
    line: int = 0


@dataclass(frozen=True)
class Policy:
    name: str = "default"
    max: Mapping[str, float] = field(default_factory=dict)
    min: Mapping[str, float] = field(default_factory=dict)
    #: Criteria in order, or weights by criterion, or "balanced".
    prefer: tuple[str, ...] | Mapping[str, float] | Literal["balanced"] = ("delay",)
    otherwise: Literal["closest", "drop"] = "closest"
    avoid_switches: frozenset[int] = frozenset()
    avoid_links: tuple[LinkName, ...] = ()
    #: A route that meets its SLA moves only for a relative gain beyond `margin`, lasting `hold`.
    margin: float = 0.1
    hold: float = 10.0


@dataclass(frozen=True)
class Target:
    address: str
    #: If set, the target is believed on this port and no other.
    at: Port | None = None
    #: The sum of demands that it can take.
    capacity: float | None = None


@dataclass(frozen=True)
class HealthCheck:
    method: Literal["arp", "ping", "tcp"] = "arp"
    port: int | None = None
    interval: float = 1.0
    misses: int = 3


@dataclass(frozen=True)
class Service:
    name: str
    address: str
    targets: tuple[Target, ...]
    policy: Policy = field(default_factory=Policy)
    #: With neither, the service takes all traffic to its address. A port needs a protocol.
    protocol: Literal["tcp", "udp"] | None = None
    port: int | None = None
    #: None stands for every switch that has a client.
    ingresses: frozenset[int] | None = None
    #: The bandwidth to book at each ingress that `demands` does not name.
    demand: float = 0.0
    demands: Mapping[int, float] = field(default_factory=dict)
    #: Higher is placed first.
    priority: int = 0
    health: HealthCheck = HealthCheck()


@dataclass(frozen=True)
class Drain:
    switches: frozenset[int] = frozenset()
    links: tuple[LinkName, ...] = ()
    targets: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Http:
    host: str = "127.0.0.1"
    port: int = 9653
    token: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Probing:
    #: Probes a second, over the whole network.
    budget: float = 1000.0
    #: The longest wait between two probes on a port, where the budget allows.
    period: float = 2.0
    #: Between two readings of a switch's counters.
    stats_period: float = 1.0


@dataclass(frozen=True)
class Search:
    #: Between two rounds.
    period: float = 1.0
    engine: str = "bmt"
    max_labels: int = 1_000_000
    #: The k of topology sampling; None searches the whole network.
    sample: int | None = None


@dataclass(frozen=True)
class Install:
    #: How long a switch may take to confirm a rule.
    confirm_timeout: float = 2.0
    #: How long an old path stays, for packets in flight.
    linger: float = 2.0
    #: Between two readings of a switch's rules.
    audit_period: float = 60.0
    #: A connection that is silent for this long is forgotten.
    connection_idle: float = 300.0
    failover: bool = True


@dataclass(frozen=True)
class Limits:
    hosts: int = 4096
    hosts_per_port: int = 256
    connections: int = 10_000
    #: Packets a second that one port may send to the controller.
    packet_in_rate: int = 200


@dataclass(frozen=True)
class Config:
    #: The configuration file, then its link table and its token's file, to watch for changes.
    files: tuple[Path, ...] = ()
    #: The link table, which is among `files` too.
    link_data: Path | None = None
    http: Http = Http()
    switches: Mapping[str, int] = field(default_factory=dict)
    #: Latitude and longitude, for the map.
    locations: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    #: None lets every switch connect.
    allowed_switches: frozenset[int] | None = None
    criteria: tuple[OwnCriterion, ...] = ()
    link_rows: tuple[LinkRow, ...] = ()
    #: For a link with no row. None stands for the highest cost in the table, or 1 without any.
    default_cost: float | None = None
    policies: Mapping[str, Policy] = field(default_factory=dict)
    #: In the file's order.
    services: Mapping[str, Service] = field(default_factory=dict)
    drain: Drain = Drain()
    probing: Probing = Probing()
    search: Search = Search()
    install: Install = Install()
    limits: Limits = Limits()
    #: Oddities that do not stop the controller, each with its file and line.
    warnings: tuple[str, ...] = ()

    def switch_name(self, switch: int) -> str:
        """The operator's name for a switch, or else its datapath id in decimal."""
        if switch in self._names:
            return self._names[switch]
        # Names may be numbers, and two switches must never be shown alike.
        return hex(switch) if str(switch) in self.switches else str(switch)

    def rows_for(self, link: Link) -> list[LinkRow]:
        """The rows of the link table that match a link; those that name ports come last."""
        ends = frozenset((link.src.switch, link.dst.switch))
        return [row for row in self._rows_by_ends.get(ends, ()) if row.link.matches(link)]

    def link_values(self, link: Link) -> dict[str, float]:
        """What the link table says of a link. A row with ports wins over one without."""
        return {name: value for row in self.rows_for(link) for name, value in row.values.items()}

    @cached_property
    def _names(self) -> dict[int, str]:
        return {switch: name for name, switch in self.switches.items()}

    @cached_property
    def _rows_by_ends(self) -> dict[frozenset[int], list[LinkRow]]:
        rows: dict[frozenset[int], list[LinkRow]] = {}
        for row in sorted(self.link_rows, key=lambda row: -row.link[2:].count(None)):
            rows.setdefault(frozenset((row.link.a, row.link.b)), []).append(row)
        return rows
