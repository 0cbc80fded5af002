"""Who has sent a packet that comes to the controller, and whether that is believed.

An attached host is learnt from whatever it sends. What is behind a router never is: its packets
count as those of its prefix, and only at the router's port. Nor does IP from that port make a new
host, or any source at all would be let in. Such a sender is asked for, and believed if it answers.
The router itself answers for all its addresses, so of those only the ones on our side are learnt.
"""

from typing import Literal, NamedTuple

from controller.config.model import Config
from controller.install.pipeline.fields import ARRIVED
from controller.model.addresses import is_link_local, is_unspecified, locate
from controller.model.network import GATEWAY_MAC, Host, Port, is_reserved
from controller.packets import Header
from controller.packets.ethernet import is_multicast
from controller.packets.ip import ARP_REPLY, ARP_REQUEST, Arp, Ip
from controller.telemetry.telemetry import Telemetry

Verdict = Literal["believed", "refused", "outside_prefixes"]


class Packet(NamedTuple):
    port: Port
    frame: bytes
    header: Header
    arrived_at: float

    @property
    def checks_address(self) -> bool:
        """Whether a host asks if the address that it is about to take is free."""
        header = self.header
        return (
            isinstance(header, Arp) and header.op == ARP_REQUEST and is_unspecified(header.sender)
        )

    @property
    def has_arrived(self) -> bool:
        """Whether it is at the end of a path, and not from a host at this switch."""
        return isinstance(self.header, Ip) and self.header.eth_dst == ARRIVED

    @property
    def is_changed(self) -> bool:
        """Whether its admission has taken its tag off, or lowered its TTL."""
        return isinstance(self.header, Ip) and self.header.eth_src == GATEWAY_MAC

    @property
    def wanted(self) -> str:
        return self.header.target if isinstance(self.header, Arp) else self.header.dst

    @property
    def sender(self) -> Host:
        """As it claims."""
        header = self.header
        if isinstance(header, Arp):
            return Host(header.sender, header.sender_mac, self.port, header.vlan)
        return Host(header.src, header.eth_src, self.port, header.vlan)


class Senders:
    def __init__(self, config: Config, telemetry: Telemetry) -> None:
        self.config, self._telemetry = config, telemetry

    def locate(self, address: str) -> Host | None:
        return locate(address, self._telemetry.hosts.table, self.config.addresses)

    def known(self, packet: Packet) -> Host | None:
        """The host or prefix that a packet is from, if that is where the packet came in."""
        claim = packet.sender
        found = self.locate(claim.address)
        if not found or found.port != claim.port:
            return None
        is_same = found.vlan == claim.vlan and (found.network or found.mac == claim.mac)
        return found if is_same or packet.is_changed else None

    def is_routers_far_side(self, sender: Host) -> bool:
        """Its questions are answered, as it may put any of its addresses into them."""
        telemetry, address = self._telemetry, sender.address
        if not telemetry.routers.is_router(sender) or telemetry.hosts.is_named(address):
            return False
        is_known = telemetry.hosts.table.get(address) == sender
        return not (is_known or self.config.addresses.is_near_routers(address))

    def judge(self, now: float, packet: Packet) -> Verdict:
        """Learn what there is to learn. A packet that is believed may still have to wait."""
        header, sender, telemetry = packet.header, packet.sender, self._telemetry
        if is_reserved(header.eth_src):
            return "believed" if packet.is_changed and self.known(packet) else "refused"
        if is_unspecified(sender.address) or is_link_local(sender.address):
            telemetry.mac_seen(now, sender.mac, packet.port)
            asks = isinstance(header, Arp) and header.op == ARP_REQUEST
            return "believed" if asks and packet.port not in telemetry.links.ports else "refused"
        behind = self.config.addresses.behind(sender.address)
        # Conntrack in userspace lets a fragment that it has held go as if from another packet's
        # port. So a fragment's sender is asked for, and not believed.
        if isinstance(header, Ip) and (header.is_fragment or self.known(packet)):
            return "believed"
        if behind and (self.known(packet) or not self.locate(sender.address)):
            return "believed"
        if not behind and self.is_routers_far_side(sender) and isinstance(header, Arp):
            return "believed"
        if behind or (isinstance(header, Ip) and telemetry.routers.has_router(packet.port)):
            is_dropped_anyway = isinstance(header, Ip) and is_multicast(header.eth_dst)
            return "refused" if is_dropped_anyway else "outside_prefixes"
        is_reply = isinstance(header, Arp) and header.op == ARP_REPLY
        is_learnt = telemetry.learn_host(now, sender, packet.wanted if is_reply else None)
        return "believed" if is_learnt else "refused"
