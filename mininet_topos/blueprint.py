"""What a lab consists of: switches, links and hosts, with every name and number settled.

A switch keeps its topology's name, which may be any text, for the API and the controller.
Mininet, interfaces and shells only ever see `s` and a number.

`Link` and `Host` share their names with classes of `controller.model`, because users import them.
These hold what the lab imposes, by name; those hold what the controller has found, by number.
"""

import ipaddress
import itertools
import re
from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from controller.errors import InputError
from controller.text.wording import suggest

if TYPE_CHECKING:
    import networkx as nx

MAX_SWITCHES = 1000
MAX_LINKS = 6000
NETWORK = ipaddress.IPv4Network("10.0.0.0/8")

#: `NETWORK` in the addresses of `in_ipv6`.
IPV6_PREFIX_LENGTH = 32

#: A host's switch, or its switch and its address. An earlier host in its place is its router.
Placement = str | tuple[str, str]


class Switch(NamedTuple):
    name: str
    #: Its name in Mininet and Open vSwitch.
    bridge: str
    dpid: int
    location: tuple[float, float] | None = None


class Link(NamedTuple):
    """Both directions of a link. `loss` is a share between 0 and 1."""

    a: str
    b: str
    a_port: int
    b_port: int
    delay_ms: float
    mbps: float
    cost: float
    loss: float = 0.0


def in_ipv6(address: str) -> str:
    """A host's second address has the digits of its first: 10.0.1.12 is also fd00:10:0:1::12."""
    return str(ipaddress.IPv6Address("fd00:{}:{}:{}::{}".format(*address.split("."))))


def router_address(address: str) -> str:
    """What a host behind a router has as its default route."""
    return address.rpartition(".")[0] + ".254"


class Host(NamedTuple):
    """One that is behind a router has that router's switch and port."""

    name: str
    switch: str
    port: int
    address: str
    mac: str

    @property
    def ipv6_address(self) -> str:
        return in_ipv6(self.address)

    def has_any(self, addresses: Set[str]) -> bool:
        return self.address in addresses or self.ipv6_address in addresses


@dataclass
class Blueprint:
    switches: dict[str, Switch]
    links: list[Link]
    hosts: dict[str, Host]
    #: For each host that is behind another, the name of that.
    routers: dict[str, str] = field(default_factory=dict)
    #: Where routers point their default routes. Without any, every address is on the link.
    gateways: tuple[str, ...] = ()

    def switch(self, name: str) -> Switch:
        if name not in self.switches:
            raise InputError(f"no switch is named {name!r}{suggest(str(name), self.switches)}")
        return self.switches[name]

    def host(self, name: str) -> Host:
        if name not in self.hosts:
            raise InputError(f"no host is named {name!r}{suggest(str(name), self.hosts)}")
        return self.hosts[name]

    def link(self, a: str, b: str, index: int = 0) -> Link:
        """The link between two switches; `index` chooses among parallel ones."""
        ends = {self.switch(a).name, self.switch(b).name}
        between = [link for link in self.links if {link.a, link.b} == ends]
        if index >= len(between):
            raise InputError(f"{a!r} and {b!r} have {len(between)} links between them")
        return between[index]

    def free_port(self, switch: str) -> int:
        ports = [host.port for host in self.hosts.values() if host.switch == switch]
        ports += [link.a_port for link in self.links if link.a == switch]
        ports += [link.b_port for link in self.links if link.b == switch]
        return max(ports, default=0) + 1


def draw_up(
    graph: "nx.Graph",
    hosts: Mapping[str, Placement] | None = None,
    dpids: Mapping[str, int] | None = None,
) -> Blueprint:
    """Lay out a graph whose links may have `delay` (ms), `bandwidth` (Mbit/s), `cost` and `loss`.

    They may go by any name, and have any unit, that a topology's file may give them.

    Without `hosts`, each switch sN gets a host hN. Hosts take a switch's first ports, and its
    links follow. `dpids` fixes the datapath ids of the switches that it names.
    """
    # Imported here, as the lab's inner processes have no use for the readers of topologies.
    from mininet_topos.maps import link_values

    _check_size(graph)
    blueprint = Blueprint(_number_switches(graph, dpids or {}), [], {})
    if hosts is None:
        hosts = {f"h{switch.bridge[1:]}": name for name, switch in blueprint.switches.items()}
    ports: Counter[str] = Counter()

    def next_port(switch: str) -> int:
        ports[blueprint.switch(switch).name] += 1
        return ports[switch]

    for number, (name, placement) in enumerate(hosts.items(), 1):
        switch, address = placement if isinstance(placement, tuple) else (placement, None)
        switch, address = str(switch), address or str(NETWORK[number])
        _check_host(blueprint, name, address)
        mac = f"02:00:{number.to_bytes(4).hex(':')}"
        if switch in blueprint.hosts and switch not in blueprint.switches:
            _check_routed(blueprint, name, address, switch)
            blueprint.routers[name], (_, switch, port, *_) = switch, blueprint.hosts[switch]
        else:
            port = next_port(switch)
        blueprint.hosts[name] = Host(name, switch, port, address, mac)
    for (tail, head), values in zip(graph.edges(), link_values(graph), strict=True):
        a, b = str(tail), str(head)
        if a != b:
            link = Link(
                a,
                b,
                next_port(a),
                next_port(b),
                delay_ms=float(values.get("delay", 1)),
                mbps=float(values.get("bandwidth", 100)),
                cost=float(values.get("cost", 1)),
                loss=float(values.get("loss", 0)),
            )
            check_link(link)
            blueprint.links.append(link)
    return blueprint


def check_link(link: Link) -> None:
    name = f"link {link.a} - {link.b}"
    if not 0 <= link.delay_ms <= 10_000:
        raise InputError(f"{name}: the delay must be from 0 to 10,000 ms, not {link.delay_ms:g}")
    if not 0 < link.mbps < float("inf"):
        raise InputError(f"{name}: the capacity must be above 0 Mbit/s, not {link.mbps:g}")
    if not 0 <= link.loss <= 1:
        raise InputError(f"{name}: the loss must be a share from 0 to 1, not {link.loss:g}")


def _check_size(graph: "nx.Graph") -> None:
    if graph.is_directed():
        raise InputError("the lab's links carry both directions: give it an undirected graph")
    if len(graph) > MAX_SWITCHES or graph.number_of_edges() > MAX_LINKS:
        raise InputError(
            f"the topology has {len(graph):,} switches and {graph.number_of_edges():,} links; "
            f"the lab runs at most {MAX_SWITCHES:,} and {MAX_LINKS:,}"
        )


def _number_switches(graph: "nx.Graph", dpids: Mapping[str, int]) -> dict[str, Switch]:
    nodes = {str(node): values for node, values in graph.nodes(data=True)}
    if len(nodes) < len(graph):
        raise InputError("two switches have the same name once written as text")
    keep_names = all(re.fullmatch(r"s[1-9][0-9]{0,5}", name) for name in nodes)
    numbers = [int(name[1:]) for name in nodes] if keep_names else range(1, len(nodes) + 1)
    taken = set(dpids.values())
    spare = (n for n in itertools.count(max(numbers, default=0) + 1) if n not in taken)
    switches = {}
    for number, (name, values) in zip(numbers, nodes.items(), strict=True):
        dpid = dpids.get(name) or (next(spare) if number in taken else number)
        latitude, longitude = values.get("latitude"), values.get("longitude")
        location = None if None in (latitude, longitude) else (float(latitude), float(longitude))
        switches[name] = Switch(name, f"s{number}", dpid, location)
    return switches


def _check_host(blueprint: Blueprint, name: str, address: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,9}", name) or re.fullmatch(r"[sc]\d+", name):
        raise InputError(
            f"host {name!r}: a name has up to 10 letters and digits, and is not like s1 or c0"
        )
    try:
        ipaddress.IPv4Address(address)
    except ValueError:
        raise InputError(f"host {name}: {address!r} is not an IPv4 address") from None
    if any(host.address == address for host in blueprint.hosts.values()):
        raise InputError(f"host {name}: another host has the address {address}")


def _check_routed(blueprint: Blueprint, name: str, address: str, router: str) -> None:
    if router in blueprint.routers:
        raise InputError(f"host {name}: its router, {router}, must be on a switch")
    if ipaddress.IPv4Address(address) in NETWORK or address == router_address(address):
        raise InputError(
            f"host {name}: behind a router it needs an address outside {NETWORK} that does not "
            "end in .254, such as 192.168.1.2"
        )
