"""Which packets are a service's: as fields to match, and as a look-up that agrees with them."""

from collections.abc import Mapping
from typing import Any

from controller.config.model import Service
from controller.packets.ipv4 import ICMP, TCP, UDP

PROTOCOLS = {"tcp": TCP, "udp": UDP}


def service_fields(service: Service, end: str = "dst") -> dict[str, Any]:
    """The protocol and port that mark a service's packets, or with `end="src"` its replies."""
    if service.protocol is None:
        return {}
    port = {} if service.port is None else {f"{service.protocol}_{end}": service.port}
    return {"ip_proto": PROTOCOLS[service.protocol], **port}


def specificity(service: Service) -> int:
    """Added to the priority of a service's flows, so that the narrowest match wins."""
    return 10 * (service.protocol is not None) + 10 * (service.port is not None)


class Services:
    def __init__(self, by_name: Mapping[str, Service]) -> None:
        self.by_name = by_name
        #: The most general first, and otherwise in the configuration's order.
        self.by_address: dict[str, list[Service]] = {}
        for service in sorted(by_name.values(), key=specificity):
            self.by_address.setdefault(service.address, []).append(service)
        self.targets = {
            name: frozenset(target.address for target in service.targets)
            for name, service in by_name.items()
        }

    def takes_ping(self, service: Service) -> bool:
        """Of the services that share an address, one also answers its pings."""
        return self.by_address[service.address][0].name == service.name

    def find(self, address: str, protocol: int, port: int) -> Service | None:
        services = self.by_address.get(address, [])
        if services and protocol == ICMP:
            return services[0]
        for service in reversed(services):
            takes_protocol = service.protocol is None or PROTOCOLS[service.protocol] == protocol
            if takes_protocol and service.port in (None, port):
                return service
        return None
