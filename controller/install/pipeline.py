"""The flows that the controller installs. A packet passes these tables in order:

ADMIT     lets in labelled packets from links, and IPv4 from known hosts. Answers ARP again.
CLASSIFY  marks a target's packet, in the metadata, as a reply for one of its services.
ROUTE     translates addresses, and writes a path's first label into the destination MAC.
LABEL     swaps the label and sends the packet on, through a failover group if it has a detour.
DELIVER   hands a packet whose path has ended to its host.
PUNT      sends to the controller, through a meter for each port.

A packet that matches nothing is dropped: no table floods.
"""

import ipaddress
import zlib
from typing import Any, NamedTuple

from controller.config.model import Service
from controller.install.ownership import COOKIE, COUNTED, ON_DEMAND, meter_for
from controller.model.addresses import LABEL_PREFIX, SERVICE_MAC, TAG_PREFIX
from controller.model.network import Host
from controller.openflow.rules import (
    ARP,
    CONTROLLER,
    ICMP,
    IN_PORT,
    IPV4,
    LLDP,
    TCP,
    UDP,
    Action,
    Flow,
    Match,
    Meter,
    Rule,
    match,
)

ADMIT, CLASSIFY, ROUTE, LABEL, DELIVER, PUNT = range(6)

# Priorities, by table. Those for a service rise by its `specificity`.
LINK_PORT, NO_LABEL, ARP_ANSWER, KNOWN_HOST, UNKNOWN = 500, 400, 300, 200, 10
HEALTH_ANSWER, PIN, ENTRY, REPLY, DIRECT = 700, 600, 300, 200, 100
CONNECTION, DELIVERY = 900, 10

ARP_REQUEST, ARP_REPLY = 1, 2
ECHO_REPLY, ECHO_REQUEST = 0, 8
#: The DSCP of a ping to a target's own address, which tells its reply from those for a service.
DIRECT_MARK = 63
PROTOCOLS = {"tcp": TCP, "udp": UDP}
_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}
_TO_CONTROLLER = (Action("output", CONTROLLER),)


class Connection(NamedTuple):
    """A TCP or UDP connection, by the header of its client's packets."""

    protocol: int
    src: str
    src_port: int
    dst: str
    dst_port: int

    def fields(self) -> dict[str, Any]:
        name = _PROTOCOL_NAMES[self.protocol]
        ports = {f"{name}_src": self.src_port, f"{name}_dst": self.dst_port}
        return {"ip_proto": self.protocol, "ipv4_src": self.src, "ipv4_dst": self.dst, **ports}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Connection":
        name = _PROTOCOL_NAMES[fields["ip_proto"]]
        src, dst = fields["ipv4_src"], fields["ipv4_dst"]
        return cls(fields["ip_proto"], src, fields[f"{name}_src"], dst, fields[f"{name}_dst"])

    @property
    def reverse(self) -> "Connection":
        return Connection(self.protocol, self.dst, self.dst_port, self.src, self.src_port)


def _mac(prefix: str, number: int) -> str:
    return prefix + number.to_bytes(4).hex(":")[1:]


def label_mac(label: int) -> str:
    return _mac(LABEL_PREFIX, label)


def number_in(mac: str) -> int:
    """The label or tag that a reserved MAC address carries."""
    return int(mac[len(LABEL_PREFIX) :].replace(":", ""), 16)


#: The label at the end of every path.
ARRIVED = label_mac(0)
_ANY_LABEL = (ARRIVED, "ff:ff:f0:00:00:00")


def tag(service_name: str) -> int:
    """Names a service in its packets' source MAC, and in the metadata of their replies."""
    return zlib.crc32(service_name.encode()) % (2**28 - 1) + 1


def tag_mac(service_name: str) -> str:
    return _mac(TAG_PREFIX, tag(service_name))


def ip(**fields: Any) -> Match:
    return match(eth_type=IPV4, **fields)


def flow(table: int, priority: int, fields: Match, *actions: Action, **more: Any) -> Flow:
    return Flow(table, priority, fields, actions, **{"cookie": COOKIE, **more})


def service_fields(service: Service, end: str = "dst") -> dict[str, Any]:
    """The protocol and port that mark a service's packets, or with `end="src"` its replies."""
    if service.protocol is None:
        return {}
    port = {} if service.port is None else {f"{service.protocol}_{end}": service.port}
    return {"ip_proto": PROTOCOLS[service.protocol], **port}


def specificity(service: Service) -> int:
    return 10 * (service.protocol is not None) + 10 * (service.port is not None)


_MARKED_ECHO = ip(eth_dst=ARRIVED, ip_dscp=DIRECT_MARK, ip_proto=ICMP, icmpv4_type=ECHO_REPLY)
BASE_FLOWS = (
    flow(ADMIT, NO_LABEL, match(eth_dst=_ANY_LABEL)),
    *(flow(ADMIT, UNKNOWN, match(eth_type=kind), goto=PUNT) for kind in (LLDP, ARP, IPV4)),
    flow(CLASSIFY, 0, (), goto=ROUTE),
    flow(ROUTE, 0, (), goto=PUNT),
    flow(LABEL, 1, match(eth_dst=ARRIVED), goto=DELIVER),
    flow(LABEL, 2, _MARKED_ECHO, Action("ip_dscp", 0), goto=DELIVER),
    flow(PUNT, 0, (), *_TO_CONTROLLER),
)


def punt_limit(port: int, rate: int, meter_limit: int) -> list[Rule]:
    meter = Meter(meter_for(port, meter_limit), rate, rate)
    return [meter, flow(PUNT, 1, match(in_port=port), *_TO_CONTROLLER, meter=meter.id)]


def link_port_flows(port: int) -> tuple[Flow, ...]:
    """Labels are believed, and probes pass no meter, only on a port that leads to a switch."""
    return (
        flow(ADMIT, LINK_PORT + 1, match(in_port=port, eth_type=LLDP), *_TO_CONTROLLER),
        flow(ADMIT, LINK_PORT, match(in_port=port, eth_dst=_ANY_LABEL), goto=LABEL),
    )


def admission(host: Host) -> Flow:
    fields = ip(in_port=host.port.number, eth_src=host.mac, ipv4_src=host.address)
    return flow(ADMIT, KNOWN_HOST, fields, goto=CLASSIFY)


def hand_to(host: Host) -> tuple[Action, ...]:
    return Action("eth_dst", host.mac), Action("output", host.port.number)


def delivery(host: Host) -> Flow:
    return flow(DELIVER, DELIVERY, ip(ipv4_dst=host.address), *hand_to(host))


def arp_answer(asker: Host, address: str, mac: str) -> Flow:
    """Repeats the controller's answer, so that ARP caches outlive an absent controller."""
    question = match(
        in_port=asker.port.number,
        eth_type=ARP,
        arp_op=ARP_REQUEST,
        arp_sha=asker.mac,
        arp_spa=asker.address,
        arp_tpa=address,
    )
    answer: dict[str, int | str] = {
        "eth_src": mac,
        "eth_dst": asker.mac,
        "arp_op": ARP_REPLY,
        "arp_sha": mac,
        "arp_spa": address,
        "arp_tha": asker.mac,
        "arp_tpa": asker.address,
        "output": IN_PORT,
    }
    actions = map(Action._make, answer.items())
    return flow(ADMIT, ARP_ANSWER, question, *actions, cookie=COOKIE | ON_DEMAND)


def direct_entry(address: str, label: str) -> Flow:
    fields, action = ip(ipv4_dst=address), Action("eth_dst", label)
    return flow(ROUTE, DIRECT, fields, action, goto=LABEL, cookie=COOKIE | ON_DEMAND)


def _steer(service: Service, target: str, label: str) -> tuple[Action, ...]:
    source = Action("eth_src", tag_mac(service.name))
    return source, Action("ipv4_dst", target), Action("eth_dst", label)


def entries(service: Service, takes_ping: bool, way: tuple[str, str] | None) -> list[Flow]:
    """The flows at an ingress. `way` is the target and the first label; None drops."""
    kinds = [(ENTRY + specificity(service), service_fields(service))]
    if takes_ping and service.protocol is not None:
        kinds.append((ENTRY, {"ip_proto": ICMP}))
    actions, goto = (_steer(service, *way), LABEL) if way else ((), None)
    cookie = COOKIE | COUNTED if way else COOKIE
    return [
        Flow(ROUTE, priority, ip(ipv4_dst=service.address, **fields), actions, goto, cookie=cookie)
        for priority, fields in kinds
    ]


def reply_key(service_name: str, target: str, client: str) -> tuple[int, int, Match]:
    return ROUTE, REPLY, ip(metadata=tag(service_name), ipv4_src=target, ipv4_dst=client)


def reply_entry(service: Service, target: str, client: str, label: str) -> Flow:
    source = Action("eth_src", SERVICE_MAC), Action("ipv4_src", service.address)
    actions = (*source, Action("eth_dst", label))
    return Flow(*reply_key(service.name, target, client), actions, LABEL, cookie=COOKIE | COUNTED)


def handover_catch(service: Service, old_target: str, seconds: float) -> Flow:
    """Sends unpinned TCP to the controller. It times out by itself, in case that is gone.

    The metadata is not used by any flow: it tells a restarted controller the old target.
    """
    fields = ip(ipv4_dst=service.address, **{"ip_proto": TCP, **service_fields(service)})
    return flow(
        ROUTE,
        ENTRY + specificity(service) + 1,
        fields,
        goto=PUNT,
        metadata=int(ipaddress.IPv4Address(old_target)),
        hard_timeout=min(int(seconds) + 1, 0xFFFF),
    )


def pin(service: Service, connection: Connection, target: str, label: str) -> Flow:
    fields, actions = ip(**connection.fields()), _steer(service, target, label)
    return flow(ROUTE, PIN, fields, *actions, goto=LABEL, cookie=COOKIE | COUNTED | ON_DEMAND)
