"""Tables 0 and 5: who may send what on which port, and how much may go to the controller.

A port has two meters: one for answers to our own questions, and one for all else. So a host whose
packets have no route is not taken for dead.

Admission takes a VLAN's tag off, and lowers the TTL of what is sent to the gateway. Either way it
writes the gateway's MAC as the source, which no host can. By that the controller knows a packet
that has been changed, and can send it through again as it was.
"""

from collections.abc import Iterable
from typing import Any

from controller.install.pipeline.families import IPV4, IPV6, ip
from controller.install.pipeline.fields import ANY_LABEL, STEP, UNICAST, in_vlan
from controller.install.pipeline.layout import (
    ANSWER,
    CLASSIFY,
    LABEL,
    PUNT,
    SIGN,
    FlowKind,
    flow,
    port_meters,
    read,
)
from controller.model.network import CONTROLLER_MAC, GATEWAY_MAC, Host, Port
from controller.openflow.rules import (
    CONTROLLER,
    IN_PORT,
    LOWER_TTL,
    POP_TAG,
    TAGGED,
    Action,
    Flow,
    Meter,
    Rule,
    match,
)
from controller.packets.ethernet import ARP, LLDP, RARP
from controller.packets.ip import ARP_REPLY, ARP_REQUEST, ICMP
from controller.packets.ipv6 import ADVERTISEMENT, SOLICITATION

_TO_CONTROLLER = Action("output", CONTROLLER)
BASE = (
    flow(FlowKind.FORGED_LABEL, match(eth_dst=ANY_LABEL)),
    *(flow(FlowKind.UNKNOWN_SENDER, match(eth_type=each), goto=PUNT) for each in (LLDP, ARP)),
    flow(FlowKind.UNKNOWN_SENDER, ip(IPV4), goto=PUNT),
    flow(FlowKind.UNMETERED_PUNT, (), _TO_CONTROLLER),
)
#: A switch forwards without these.
EXTRAS = (
    flow(FlowKind.OWN_QUESTION, match(eth_src=CONTROLLER_MAC, eth_type=ARP)),
    flow(FlowKind.ANSWER, match(eth_type=ARP, arp_op=ARP_REPLY), goto=PUNT, metadata=ANSWER),
    flow(FlowKind.ANSWER, match(eth_type=LLDP), goto=PUNT, metadata=ANSWER),
    flow(FlowKind.ANNOUNCEMENT, match(eth_type=RARP), goto=PUNT),
    flow(FlowKind.FORGED_SOURCE, match(eth_src=GATEWAY_MAC)),
)
SOLICITS: dict[str, Any] = {"ip_proto": ICMP, "icmp_type": SOLICITATION}
ADVERTISES: dict[str, Any] = {"ip_proto": ICMP, "icmp_type": ADVERTISEMENT}
IPV6_EXTRAS = (
    flow(FlowKind.OWN_QUESTION, ip(IPV6, eth_src=CONTROLLER_MAC)),
    flow(FlowKind.DISCOVERY, ip(IPV6, **SOLICITS), goto=PUNT),
    flow(FlowKind.DISCOVERY, ip(IPV6, **ADVERTISES), goto=PUNT, metadata=ANSWER),
    flow(FlowKind.UNKNOWN_IPV6_SENDER, ip(IPV6, eth_dst=UNICAST), goto=PUNT),
)
#: An untagged host's admission matches any tag, as the first release wrote it. These lie above
#: those, and below a tagged host's, so that no host can put a tag on what others get.
OTHER_VLANS = tuple(
    flow(FlowKind.OTHER_VLAN, ip(each, vlan_vid=(TAGGED, TAGGED)), goto=PUNT)
    for each in (IPV4, IPV6)
)
_ABOVE_IF_TAGGED = 40
MISS = flow(FlowKind.OTHER_FRAME, (), goto=PUNT, metadata=SIGN)


def link_port(port: int) -> tuple[Flow, Flow]:
    """Probes pass no meter, and labels are believed, only on a port that leads to a switch."""
    return (
        flow(FlowKind.PROBE, match(in_port=port, eth_type=LLDP), _TO_CONTROLLER),
        flow(FlowKind.LINK_PORT, match(in_port=port, eth_dst=ANY_LABEL), goto=LABEL),
    )


def read_link_ports(flows: Iterable[Flow], switch: int) -> set[Port]:
    return {Port(switch, each["in_port"]) for each in read(flows, FlowKind.LINK_PORT, "in_port")}


def admission(host: Host, has_gateway: bool = False) -> list[Flow]:
    """What is behind a router may come from any MAC: VRRP's routers send from their own."""
    fields: dict[str, Any] = {
        "src": host.address,
        "in_port": host.port.number,
        **in_vlan(host.vlan),
    }
    fields |= {} if host.network else {"eth_src": host.mac}
    above, mark = _above(host), Action("eth_src", GATEWAY_MAC)
    untag = (POP_TAG,) if host.vlan else ()
    flows = [
        flow(FlowKind.HOST, ip(**fields), *untag, *[mark] * len(untag), above=above, goto=CLASSIFY)
    ]
    if has_gateway:
        routed = ip(eth_dst=GATEWAY_MAC, **fields)
        flows.append(
            flow(FlowKind.HOST, routed, *untag, mark, LOWER_TTL, above=above + 1, goto=CLASSIFY)
        )
    return flows


def guard(prefix: Host, inside: str) -> Flow:
    """Keeps a prefix's admission from taking an address or a prefix that lies inside it."""
    fields = ip(src=inside, in_port=prefix.port.number, **in_vlan(prefix.vlan))
    return flow(FlowKind.SOURCE_GUARD, fields, above=_above(prefix), goto=PUNT)


def _above(host: Host) -> int:
    return _ABOVE_IF_TAGGED * bool(host.vlan) - STEP * host.below


def known_place(host: Host) -> Flow:
    """Its frames of other protocols are no news while they come from here."""
    fields = match(metadata=SIGN, in_port=host.port.number, eth_src=host.mac)
    return flow(FlowKind.KNOWN_PLACE, fields)


def read_hosts(flows: Iterable[Flow], switch: int) -> list[Host]:
    """The attached ones."""
    return [
        Host(e["src"], e["eth_src"], Port(switch, e["in_port"]), e.get("vlan_vid", 0) % TAGGED)
        for e in read(flows, FlowKind.HOST, "src", "eth_src", "in_port")
        if "eth_dst" not in e and isinstance(e.get("vlan_vid", 0), int)
    ]


def read_routed(flows: Iterable[Flow]) -> set[str]:
    """The targets behind routers. A prefix of one address has a lower priority."""
    priorities = FlowKind.HOST.priority, FlowKind.HOST.priority + _ABOVE_IF_TAGGED
    found = (each for each in read(flows, FlowKind.HOST, "src") if "eth_src" not in each)
    return {each["src"] for each in found if each["priority"] in priorities}


def arp_answer(asker: Host, address: str, mac: str) -> Flow:
    """Repeats the controller's answer, so that ARP caches outlive an absent controller."""
    question = match(
        in_port=asker.port.number,
        eth_type=ARP,
        arp_op=ARP_REQUEST,
        arp_sha=asker.mac,
        arp_spa=asker.address,
        arp_tpa=address,
        **in_vlan(asker.vlan),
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
    return flow(FlowKind.ARP_ANSWER, question, *map(Action._make, answer.items()))


def read_arp_questions(flows: Iterable[Flow]) -> list[tuple[str, str]]:
    """Who asked, and for which address."""
    answers = read(flows, FlowKind.ARP_ANSWER, "arp_spa", "arp_tpa")
    return [(each["arp_spa"], each["arp_tpa"]) for each in answers]


def meters_of(port: int, meter_limit: int) -> tuple[int, int]:
    """For all else, and for answers. Ports share them where a switch has too few."""
    meters = port_meters(meter_limit)
    pairs = max(len(meters) // 2 - 1, 1)
    place = 1 + (port - 1) % pairs
    return meters[place % len(meters)], meters[(place + pairs) % len(meters)]


def lan_meter_of(port: int, meter_limit: int) -> int:
    """From the far end of the ports' meters, which the others reach last."""
    meters = port_meters(meter_limit)
    return meters[-1 - (port - 1) % max(len(meters) // 2, 1)]


def rate_limits(port: int, rate: int, meter_limit: int) -> list[tuple[Meter, Flow]]:
    """For all else, and for answers."""
    rest, answers = (Meter(each, rate, rate) for each in meters_of(port, meter_limit))
    answering = match(in_port=port, metadata=ANSWER)
    return [
        (rest, flow(FlowKind.METERED_PUNT, match(in_port=port), _TO_CONTROLLER, meter=rest.id)),
        (answers, flow(FlowKind.ANSWER_PUNT, answering, _TO_CONTROLLER, meter=answers.id)),
    ]


def signs(rate: int, meter_limit: int) -> list[Rule]:
    """Frames of other protocols show that a host has moved. All ports share one meter for them."""
    meter = Meter(port_meters(meter_limit)[0], rate, rate)
    punt = flow(FlowKind.SIGN_PUNT, match(metadata=SIGN), _TO_CONTROLLER, meter=meter.id)
    return [meter, punt, MISS]
