"""Which packets are a service's: as fields to match, and as a look-up that agrees with them."""

import zlib
from collections.abc import Iterator, Mapping, Set
from typing import Any

from controller.config.model import Service
from controller.packets.ip import ICMP, TCP, UDP

PROTOCOLS = {"tcp": TCP, "udp": UDP}
PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}
_OF_FLOWS = {**PROTOCOLS, "icmp": ICMP}
#: Plain OpenFlow 1.3 matches one port at a time. This many, over both protocols, get flows.
MOST_PLAIN_PORTS = 256
_TAGS = 2**28 - 1

Fields = dict[str, Any]


def fits_plain(service: Service) -> bool:
    ports = sum(last - first + 1 for first, last in service.ports)
    return ports * len(service.protocols) <= MOST_PLAIN_PORTS


def plain_matches(service: Service, end: str = "dst") -> list[Fields]:
    """The protocols and ports that mark a service's packets, or with `end="src"` its replies."""
    if not fits_plain(service):
        return []
    return _matches(service, end, [n for a, b in service.ports for n in range(a, b + 1)])


def masked_matches(service: Service, end: str = "dst") -> list[Fields]:
    """The same with masks, which Open vSwitch allows. A range takes at most 30."""
    return _matches(service, end, [block for each in service.ports for block in blocks(*each)])


def blocks(first: int, last: int) -> Iterator[int | tuple[int, int]]:
    """A range of ports as single ones, and pairs of a value and a mask."""
    while first <= last:
        size = min(first & -first, 1 << (last - first + 1).bit_length() - 1)
        yield first if size == 1 else (first, 0x10000 - size)
        first += size


def _matches(service: Service, end: str, ports: list[Any]) -> list[Fields]:
    return [
        {"ip_proto": _OF_FLOWS[name], **({f"{name}_{end}": port} if port else {})}
        for name in service.protocols
        for port in ports or [None]
    ] or [{}]


def specificity(service: Service) -> int:
    """Added to the priority of a service's flows, so that the narrowest match wins."""
    return 10 * (service.protocol is not None) + 10 * (service.port is not None)


class Services:
    def __init__(self, by_name: Mapping[str, Service]) -> None:
        self.by_name = by_name
        self._places = {name: place for place, name in enumerate(by_name)}
        #: The most general first, and otherwise in the configuration's order.
        self.by_address: dict[str, list[Service]] = {}
        for service in sorted(by_name.values(), key=specificity):
            self.by_address.setdefault(service.address, []).append(service)
        self.targets = {
            name: frozenset(target.address for target in service.targets)
            for name, service in by_name.items()
        }
        #: By target: the names of its services.
        self.on_target: dict[str, list[str]] = {}
        for name, addresses in self.targets.items():
            for address in addresses:
                self.on_target.setdefault(address, []).append(name)
        #: Each target with the address of each of its services.
        self.serving = {
            (t, by_name[name].address) for t, on in self.on_target.items() for name in on
        }
        #: A tag names a service in rules and packets. It is a hash of the name, or the next free.
        self.by_tag: dict[int, str] = {}
        for name in by_name:
            tag = zlib.crc32(name.encode()) % _TAGS + 1
            while self.by_tag.setdefault(tag, name) != name:
                tag = tag % _TAGS + 1
        self.tags = {name: tag for tag, name in self.by_tag.items()}

    def in_order(self, names: Set[str]) -> list[Service]:
        """As in the configuration, without those that are not."""
        known = sorted(filter(self._places.__contains__, names), key=self._places.__getitem__)
        return [self.by_name[name] for name in known]

    def takes_ping(self, service: Service) -> bool:
        """Of the services that share an address, one also answers its pings."""
        return self.by_address[service.address][0].name == service.name

    def find(self, address: str, protocol: int, port: int) -> Service | None:
        services = self.by_address.get(address, [])
        if services and protocol == ICMP:
            return services[0]
        for service in reversed(services):
            takes_port = not service.port or any(a <= port <= b for a, b in service.ports)
            if takes_port and service.takes(PROTOCOL_NAMES.get(protocol, "")):
                return service
        return None

    def of_flow(self, fields: Fields) -> Service | None:
        """The service that takes the packets which a flow matches."""
        port = fields.get("tcp_dst") or fields.get("udp_dst") or 0
        port = port[0] if isinstance(port, tuple) else port
        return self.find(fields["dst"], fields.get("ip_proto", 0), port)

    def successor(self, old: Service) -> Service | None:
        """The service that now takes the traffic of one from an earlier configuration."""
        return self.find(old.address, PROTOCOLS.get(old.protocol or "", 0), old.port or 0)
