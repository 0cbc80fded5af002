"""The configured services, looked up by what a packet says."""

from collections.abc import Mapping

from controller.config.model import Service
from controller.install.pipeline import PROTOCOLS, specificity
from controller.openflow.rules import ICMP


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
