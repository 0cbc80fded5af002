"""Tables 4 and 1: hand a packet to its host, and tell which service a target's packet answers for.

The two work in pairs. Table 1 writes a service's tag into the metadata of a reply, and where it
could not otherwise tell which, table 4 has marked or tracked the request. `plain.replies`
has the reasons.
"""

from collections.abc import Iterable, Sequence

from controller.config.model import Service
from controller.install.pipeline.families import in_common_terms, ip
from controller.install.pipeline.fields import DIRECT_MARK, FiveTuple, number_in, tag_mac
from controller.install.pipeline.layout import (
    ANSWER,
    DELIVER,
    PUNT,
    ROUTE,
    FlowKind,
    flow,
    is_kind,
    read,
)
from controller.install.pipeline.services import (
    PROTOCOLS,
    Fields,
    Services,
    plain_matches,
    specificity,
)
from controller.model.network import SERVICE_MAC, TAG_PREFIX, Host
from controller.openflow.rules import PUSH_TAG, TAGGED, Action, Flow
from controller.packets.ip import ECHO_REPLY, ECHO_REQUEST, ICMP

BASE = (flow(FlowKind.NO_REPLY, (), goto=ROUTE),)
# Odd code points, which ordinary traffic classes leave free; 1 is taken for "lower effort".
_SERVICE_MARKS = range(DIRECT_MARK - 2, 1, -2)
#: These say whose the replies are that are neither tracked nor marked.
NAMING_OWNER = (FlowKind.OWNED_REPLY, FlowKind.OWNED_PING_REPLY, FlowKind.OTHER_ICMP)
#: These deliver an owner's requests neither tracked nor marked.
TRUSTING_OWNER = (FlowKind.OWNED_REQUEST, FlowKind.OWNED_PING)
_TARGET_KINDS = (
    *NAMING_OWNER,
    *TRUSTING_OWNER,
    FlowKind.MARKED_PING_REPLY,
    FlowKind.HEALTH_ANSWER,
    FlowKind.REPLY_TO_TARGET,
    FlowKind.SERVICE_PING,
    FlowKind.DIRECT_PING,
    FlowKind.UNTRACKED_REQUEST,
)


def hand_to(host: Host, port: int | None = None) -> tuple[Action, ...]:
    tag = (PUSH_TAG, Action("vlan_vid", TAGGED | host.vlan)) if host.vlan else ()
    return Action("eth_dst", host.mac), *tag, Action("output", port or host.port.number)


def delivery(host: Host) -> Flow:
    return flow(FlowKind.DELIVERY, ip(dst=host.address), *hand_to(host), above=-host.below)


def replies_to(target: Host) -> Flow:
    """A target may be a client of some other service, whose replies need no tracking."""
    fields = ip(eth_src=SERVICE_MAC, dst=target.address)
    return flow(FlowKind.REPLY_TO_TARGET, fields, *hand_to(target))


def target_flows(host: Host, services: Sequence[Service], every: Services) -> list[Flow]:
    """`services` are those on the host, in order."""
    if not services:
        return []
    flows, owned = [replies_to(host)], set()
    for service in services:
        for to_it, from_it in zip(
            plain_matches(service), plain_matches(service, "src"), strict=True
        ):
            if ip(**to_it) not in owned:
                owned.add(ip(**to_it))
                flows += _owned(
                    host, every.tags[service.name], specificity(service), to_it, from_it
                )
    # Health checks come from a service's address, so what is sent to that answers one.
    for address in dict.fromkeys(service.address for service in services):
        answers = ip(src=host.address, dst=address)
        flows.append(flow(FlowKind.HEALTH_ANSWER, answers, goto=PUNT, metadata=ANSWER))
    if pinged := [every.tags[each.name] for each in services if every.takes_ping(each)]:
        flows += _ping_replies(host, pinged) + _pings(host, pinged)
    return flows


def read_target_flows(flows: Iterable[Flow], target: Host) -> list[Flow]:
    return [
        each
        for each in flows
        if is_kind(each, *_TARGET_KINDS)
        and in_common_terms(each.match).get("dst" if each.table == DELIVER else "src")
        == target.address
    ]


def tracked(target: Host, connection: FiveTuple, eth_src: str) -> list[Flow]:
    """For a connection whose requests come from `eth_src`: a service's tag, or a host.

    The flow for its replies is the first, and the one that passes its requests the last.
    """
    requests, replies = connection.fields(), connection.reverse.fields()
    service = number_in(eth_src) if eth_src.startswith(TAG_PREFIX) else None
    return [
        flow(FlowKind.TRACKED_REPLY, ip(**replies), goto=ROUTE, metadata=service),
        # The client may use the same port again, for another service.
        flow(FlowKind.REUSED_PORT, ip(**requests), goto=PUNT),
        flow(FlowKind.TRACKED_REQUEST, ip(eth_src=eth_src, **requests), *hand_to(target)),
    ]


def read_tracked(flows: Iterable[Flow]) -> list[tuple[FiveTuple, str]]:
    """Each connection, and the source MAC of its requests."""
    return [
        (connection, each["eth_src"])
        for each in read(flows, FlowKind.TRACKED_REQUEST, "eth_src", "src", "dst")
        if (connection := FiveTuple.from_fields(each))
    ]


def _owned(target: Host, tag: int, above: int, fields: Fields, back: Fields) -> list[Flow]:
    """The owner's requests pass. Others to its protocol and port go to the controller."""
    replies = ip(src=target.address, **back)
    requests = ip(eth_src=tag_mac(tag), dst=target.address, **fields)
    flows = [
        flow(FlowKind.OWNED_REPLY, replies, above=above, goto=ROUTE, metadata=tag),
        flow(FlowKind.OWNED_REQUEST, requests, *hand_to(target), above=above),
    ]
    for each in [fields] if fields else [{"ip_proto": number} for number in PROTOCOLS.values()]:
        others = ip(dst=target.address, **each)
        flows.append(flow(FlowKind.UNTRACKED_REQUEST, others, above=above, goto=PUNT))
    return flows


def _pings(target: Host, tags: Sequence[int]) -> list[Flow]:
    """The first service's pings pass, and others get a DSCP."""
    ping: Fields = {"dst": target.address, "ip_proto": ICMP, "icmp_type": ECHO_REQUEST}
    hand_over = hand_to(target)
    flows = [
        flow(FlowKind.OWNED_PING, ip(eth_src=tag_mac(tags[0]), **ping), *hand_over),
        flow(FlowKind.DIRECT_PING, ip(**ping), Action("ip_dscp", DIRECT_MARK), *hand_over),
    ]
    for mark, tag in _marks(tags).items():
        tagged = ip(eth_src=tag_mac(tag), **ping)
        flows.append(flow(FlowKind.SERVICE_PING, tagged, Action("ip_dscp", mark), *hand_over))
    return flows


def _ping_replies(target: Host, tags: Sequence[int]) -> list[Flow]:
    reply: Fields = {"src": target.address, "ip_proto": ICMP, "icmp_type": ECHO_REPLY}
    flows = [
        flow(FlowKind.OTHER_ICMP, ip(src=target.address, ip_proto=ICMP), goto=ROUTE),
        flow(FlowKind.OWNED_PING_REPLY, ip(**reply), goto=ROUTE, metadata=tags[0]),
        # This mark stays until the path ends, as the reply may yet pass through the controller.
        flow(FlowKind.MARKED_PING_REPLY, ip(ip_dscp=DIRECT_MARK, **reply), goto=ROUTE),
    ]
    for mark, tag in _marks(tags).items():
        marked, unmark = ip(ip_dscp=mark, **reply), Action("ip_dscp", 0)
        flows.append(flow(FlowKind.MARKED_PING_REPLY, marked, unmark, goto=ROUTE, metadata=tag))
    return flows


def _marks(tags: Sequence[int]) -> dict[int, int]:
    """A service's mark follows from its tag, so that it stays when others come and go."""
    marks: dict[int, int] = {}
    for tag in tags[: len(_SERVICE_MARKS)]:
        index = tag
        while (mark := _SERVICE_MARKS[index % len(_SERVICE_MARKS)]) in marks:
            index += 1
        marks[mark] = tag
    return marks
