"""Table 2: puts a packet on a path, and translates between a service's address and a target's."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from controller.config.model import Service
from controller.install.pipeline.deliver import hand_to
from controller.install.pipeline.families import ip, prefix_in, set_dst, set_src
from controller.install.pipeline.fields import MULTICAST, STEP, UNICAST, FiveTuple, tag_mac
from controller.install.pipeline.layout import LABEL, PUNT, FlowKind, flow, read
from controller.install.pipeline.services import Services, plain_matches, specificity
from controller.model.addresses import address_of, is_ipv6, number_of
from controller.model.network import GATEWAY_MAC, SERVICE_MAC, Host
from controller.openflow.rules import IN_PORT, Action, Flow, Key, Match, Rule, match
from controller.packets.ip import ICMP, TCP

BASE = (flow(FlowKind.NO_ROUTE, (), goto=PUNT),)
EXTRAS = (flow(FlowKind.MULTICAST, match(eth_dst=MULTICAST)),)
_LONGEST_TIMEOUT = 0xFFFF
#: An address is folded into the metadata as its remainder by this prime.
_FOLD = 2**64 - 59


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
        fields = ip(dst=service.address, **more)
        if way:
            flows.append(_send(kind, fields, tag, way, above))
        else:
            flows.append(flow(FlowKind.CLOSED_ENTRY, fields, above=above))
    return flows


def read_entries(flows: Iterable[Flow], services: Services) -> dict[str, Way]:
    """By service."""
    found = _read_by_service(flows, services, FlowKind.ENTRY, "set_dst", "set_eth_dst")
    return {
        service.name: Way(each["set_dst"], each["set_eth_dst"], each["meter"])
        for service, each in found
        if each["priority"] == FlowKind.ENTRY.priority + specificity(service)
    }


def reply(address: str, tag: int, client: Host, way: Way) -> Flow:
    """The flow at a target's switch, for the service with that address and tag."""
    fields = ip(metadata=tag, src=way.target, dst=client.address)
    source = Action("eth_src", SERVICE_MAC), set_src(address)
    label = Action("eth_dst", way.label)
    return flow(
        FlowKind.REPLY, fields, *source, label, above=-client.below, goto=LABEL, meter=way.meter
    )


def read_reply(
    rules: Mapping[Key, Rule], tag: int, target: str, client: Host
) -> tuple[str, int | None]:
    """The first label of the way back, which is empty if there is none, and the meter."""
    return read_label_and_meter(rules.get(reply(target, tag, client, Way(target, "")).key))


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
            ip(dst=service.address, **{"ip_proto": TCP, **fields}),
            above=specificity(service),
            goto=PUNT,
            metadata=number_of(old_target) % _FOLD,
            hard_timeout=min(int(seconds) + 1, _LONGEST_TIMEOUT),
        )
        for fields in plain_matches(service)
        if fields.get("ip_proto", TCP) == TCP
    ]


def read_handovers(
    flows: Iterable[Flow], services: Services, known: Iterable[str]
) -> dict[str, str]:
    """The old target, by service. An IPv6 address does not fit, so it must be among the `known`."""
    found = list(_read_by_service(flows, services, FlowKind.HANDOVER, "set_metadata"))
    unfolded = {
        number_of(each) % _FOLD: each for each in (known if found else ()) if "/" not in each
    }
    targets = {}
    for service, each in found:
        folded = each["set_metadata"]
        if folded in unfolded or not (is_ipv6(service.address) or folded >> 32):
            targets[service.name] = unfolded.get(folded) or address_of(folded)
    return targets


def affinity(tag: int, connection: FiveTuple, way: Way) -> Flow:
    """Keeps one connection at a target, wherever the entry leads."""
    return _send(FlowKind.AFFINITY, ip(**connection.fields()), tag, way)


def read_affinities(flows: Iterable[Flow], services: Services) -> list[tuple[str, FiveTuple, str]]:
    """Each one's service, connection and target."""
    return [
        (service.name, connection, each["set_dst"])
        for service, each in _read_by_service(flows, services, FlowKind.AFFINITY, "set_dst")
        if (connection := FiveTuple.from_fields(each))
    ]


def direct(address: str, below: int, label: str, place: int | None) -> Flow:
    """A default route must not take multicast. The `place` is for `flows`."""
    fields = ip(dst=address, eth_dst=UNICAST) if below else ip(dst=address)
    first = Action("eth_dst", label)
    return flow(FlowKind.DIRECT, fields, first, above=-STEP * below, goto=LABEL, metadata=place)


def turn_back(host: Host) -> Flow:
    """From another subnet or VLAN on the host's own port, which OpenFlow must be told."""
    source: dict[str, Any] = {} if host.vlan else {"eth_src": GATEWAY_MAC}
    fields = ip(dst=host.address, eth_dst=UNICAST, in_port=host.port.number, **source)
    actions = Action("eth_src", GATEWAY_MAC), *hand_to(host, IN_PORT)
    return flow(FlowKind.TURN_BACK, fields, *actions, above=-STEP * host.below)


def guard(below: int, inside: str) -> Flow:
    """Keeps a prefix's path from taking an address or a prefix that lies inside it."""
    return flow(FlowKind.GUARD, ip(dst=inside, eth_dst=UNICAST), above=-STEP * below, goto=PUNT)


def read_direct(flows: Iterable[Flow]) -> dict[str, str]:
    """The first label towards each host and prefix."""
    labels = {}
    for each in read(flows, FlowKind.DIRECT, "set_eth_dst"):
        address = prefix_in(each, "dst") if "eth_dst" in each else each.get("dst")
        if isinstance(address, str):
            labels[address] = each["set_eth_dst"]
    return labels


def _send(kind: FlowKind, fields: Match, tag: int, way: Way, above: int = 0) -> Flow:
    source = Action("eth_src", tag_mac(tag))
    actions = source, set_dst(way.target), Action("eth_dst", way.label)
    return flow(kind, fields, *actions, above=above, goto=LABEL, meter=way.meter)


def _read_by_service(
    flows: Iterable[Flow], services: Services, kind: FlowKind, *needed: str
) -> Iterator[tuple[Service, dict[str, Any]]]:
    """Leaves out the flows of services that are no longer configured."""
    for each in read(flows, kind, "dst", *needed):
        if service := services.of_flow(each):
            yield service, each
