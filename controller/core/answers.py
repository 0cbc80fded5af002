"""What the controller answers itself: who has an address, and pings to the gateway."""

from controller.core.senders import Packet, Senders
from controller.install.installer import Installer
from controller.model.addresses import is_link_local, is_unicast
from controller.model.network import (
    CONTROLLER_IPV6_ADDRESS,
    CONTROLLER_MAC,
    GATEWAY_MAC,
    Host,
    is_reserved,
)
from controller.openflow.messages import Outgoing
from controller.packets import arp_frame, ip_frame
from controller.packets.ip import ARP_REPLY, ARP_REQUEST, ECHO_REPLY, ECHO_REQUEST, ICMP, Arp, Ip
from controller.telemetry.questions import send_to
from controller.telemetry.search import ASK_GAP
from controller.telemetry.telemetry import Telemetry


class Answers:
    def __init__(self, senders: Senders, telemetry: Telemetry, installer: Installer) -> None:
        self._senders, self._hosts, self._installer = senders, telemetry.hosts, installer

    def to_question(self, packet: Packet, arp: Arp) -> Outgoing | None:
        """None if the answer is not known yet."""
        if arp.op != ARP_REQUEST or arp.target == arp.sender:
            return []
        mac = self._mac_for(packet, arp)
        if not mac or (packet.checks_address and mac == arp.sender_mac):
            return None if mac is None else []
        if packet.checks_address:
            # The address is in use only if another host has just said so.
            is_fresh = self._hosts.seen_at(arp.target) >= packet.arrived_at - ASK_GAP
            if not (is_fresh or is_reserved(mac)):
                return None
        elif self._senders.known(packet):
            self._installer.repeat_answer(arp.sender, arp.target)
        elif not (is_link_local(arp.sender) or self._senders.is_routers_far_side(packet.sender)):
            return []
        is_router = mac == GATEWAY_MAC or arp.target in self._senders.config.addresses.routers
        asker = arp.sender_mac
        out: Outgoing = []
        reply = Arp(mac, asker, ARP_REPLY, mac, arp.target, asker, arp.sender, arp.vlan, is_router)
        send_to(packet.port, out, arp_frame(reply))
        return out

    def to_ping(self, sender: Host, ping: Ip) -> Outgoing:
        out: Outgoing = []
        if ping.icmp_type == ECHO_REQUEST:
            reply = Ip(GATEWAY_MAC, sender.mac, ping.dst, ping.src, ICMP, icmp_type=ECHO_REPLY)
            frame = ip_frame(reply._replace(vlan=sender.vlan, icmp_rest=ping.icmp_rest))
            send_to(sender.port, out, frame)
        return out

    def _mac_for(self, packet: Packet, arp: Arp) -> str | None:
        """Empty if there is to be no answer."""
        address, config = arp.target, self._senders.config
        if address == CONTROLLER_IPV6_ADDRESS:
            return CONTROLLER_MAC
        if not is_unicast(address):
            return ""
        if address in config.own_addresses:
            return self._installer.hosts.mac_of(address)
        if (host := self._hosts.table.get(address)) and not host.network:
            return host.mac
        if not (config.addresses.behind(address) and (router := self._senders.locate(address))):
            return None
        # For a host that takes a routed address for a neighbour. The router must not be told so.
        is_its_router = (router.mac, router.port) == (arp.sender_mac, packet.port)
        return "" if packet.checks_address or is_its_router else GATEWAY_MAC
