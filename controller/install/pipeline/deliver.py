"""Table 4: hands a packet to its host.

A target's requests are first marked or tracked, where `classify` could not otherwise tell their
replies apart.
"""

from collections.abc import Iterable, Mapping

from controller.config.model import Service
from controller.install.pipeline.fields import DIRECT_MARK, PROTOCOLS, FiveTuple, ip, tag_mac
from controller.install.pipeline.layout import PUNT, FlowKind, flow, is_kind, read
from controller.install.pipeline.services import service_fields, specificity
from controller.model.addresses import SERVICE_MAC
from controller.model.network import Host
from controller.openflow.rules import Action, Flow
from controller.packets.ipv4 import ECHO_REQUEST, ICMP

#: These deliver an owner's requests neither tracked nor marked.
OWNER_KINDS = (FlowKind.OWNED_REQUEST, FlowKind.OWNED_PING)
_TARGET_KINDS = (
    *OWNER_KINDS,
    FlowKind.REPLY_TO_TARGET,
    FlowKind.SERVICE_PING,
    FlowKind.DIRECT_PING,
    FlowKind.UNTRACKED_REQUEST,
)


def hand_to(host: Host) -> tuple[Action, ...]:
    return Action("eth_dst", host.mac), Action("output", host.port.number)


def delivery(host: Host) -> Flow:
    return flow(FlowKind.DELIVERY, ip(ipv4_dst=host.address), *hand_to(host))


def replies_to(target: Host) -> Flow:
    """A target may be a client of some other service, whose replies need no tracking."""
    fields = ip(eth_src=SERVICE_MAC, ipv4_dst=target.address)
    return flow(FlowKind.REPLY_TO_TARGET, fields, *hand_to(target))


def owned_requests(target: Host, owner: Service) -> list[Flow]:
    """The owner's requests pass. Others to its protocol and port go to the controller."""
    fields, above = service_fields(owner), specificity(owner)
    owned = ip(eth_src=tag_mac(owner.name), ipv4_dst=target.address, **fields)
    flows = [flow(FlowKind.OWNED_REQUEST, owned, *hand_to(target), above=above)]
    for each in [fields] if fields else [{"ip_proto": number} for number in PROTOCOLS.values()]:
        others = ip(ipv4_dst=target.address, **each)
        flows.append(flow(FlowKind.UNTRACKED_REQUEST, others, above=above, goto=PUNT))
    return flows


def pings(target: Host, owner: Service, marks: Mapping[int, str]) -> list[Flow]:
    """The owner's pings pass, and others get a DSCP. `marks` gives the service for each."""
    ping = {"ipv4_dst": target.address, "ip_proto": ICMP, "icmpv4_type": ECHO_REQUEST}
    hand_over = hand_to(target)
    flows = [
        flow(FlowKind.OWNED_PING, ip(eth_src=tag_mac(owner.name), **ping), *hand_over),
        flow(FlowKind.DIRECT_PING, ip(**ping), Action("ip_dscp", DIRECT_MARK), *hand_over),
    ]
    for mark, name in marks.items():
        tagged = ip(eth_src=tag_mac(name), **ping)
        flows.append(flow(FlowKind.SERVICE_PING, tagged, Action("ip_dscp", mark), *hand_over))
    return flows


def read_target(flows: Iterable[Flow], target: Host) -> list[Flow]:
    """A target's flows in this table, but for its delivery and those of tracked connections."""
    its = (each for each in flows if ("ipv4_dst", target.address) in each.match)
    return [each for each in its if is_kind(each, *_TARGET_KINDS)]


def tracked_requests(target: Host, connection: FiveTuple, eth_src: str) -> list[Flow]:
    fields = connection.fields()
    return [
        flow(FlowKind.TRACKED_REQUEST, ip(eth_src=eth_src, **fields), *hand_to(target)),
        # The client may use the same port again, for another service.
        flow(FlowKind.REUSED_PORT, ip(**fields), goto=PUNT),
    ]


def read_tracked(flows: Iterable[Flow]) -> list[tuple[FiveTuple, str]]:
    """Each connection, and the source MAC of its requests."""
    return [
        (connection, each["eth_src"])
        for each in read(flows, FlowKind.TRACKED_REQUEST, "eth_src")
        if (connection := FiveTuple.from_fields(each))
    ]
