"""The network as the controller knows it: ports, links, hosts, and the immutable snapshot.

A switch is its datapath id. Addresses are text (`10.0.0.1`, `02:00:00:00:00:01`). Quantities are
in base units: seconds, bit/s, and shares between 0 and 1. Times come from a monotonic clock.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

# The controller keeps these MAC addresses for itself. All are locally administered.
#: The source of probes and of the controller's own ARP requests.
CONTROLLER_MAC = "0e:5d:00:00:00:01"
#: The addresses that those requests come from. RFC 3927 keeps hosts from giving themselves the
#: first, and the second is the link-local one of that MAC.
CONTROLLER_ADDRESS, CONTROLLER_IPV6_ADDRESS = "169.254.255.93", "fe80::c5d:ff:fe00:1"
#: What every service's address resolves to.
SERVICE_MAC = "0e:5d:00:00:00:02"
#: What the gateway's do. It is also the source of a packet that has been routed, or was tagged.
GATEWAY_MAC = "0e:5d:00:00:00:03"
#: These two are followed by 28 bits: a label, and a tag that names a service.
LABEL_PREFIX = "0e:5d:1"
TAG_PREFIX = "0e:5d:2"
#: So are these: a branch's mark, on its requests and on its replies.
REQUEST_PREFIX, REPLY_PREFIX = "0e:5d:3", "0e:5d:4"
#: And these: the same for a flow's branch.
FLOW_PREFIXES = "0e:5d:5", "0e:5d:6"
_PREFIXES = LABEL_PREFIX, TAG_PREFIX, REQUEST_PREFIX, REPLY_PREFIX, *FLOW_PREFIXES

#: The source ports of TCP health checks, which come from a service's address.
CHECK_PORTS = range(61000, 65096)


def is_reserved(mac: str) -> bool:
    """No host may have such an address."""
    return mac in (CONTROLLER_MAC, SERVICE_MAC, GATEWAY_MAC) or mac.startswith(_PREFIXES)


class Port(NamedTuple):
    switch: int
    number: int


class Link(NamedTuple):
    """One direction of a link."""

    src: Port
    dst: Port

    @property
    def reverse(self) -> "Link":
        return Link(self.dst, self.src)


Path = tuple[Link, ...]
#: A part of the network: a link, a switch, or a target by its address.
Element = Link | int | str


def reverse_path(path: Path) -> Path:
    return tuple(link.reverse for link in reversed(path))


class LinkName(NamedTuple):
    """A link as the operator names it. With no ports it means every link between the two."""

    a: int
    b: int
    a_port: int | None = None
    b_port: int | None = None

    def matches(self, link: Link) -> bool:
        return any(
            (self.a, self.b) == (a.switch, b.switch)
            and self.a_port in (None, a.number)
            and self.b_port in (None, b.number)
            for a, b in (link, link.reverse)
        )


class LinkState(NamedTuple):
    """What is known of one direction of a link."""

    #: The floor of the delay, which is the link's length.
    delay: float
    jitter: float
    #: The worst of the three measures of loss below.
    loss: float
    capacity: float
    available: float
    cost: float
    #: The operator's own criteria, in the order of `Config.criteria`.
    own: tuple[float, ...] = ()
    #: When the delay and jitter, the loss and the rate were last measured; None for never.
    delay_at: float | None = None
    loss_at: float | None = None
    rate_at: float | None = None
    #: The criteria (and "capacity") that hold a default, for want of a measurement or a row.
    assumed: frozenset[str] = frozenset()
    #: How long half of the packets wait beyond the floor at most, and nine in ten.
    queue_median: float = 0.0
    queue_p90: float = 0.0
    #: The share lost of its traffic, of small probes, and of full-size ones.
    traffic_loss: float = 0.0
    probe_loss: float = 0.0
    full_size_loss: float = 0.0

    @property
    def delay_median(self) -> float:
        return self.delay + self.queue_median

    @property
    def delay_p90(self) -> float:
        return self.delay + self.queue_p90

    @property
    def utilisation(self) -> float:
        if self.capacity <= 0:
            return 1.0
        return min(1.0, max(0.0, 1 - self.available / self.capacity))


class Host(NamedTuple):
    """Where an address is. A prefix or a target behind a router is where that is, with its MAC."""

    address: str
    mac: str
    port: Port
    #: 0 if it is untagged.
    vlan: int = 0
    #: Behind a router: the network's name, and for a prefix its `Prefix.below`.
    network: str = ""
    below: int = 0


class LanPorts(NamedTuple):
    """The ports of one switch's LAN."""

    members: frozenset[int] = frozenset()
    #: Those that are joined to a member from outside, and would make a loop.
    blocked: frozenset[int] = frozenset()


class TargetState(NamedTuple):
    #: None until the target has been found.
    port: Port | None
    healthy: bool
    #: As reported through the API; None if there is no fresh report.
    load: float | None = None


@dataclass(frozen=True)
class Snapshot:
    taken_at: float = 0.0
    #: Rises whenever a switch, link or target comes, goes or changes its health.
    version: int = 0
    #: The switches that are connected and answering.
    switches: frozenset[int] = frozenset()
    #: The links that new paths may use. A link is here in both directions or in neither.
    links: Mapping[Link, LinkState] = field(default_factory=dict)
    #: Links not known to be down, that cannot be probed as a switch is out of reach.
    unverified: Mapping[Link, LinkState] = field(default_factory=dict)
    #: Links seen before, with why each is out of use: "port down", "silent" or "damped".
    down: Mapping[Link, str] = field(default_factory=dict)
    hosts: Mapping[str, Host] = field(default_factory=dict)
    #: By service name and target address.
    targets: Mapping[tuple[str, str], TargetState] = field(default_factory=dict)
