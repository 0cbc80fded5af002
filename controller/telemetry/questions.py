"""Our ARP requests and neighbour solicitations, and in whose name and VLANs they are put.

A request from 0.0.0.0 would make a host that is booting give its address up (RFC 5227). So we ask
from an address of our own: the gateway's, a target's service's, or else a link-local one. But a
host that filters by reverse path ignores a request from an address to which it has no route. So
until a host has answered us, it is also asked in the name of another host, as if by that one.
IPv6 needs none of this, since every host answers a link-local address.
"""

from functools import lru_cache

from controller.config.model import Config
from controller.model.addresses import is_ipv6
from controller.model.network import (
    CONTROLLER_ADDRESS,
    CONTROLLER_IPV6_ADDRESS,
    CONTROLLER_MAC,
    GATEWAY_MAC,
    SERVICE_MAC,
    Host,
    Port,
)
from controller.openflow.messages import Outgoing, PacketOut
from controller.openflow.rules import Action
from controller.packets import arp_frame
from controller.packets.ethernet import BROADCAST, NO_MAC
from controller.packets.ip import ARP_REQUEST, Arp

#: Beside the VLANs that the configuration names, so many of those last used are searched.
MOST_VLANS_SEARCHED = 8


class Asking:
    def __init__(self) -> None:
        #: Those that have ever had a host, which may come back without a word. The latest last.
        self._vlans_used: dict[int, None] = {}
        self.configure(Config())

    def configure(self, config: Config) -> None:
        self._config, services = config, reversed(list(config.services.values()))
        #: By target: the address of its first service.
        self.targets = {target.address: s.address for s in services for target in s.targets}
        self.vlan_pins = {address: vlan for address, _, vlan in config.pins() if vlan}

    def host_came(self, host: Host) -> None:
        self._vlans_used[host.vlan] = self._vlans_used.pop(host.vlan, None)

    def own_address(self, asked: str) -> tuple[str, str]:
        """And its MAC. Many routers answer only an address of their own subnet."""
        if is_ipv6(asked):
            return CONTROLLER_IPV6_ADDRESS, CONTROLLER_MAC
        if gateway := self._config.addresses.gateway_for(asked):
            return gateway, GATEWAY_MAC
        if asked in self.targets:
            return self.targets[asked], SERVICE_MAC
        return CONTROLLER_ADDRESS, CONTROLLER_MAC

    def vlans_for(self, address: str, asker: Host | None) -> list[int]:
        """Untagged last, since a tagged host may answer that too."""
        if address in self.vlan_pins:
            return [self.vlan_pins[address]]
        unnamed = self.unnamed_vlans()[-MOST_VLANS_SEARCHED:]
        return sorted({0, asker.vlan if asker else 0, *self._config.vlans, *unnamed}, reverse=True)

    def unnamed_vlans(self) -> list[int]:
        """Those that have had hosts, and that the configuration does not name."""
        return [each for each in self._vlans_used if each and each not in self._config.vlans]


@lru_cache(maxsize=1024)
def who_has(address: str, own: str, mac: str, vlan: int, to: str = BROADCAST) -> bytes:
    """The frame itself is from us, or a bridge on the way would learn the asker's place wrong."""
    return arp_frame(Arp(CONTROLLER_MAC, to, ARP_REQUEST, mac, own, NO_MAC, address, vlan))


def in_name_of(asker: Host, address: str, to: str = BROADCAST) -> bytes:
    return who_has(address, asker.address, asker.mac, asker.vlan, to)


def send_to(port: Port, out: Outgoing, *frames: bytes) -> None:
    out += [(port.switch, PacketOut(each, (Action("output", port.number),))) for each in frames]
