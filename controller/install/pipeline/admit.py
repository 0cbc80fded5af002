"""Tables 0 and 5: who may send what on which port, and how much may go to the controller.

A port has two meters: one for answers to our own questions, and one for all else. So a host whose
packets have no route is not taken for dead.
"""

from collections.abc import Iterable

from controller.install.pipeline.fields import ANY_LABEL, ip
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
from controller.model.network import CONTROLLER_MAC, Host, Port
from controller.openflow.rules import CONTROLLER, IN_PORT, Action, Flow, Meter, Rule, match
from controller.packets.ethernet import ARP, IPV4, LLDP, RARP
from controller.packets.ipv4 import ARP_REPLY, ARP_REQUEST

_TO_CONTROLLER = Action("output", CONTROLLER)
BASE = (
    flow(FlowKind.FORGED_LABEL, match(eth_dst=ANY_LABEL)),
    *(flow(FlowKind.UNKNOWN_SENDER, match(eth_type=each), goto=PUNT) for each in (LLDP, ARP, IPV4)),
    flow(FlowKind.UNMETERED_PUNT, (), _TO_CONTROLLER),
)
#: A switch forwards without these.
EXTRAS = (
    flow(FlowKind.OWN_QUESTION, match(eth_src=CONTROLLER_MAC, eth_type=ARP)),
    flow(FlowKind.ANSWER, match(eth_type=ARP, arp_op=ARP_REPLY), goto=PUNT, metadata=ANSWER),
    flow(FlowKind.ANSWER, match(eth_type=LLDP), goto=PUNT, metadata=ANSWER),
    flow(FlowKind.ANNOUNCEMENT, match(eth_type=RARP), goto=PUNT),
)
MISS = flow(FlowKind.OTHER_FRAME, (), goto=PUNT, metadata=SIGN)


def link_port(port: int) -> tuple[Flow, Flow]:
    """Probes pass no meter, and labels are believed, only on a port that leads to a switch."""
    return (
        flow(FlowKind.PROBE, match(in_port=port, eth_type=LLDP), _TO_CONTROLLER),
        flow(FlowKind.LINK_PORT, match(in_port=port, eth_dst=ANY_LABEL), goto=LABEL),
    )


def read_link_ports(flows: Iterable[Flow], switch: int) -> set[Port]:
    return {Port(switch, each["in_port"]) for each in read(flows, FlowKind.LINK_PORT, "in_port")}


def admission(host: Host) -> Flow:
    fields = ip(in_port=host.port.number, eth_src=host.mac, ipv4_src=host.address)
    return flow(FlowKind.HOST, fields, goto=CLASSIFY)


def known_place(host: Host) -> Flow:
    """Its frames of other protocols are no news while they come from here."""
    fields = match(metadata=SIGN, in_port=host.port.number, eth_src=host.mac)
    return flow(FlowKind.KNOWN_PLACE, fields)


def read_hosts(flows: Iterable[Flow], switch: int) -> list[Host]:
    return [
        Host(each["ipv4_src"], each["eth_src"], Port(switch, each["in_port"]))
        for each in read(flows, FlowKind.HOST, "ipv4_src", "eth_src", "in_port")
    ]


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
