"""Table 2: puts a packet on a path, and translates between a service's address and a target's."""

from collections.abc import Iterable, Iterator, Mapping
from ipaddress import IPv4Address
from typing import Any, NamedTuple

from controller.config.model import Service
from controller.install.pipeline.fields import FiveTuple, ip, tag_mac
from controller.install.pipeline.layout import LABEL, PUNT, FlowKind, flow, read
from controller.install.pipeline.services import Services, plain_matches, specificity
from controller.model.network import SERVICE_MAC
from controller.openflow.rules import Action, Flow, Key, Match, Rule, match
from controller.packets.ipv4 import ICMP, TCP

BASE = (flow(FlowKind.NO_ROUTE, (), goto=PUNT),)
_GROUP_BIT = "01:00:00:00:00:00"
EXTRAS = (flow(FlowKind.MULTICAST, match(eth_dst=(_GROUP_BIT, _GROUP_BIT))),)
_LONGEST_TIMEOUT = 0xFFFF


class Way(NamedTuple):
    """How packets set out to a target, or back from it."""

    target: str
    #: The first of the path.
    label: str
    meter: int | None = None


def entries(service: Service, tag: int, takes_ping: bool, way: Way | None) -> list[Flow]:
    """The flows at an ingress. With no `way`, they drop."""
    matches = [(FlowKind.ENTRY, specificity(service), fields) for fields in plain_matches(service)]
    if takes_ping and service.protocol is not None:
        matches.append((FlowKind.PING_ENTRY, 0, {"ip_proto": ICMP}))
    flows = []
    for kind, above, more in matches:
        fields = ip(ipv4_dst=service.address, **more)
        if way:
            flows.append(_send(kind, fields, tag, way, above))
        else:
            flows.append(flow(FlowKind.CLOSED_ENTRY, fields, above=above))
    return flows


def read_entries(flows: Iterable[Flow], services: Services) -> dict[str, Way]:
    """By service."""
    found = _read_by_service(flows, services, FlowKind.ENTRY, "set_ipv4_dst", "set_eth_dst")
    return {
        service.name: Way(each["set_ipv4_dst"], each["set_eth_dst"], each["meter"])
        for service, each in found
        if each["priority"] == FlowKind.ENTRY.priority + specificity(service)
    }


def reply(address: str, tag: int, client: str, way: Way) -> Flow:
    """The flow at a target's switch, for the service with that address and tag."""
    fields = ip(metadata=tag, ipv4_src=way.target, ipv4_dst=client)
    source = Action("eth_src", SERVICE_MAC), Action("ipv4_src", address)
    label = Action("eth_dst", way.label)
    return flow(FlowKind.REPLY, fields, *source, label, goto=LABEL, meter=way.meter)


def read_reply(
    rules: Mapping[Key, Rule], tag: int, target: str, client: str
) -> tuple[str, int | None]:
    """The first label of the way back, which is empty if there is none, and the meter."""
    return read_label_and_meter(rules.get(reply("", tag, client, Way(target, "")).key))


def read_label_and_meter(rule: Rule | None) -> tuple[str, int | None]:
    if not isinstance(rule, Flow):
        return "", None
    return str(dict(rule.actions).get("eth_dst", "")), rule.meter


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


def affinity(tag: int, connection: FiveTuple, way: Way) -> Flow:
    """Keeps one connection at a target, wherever the entry leads."""
    return _send(FlowKind.AFFINITY, ip(**connection.fields()), tag, way)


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


def _send(kind: FlowKind, fields: Match, tag: int, way: Way, above: int = 0) -> Flow:
    source = Action("eth_src", tag_mac(tag))
    actions = source, Action("ipv4_dst", way.target), Action("eth_dst", way.label)
    return flow(kind, fields, *actions, above=above, goto=LABEL, meter=way.meter)


def _read_by_service(
    flows: Iterable[Flow], services: Services, kind: FlowKind, *needed: str
) -> Iterator[tuple[Service, dict[str, Any]]]:
    """Leaves out the flows of services that are no longer configured."""
    for each in read(flows, kind, "ipv4_dst", *needed):
        if service := services.of_flow(each):
            yield service, each
