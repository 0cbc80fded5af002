"""At an ingress: a new connection picks its branch, and an open one is steered by its mark.

From the entry on, `reg0` holds the service's tag. On a split route, `reg1` holds a flow's bucket,
and then the mark of that bucket's lane.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from controller.config.model import Service
from controller.install.pipeline.conntrack.actions import (
    INGRESS_ZONE,
    KNOWN,
    ct,
    lane_mark,
    resubmit,
    split_mark,
)
from controller.install.pipeline.families import IPV4, Family, family_of, ip
from controller.install.pipeline.fields import (
    ANY_REPLY,
    number_in,
    reply_mac,
    request_mac,
)
from controller.install.pipeline.layout import (
    COUNT,
    DELIVER,
    FRAGMENT,
    HAND_OVER,
    KEEP,
    LABEL,
    PICK,
    ROUTE,
    SPREAD,
    STEER,
    FlowKind,
    flow,
    read,
)
from controller.install.pipeline.services import (
    PROTOCOLS,
    Fields,
    Services,
    blocks,
    masked_matches,
    specificity,
)
from controller.model.addresses import address_of, number_of
from controller.model.network import CONTROLLER_MAC, SERVICE_MAC
from controller.model.routes import BUCKETS
from controller.openflow import rules
from controller.openflow.rules import CONTROLLER, Action, Flow, match
from controller.packets.ip import ACK, ICMP, SYN, TCP, UDP, UNREACHABLE

OPENS: Fields = {"ip_proto": TCP, "tcp_flags": (SYN, SYN | ACK)}
IS_FRAGMENT: Fields = {"ip_frag": (rules.FRAGMENT, rules.FRAGMENT)}
_IS_LATER_FRAGMENT: Fields = {"ip_frag": rules.FRAGMENT | rules.LATER_FRAGMENT}
_IS_VALID: Fields = {"ct_state": (rules.CT_TRACKED, rules.CT_TRACKED | rules.CT_INVALID)}
_IS_ERROR: Fields = {"ct_state": (rules.CT_TRACKED | rules.CT_RELATED,) * 2}
#: Added to a bucket's number, so that `reg1` shows that a packet has been hashed.
HASHED = 1 << 31
HASH = Action("reg1", HASHED), Action("multipath", BUCKETS.bit_length() - 1)
_FIRST_COPY = CONTROLLER_MAC
#: For the controller's own packets. A ping comes back if there is room for it, an error always.
TEST_ROOM = ct(INGRESS_ZONE, COUNT, mark=KNOWN)

BASE = (
    flow(FlowKind.SORT_FRAGMENT, match(eth_dst=_FIRST_COPY), above=2),
    flow(FlowKind.STAYS, (), goto=STEER),
    flow(FlowKind.NO_BRANCH, (), goto=PICK),
    # With no port of arrival, a reply can leave by the one that it came in on.
    flow(
        FlowKind.REPLY_HAND_OVER,
        match(eth_src=ANY_REPLY),
        *(Action("eth_src", SERVICE_MAC), Action("old_in_port", 0), resubmit(DELIVER)),
    ),
    *(
        flow(FlowKind.ROOM, fields, Action("output", CONTROLLER))
        for fields in (
            ip(IPV4, eth_src=CONTROLLER_MAC, ct_mark=KNOWN),
            ip(IPV4, eth_src=CONTROLLER_MAC, ip_proto=ICMP, icmp_type=UNREACHABLE),
        )
    ),
)


@cache
def base(family: Family) -> tuple[Flow, ...]:
    later_copy = ip(family, eth_dst=_FIRST_COPY, **_IS_LATER_FRAGMENT)
    return (
        # Only a datagram's first fragment shows its port, so it must be the last to enter a `ct`,
        # which then takes all on. Of the two copies, the first only puts the later ones in to wait.
        flow(FlowKind.SORT_FRAGMENT, later_copy, ct(INGRESS_ZONE), above=3),
        flow(FlowKind.SORT_FRAGMENT, ip(family, **_IS_LATER_FRAGMENT), above=1),
        flow(FlowKind.OTHER_FRAGMENT, ip(family), Action("reg0", 1), ct(INGRESS_ZONE, ROUTE)),
        # A SYN opens a new connection, even from a port that conntrack still knows.
        flow(FlowKind.KEEP_OR_PICK, ip(family, **OPENS), above=4, goto=PICK),
        flow(FlowKind.KEEP_OR_PICK, ip(family, ip_proto=TCP), above=3, goto=STEER),
        flow(FlowKind.KEEP_OR_PICK, ip(family, **_IS_ERROR), above=2, goto=STEER),
        flow(FlowKind.KEEP_OR_PICK, ip(family, ip_proto=ICMP), above=1, goto=PICK),
        # Conntrack forgets a connection within a minute unless it sees the replies too.
        flow(FlowKind.REPLY_LOOK_UP, ip(family, eth_src=ANY_REPLY), ct(INGRESS_ZONE, COUNT)),
    )


class Way(NamedTuple):
    """How an ingress sends a service's packets along one lane."""

    #: The service's tag.
    tag: int
    target: str
    mark: int
    #: The first of the path; empty to drop the packets.
    label: str
    lane: int = 0
    meter: int | None = None


def entries(service: Service, tag: int, takes_ping: bool) -> list[Flow]:
    """These have the keys of the plain entries, so that a route turns without a gap."""
    look_up, address = (Action("reg0", tag), ct(INGRESS_ZONE, KEEP)), service.address
    flows = []
    for fields in masked_matches(service):
        # A block of ports gives way to the plain entries that it replaces, while those last.
        above = specificity(service) - any(isinstance(each, tuple) for each in fields.values())
        flows.append(flow(FlowKind.LOOK_UP, ip(dst=address, **fields), *look_up, above=above))
    if takes_ping and service.protocol:
        flows.append(flow(FlowKind.LOOK_UP, ip(dst=address, ip_proto=ICMP), *look_up))
    two_copies = [
        action
        for mac in (_FIRST_COPY, SERVICE_MAC)
        for action in (Action("eth_dst", mac), ct(INGRESS_ZONE, FRAGMENT))
    ]
    later = family_of(address).later_fragments
    protocols = [PROTOCOLS[name] for name in service.protocols if service.port or later]
    # Later fragments that show no protocol must all be put together, to see whose they are.
    for seen in (*protocols, *later, ICMP) if protocols and later else protocols:
        fragments = ip(reg0=0, dst=address, ip_proto=seen, **IS_FRAGMENT)
        flows.append(flow(FlowKind.FRAGMENTS, fragments, *two_copies))
    ports = [{"ct_tp_dst": block} for each in service.ports for block in blocks(*each)] or [{}]
    taken: list[Fields] = [{"ct_nw_proto": each, **port} for each in protocols for port in ports]
    if takes_ping and protocols and later:
        taken.append({"ct_nw_proto": family_of(address).icmp})
    for fields in taken:
        whole = ip(dst=address, **fields, **_IS_VALID)
        flows.append(flow(FlowKind.SERVICE_FRAGMENT, whole, *look_up))
    return flows


def pick(way: Way, by_bucket: bool = False) -> Flow:
    """Gives a connection its target. The packet goes on even if there is no room to keep that."""
    fields = {"reg0": way.tag} | (_in_lane(way) if by_bucket else {})
    return _send(FlowKind.NEW_CONNECTION, fields, way, ct(INGRESS_ZONE, mark=way.mark))


def steer(way: Way) -> Flow:
    return _send(FlowKind.BRANCH, {"ct_mark": way.mark} | (_in_lane(way) if way.lane else {}), way)


def hash_flow(family: Family, tag: int) -> Flow:
    """Without it no flow of a split is reached. A select group would ignore UDP's ports."""
    return flow(
        FlowKind.HASH, ip(family, reg0=tag, reg1=0), *HASH, resubmit(SPREAD), resubmit(KEEP)
    )


def spread(family: Family, tag: int, marks: Sequence[int], udp_follows: bool) -> list[Flow]:
    """`marks` has each bucket's lane."""
    flows = [hash_flow(family, tag)]
    for bucket, mark in enumerate(marks):
        fields = match(reg0=tag, reg1=HASHED + bucket)
        flows.append(flow(FlowKind.BUCKET, fields, Action("reg1", mark)))
    if udp_follows:
        # A fragment is hashed without its ports, so it goes where the rest of its flow last went.
        whole = ip(family, reg0=tag, ip_proto=UDP, ip_frag=(0, rules.FRAGMENT))
        flows.append(flow(FlowKind.LEAVE, whole, goto=PICK))
    return flows


def read_spreads(flows: list[Flow], services: Services) -> dict[str, list[tuple[int, int]]]:
    """By service, each bucket's mark and lane. One that lacks a bucket is left out."""
    found: dict[int, dict[int, int]] = {e["reg0"]: {} for e in read(flows, FlowKind.HASH, "reg0")}
    for each in read(flows if found else (), FlowKind.BUCKET, "reg0", "reg1", "set_reg1"):
        found.get(each["reg0"], {})[each["reg1"] - HASHED] = each["set_reg1"]
    return {
        name: [split_mark(found[tag][bucket]) for bucket in range(BUCKETS)]
        for tag, name in _read_entries(flows if found else (), services)
        if found.get(tag, {}).keys() == {*range(BUCKETS)}
    }


def leave(family: Family, mark: int) -> Flow:
    """All but TCP leaves this branch, and picks again."""
    return flow(FlowKind.LEAVE, ip(family, ct_mark=mark), goto=PICK)


def take_up(way: Way) -> Flow:
    """TCP that has no mark in midstream was opened the plain way, to this target."""
    fields = {"reg0": way.tag, "ip_proto": TCP, "ct_mark": 0}
    return _send(FlowKind.TAKE_UP, fields, way, ct(INGRESS_ZONE, mark=way.mark))


def arrived_replies(mark: int) -> Flow:
    return flow(FlowKind.COUNT_REPLY, match(eth_src=reply_mac(mark)), goto=HAND_OVER)


def _in_lane(way: Way) -> dict[str, int]:
    return {"reg1": lane_mark(way.mark, way.lane)}


def _send(kind: FlowKind, fields: dict[str, Any], way: Way, *commit: Action) -> Flow:
    """No flow reads `xxreg3` or the metadata: they tell a restarted controller whose way it is."""
    # Written first: a `ct` holds fragments back, and lets all go with the last one's actions.
    source = Action("eth_src", request_mac(lane_mark(way.mark, way.lane)))
    actions = (source, Action("eth_dst", way.label), *commit, resubmit(LABEL)) if way.label else ()
    target, above = Action("xxreg3", number_of(way.target)), int("reg1" in fields)
    matched = ip(family_of(way.target), **fields)
    return flow(kind, matched, *actions, target, above=above, metadata=way.tag, meter=way.meter)


def mark_in(counting: Flow) -> int:
    """Of a flow that counts: each matches a mark, or has one in the source MAC."""
    fields = dict((*counting.match, *counting.actions))
    mac, mark = fields.get("eth_src"), fields.get("ct_mark")
    return number_in(mac) if isinstance(mac, str) else mark if isinstance(mark, int) else 0


def read_ways(flows: list[Flow], kind: FlowKind, services: Services) -> Iterator[tuple[str, Way]]:
    """Each way of a kind, with its service. That is found by the entries, as names may change."""
    names = dict(_read_entries(flows, services))
    for each in read(flows, kind, "set_metadata", "set_xxreg3"):
        tag, target = each["set_metadata"], address_of(each["set_xxreg3"])
        mark = each["set_ct"].mark if "set_ct" in each else each.get("ct_mark")
        is_by_bucket = kind is FlowKind.NEW_CONNECTION and "reg1" in each
        if tag in names and isinstance(mark, int) and mark and not is_by_bucket:
            label, (_, lane) = each.get("set_eth_dst", ""), split_mark(each.get("reg1", 0))
            yield names[tag], Way(tag, target, mark, label, lane, each["meter"])


def _read_entries(flows: Iterable[Flow], services: Services) -> Iterator[tuple[int, str]]:
    for each in read(flows, FlowKind.LOOK_UP, "dst", "set_reg0"):
        service = services.by_name.get(services.by_tag.get(each["set_reg0"], ""))
        if not service or service.address != each["dst"]:
            service = None if each.get("ip_proto") == ICMP else services.of_flow(each)
        if service:
            yield each["set_reg0"], service.name
