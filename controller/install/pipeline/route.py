"""Table 2: puts a packet on a path, and translates between a service's address and a target's."""

from collections.abc import Iterable, Iterator, Mapping
from ipaddress import IPv4Address
from typing import Any

from controller.config.model import Service
from controller.install.pipeline.fields import FiveTuple, ip, tag_mac
from controller.install.pipeline.layout import LABEL, PUNT, FlowKind, flow, read
from controller.install.pipeline.services import Services, plain_matches, specificity
from controller.model.network import SERVICE_MAC
from controller.openflow.rules import Action, Flow, Key, Rule
from controller.packets.ipv4 import ICMP, TCP

BASE = (flow(FlowKind.NO_ROUTE, (), goto=PUNT),)
_LONGEST_TIMEOUT = 0xFFFF


def entries(
    service: Service, tag: int, takes_ping: bool, way: tuple[str, str] | None
) -> list[Flow]:
    """The flows at an ingress. `way` is the target and the first label; None drops."""
    matches = [(FlowKind.ENTRY, specificity(service), fields) for fields in plain_matches(service)]
    if takes_ping and service.protocol is not None:
        matches.append((FlowKind.PING_ENTRY, 0, {"ip_proto": ICMP}))
    flows = []
    for kind, above, more in matches:
        fields = ip(ipv4_dst=service.address, **more)
        if way:
            flows.append(flow(kind, fields, *_send_to(tag, *way), above=above, goto=LABEL))
        else:
            flows.append(flow(FlowKind.CLOSED_ENTRY, fields, above=above))
    return flows


def read_entries(flows: Iterable[Flow], services: Services) -> dict[str, tuple[str, str]]:
    """The target and the first label, by service."""
    found = _read_by_service(flows, services, FlowKind.ENTRY, "set_ipv4_dst", "set_eth_dst")
    return {
        service.name: (each["set_ipv4_dst"], each["set_eth_dst"])
        for service, each in found
        if each["priority"] == FlowKind.ENTRY.priority + specificity(service)
    }


def reply(address: str, tag: int, target: str, client: str, label: str) -> Flow:
    """The flow at a target's switch, for the service with that address and tag."""
    fields = ip(metadata=tag, ipv4_src=target, ipv4_dst=client)
    source = Action("eth_src", SERVICE_MAC), Action("ipv4_src", address)
    return flow(FlowKind.REPLY, fields, *source, Action("eth_dst", label), goto=LABEL)


def read_reply(rules: Mapping[Key, Rule], tag: int, target: str, client: str) -> str:
    """The first label of the way back; empty if there is none."""
    found = rules.get(reply("", tag, target, client, "").key)
    return str(dict(found.actions).get("eth_dst", "")) if isinstance(found, Flow) else ""


def handover(service: Service, old_target: str, seconds: float) -> list[Flow]:
    """Sends TCP with no affinity to the controller. It times out by itself, in case that is gone.

    The metadata is not used by any flow: it tells a restarted controller the old target.
    """
    return [
        flow(
            FlowKind.HANDOVER,
            ip(ipv4_dst=service.address, **{"ip_proto": TCP, **fields}),
            above=specificity(service),
            goto=PUNT,
            metadata=int(IPv4Address(old_target)),
            hard_timeout=min(int(seconds) + 1, _LONGEST_TIMEOUT),
        )
        for fields in plain_matches(service)
        if fields.get("ip_proto", TCP) == TCP
    ]


def read_handovers(flows: Iterable[Flow], services: Services) -> dict[str, str]:
    """The old target, by service."""
    return {
        service.name: str(IPv4Address(each["set_metadata"]))
        for service, each in _read_by_service(flows, services, FlowKind.HANDOVER, "set_metadata")
        if each["set_metadata"] < 2**32
    }


def affinity(tag: int, connection: FiveTuple, target: str, label: str) -> Flow:
    """Keeps one connection at a target, wherever the entry leads."""
    actions = _send_to(tag, target, label)
    return flow(FlowKind.AFFINITY, ip(**connection.fields()), *actions, goto=LABEL)


def read_affinities(flows: Iterable[Flow], services: Services) -> list[tuple[str, FiveTuple, str]]:
    """Each one's service, connection and target."""
    return [
        (service.name, connection, each["set_ipv4_dst"])
        for service, each in _read_by_service(flows, services, FlowKind.AFFINITY, "set_ipv4_dst")
        if (connection := FiveTuple.from_fields(each))
    ]


def direct(address: str, label: str) -> Flow:
    return flow(FlowKind.DIRECT, ip(ipv4_dst=address), Action("eth_dst", label), goto=LABEL)


def read_direct(flows: Iterable[Flow]) -> dict[str, str]:
    """The first label towards each host."""
    found = read(flows, FlowKind.DIRECT, "ipv4_dst", "set_eth_dst")
    return {each["ipv4_dst"]: each["set_eth_dst"] for each in found}


def _send_to(tag: int, target: str, label: str) -> tuple[Action, ...]:
    source = Action("eth_src", tag_mac(tag))
    return source, Action("ipv4_dst", target), Action("eth_dst", label)


def _read_by_service(
    flows: Iterable[Flow], services: Services, kind: FlowKind, *needed: str
) -> Iterator[tuple[Service, dict[str, Any]]]:
    """Leaves out the flows of services that are no longer configured."""
    for each in read(flows, kind, "ipv4_dst", *needed):
        if service := services.of_flow(each):
            yield service, each
