"""Tables 0 and 5: who may send what on which port, and how much may go to the controller."""

from collections.abc import Iterable

from controller.install.pipeline.fields import ANY_LABEL, ip
from controller.install.pipeline.layout import CLASSIFY, LABEL, METERS, PUNT, FlowKind, flow, read
from controller.model.network import Host, Port
from controller.openflow.rules import CONTROLLER, IN_PORT, Action, Flow, Meter, match
from controller.packets.ethernet import ARP, IPV4, LLDP
from controller.packets.ipv4 import ARP_REPLY, ARP_REQUEST

_TO_CONTROLLER = Action("output", CONTROLLER)
BASE = (
    flow(FlowKind.FORGED_LABEL, match(eth_dst=ANY_LABEL)),
    *(flow(FlowKind.UNKNOWN_SENDER, match(eth_type=each), goto=PUNT) for each in (LLDP, ARP, IPV4)),
    flow(FlowKind.UNMETERED_PUNT, (), _TO_CONTROLLER),
)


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


def meter_of(port: int, meter_limit: int) -> int:
    """Counted down from the switch's highest meter, since other applications count up."""
    return meter_limit - port % min(meter_limit, METERS)


def rate_limit(port: int, rate: int, meter_limit: int) -> tuple[Meter, Flow]:
    meter = Meter(meter_of(port, meter_limit), rate, rate)
    return meter, flow(FlowKind.METERED_PUNT, match(in_port=port), _TO_CONTROLLER, meter=meter.id)
