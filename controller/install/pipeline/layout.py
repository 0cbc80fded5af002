"""Every kind of flow with its table, priority and cookie, and how our rules are told from others.

A flow's cookie has our prefix, the layout's version, the flow's kind and its flags, so that nothing
has to be guessed from its shape. docs/forwarding.md takes one apart.

Raise `VERSION` whenever the release before could not safely take over the new rules, and teach
`migrated` to read the old ones. The prefix and the flags mean the same in every version. Each kind
has the version that brought it in, so switches without conntrack hold nothing newer than 1.

Version 0 (commit 9401d0f) had nearly the same flows, with no kind in their cookies. So its kinds
are told by table and priority, in `migrated` alone. Nearly all are still those in `FlowKind`: a
layout that changes any must keep the old numbers there, and the upgrade tests fail until it does.

A migrated flow that is still wanted differs from the one in the switch only by its cookie, so the
reconciler overwrites it in place, which a switch does in one step.
"""

from collections.abc import Iterable, Iterator
from enum import Enum
from types import NoneType
from typing import Any

from controller.install.pipeline.families import in_common_terms
from controller.openflow.rules import Action, Flow, Group, Match, Meter, Rule
from controller.packets.ethernet import ARP, IPV4, IPV6, LLDP
from controller.packets.ip import ICMP

VERSION = 2
ADMIT, CLASSIFY, ROUTE, LABEL, DELIVER, PUNT = range(6)
#: Only switches with conntrack have these.
FRAGMENT, KEEP, STEER, PICK, TRANSLATE, ALIAS, UNALIAS, COUNT, HAND_OVER, HAIRPIN, RETURN = range(
    10, 21
)
SPREAD = 21
_OF_CONNTRACK = range(0x60, 0xA0)

COOKIE, COOKIE_MASK = 0x5D5D << 48, 0xFFFF << 48
#: Flag: the flow counts a route's traffic.
COUNTED = 1
#: Flag: a packet asked for the flow, and it goes when it falls idle.
ON_DEMAND = 2
#: A cookie and a mask for `DIRECT` and the three kinds that take packets off its path. Their
#: numbers differ in only two bits, so that one request reads them all.
BETWEEN_HOSTS = COOKIE | 0x28 << 32, COOKIE_MASK | 0x6F << 32

#: Metadata on the way to the controller, which no tag or address equals: the packet answers a
#: question of ours, is only a sign of where its sender is, or is any other.
ANSWER, SIGN, OTHER = 0xFFFF_FFFF, 0xFFFF_FFFE, 0xFFFF_FFFC

#: Groups and meters have no cookie, so they are known by their numbers.
FIRST_GROUP, GROUPS = 0x5000_0000, 1 << 28
#: So many of a switch's highest meters are for its ports, and so many below those for routes.
METERS, _ROUTE_METERS = 4096, 1 << 15
#: A route's meter lets this many seconds of its rate pass at once, and at least so many kilobits.
#: With less, TCP falls far short of the rate.
_BURST, _LEAST_BURST = 0.08, 32


class FlowKind(Enum):
    """Number, table, priority and flags. A service's flows rise by its `specificity`.

    A prefix's flows lie below a host's, so that the longest wins.

    Priority 0 is where other applications put their table-miss flows, so nothing needed is there.
    """

    PROBE = 0x01, ADMIT, 501
    LINK_PORT = 0x02, ADMIT, 500
    FORGED_LABEL = 0x03, ADMIT, 400
    FORGED_SOURCE = 0x0B, ADMIT, 390
    OWN_QUESTION = 0x07, ADMIT, 350
    ARP_ANSWER = 0x04, ADMIT, 300, ON_DEMAND
    DISCOVERY = 0x0C, ADMIT, 245
    OTHER_VLAN = 0x0D, ADMIT, 205
    SOURCE_GUARD = 0x0E, ADMIT, 202
    HOST = 0x05, ADMIT, 200
    ANSWER = 0x08, ADMIT, 11
    ANNOUNCEMENT = 0x0A, ADMIT, 10
    UNKNOWN_SENDER = 0x06, ADMIT, 10
    UNKNOWN_IPV6_SENDER = 0x0F, ADMIT, 10
    OTHER_FRAME = 0x09, ADMIT, 0

    TRACKED_REPLY = 0x11, CLASSIFY, 900, ON_DEMAND
    MARKED_PING_REPLY = 0x12, CLASSIFY, 302
    OWNED_PING_REPLY = 0x13, CLASSIFY, 301
    OTHER_ICMP = 0x14, CLASSIFY, 300
    OWNED_REPLY = 0x15, CLASSIFY, 100
    NO_REPLY = 0x16, CLASSIFY, 1

    HEALTH_ANSWER = 0x21, ROUTE, 700
    AFFINITY = 0x22, ROUTE, 600, COUNTED | ON_DEMAND
    ENTRY = 0x23, ROUTE, 300, COUNTED
    PING_ENTRY = 0x24, ROUTE, 300, COUNTED
    CLOSED_ENTRY = 0x25, ROUTE, 300
    HANDOVER = 0x26, ROUTE, 301
    REPLY = 0x27, ROUTE, 200, COUNTED
    GUARD = 0x2B, ROUTE, 102
    TURN_BACK = 0x2C, ROUTE, 101, ON_DEMAND
    DIRECT = 0x28, ROUTE, 100, ON_DEMAND
    MULTICAST = 0x2A, ROUTE, 2
    NO_ROUTE = 0x29, ROUTE, 1

    FLOW_HASH = 0xB8, LABEL, 1002
    FLOW_REQUEST = 0x38, LABEL, 1001, COUNTED
    FLOW_REPLY = 0xA8, LABEL, 1001, COUNTED
    CLOSED_FLOW = 0x36, LABEL, 1000
    ARRIVED_FLOW_REQUEST = 0x39, LABEL, 200, COUNTED
    ARRIVED_FLOW_REPLY = 0x3A, LABEL, 200, COUNTED
    ARRIVED_REQUEST = 0x33, LABEL, 100, COUNTED
    ARRIVED_REPLY = 0x34, LABEL, 100, COUNTED
    UNMARK_IPV6 = 0x35, LABEL, 2
    UNMARK = 0x31, LABEL, 2
    PATH_END = 0x32, LABEL, 1
    HOP = 0x00, LABEL, 1

    TRACKED_REQUEST = 0x41, DELIVER, 901, ON_DEMAND
    REUSED_PORT = 0x42, DELIVER, 900, ON_DEMAND
    REPLY_TO_TARGET = 0x43, DELIVER, 800
    OWNED_PING = 0x44, DELIVER, 302
    SERVICE_PING = 0x45, DELIVER, 301
    DIRECT_PING = 0x46, DELIVER, 300
    OWNED_REQUEST = 0x47, DELIVER, 101
    UNTRACKED_REQUEST = 0x48, DELIVER, 100
    DELIVERY = 0x49, DELIVER, 10

    KNOWN_PLACE = 0x53, PUNT, 4
    SIGN_PUNT = 0x54, PUNT, 3
    ANSWER_PUNT = 0x55, PUNT, 3
    METERED_PUNT = 0x51, PUNT, 2
    UNMETERED_PUNT = 0x52, PUNT, 1

    # With a LAN

    NOT_FOR_LAN = 0xA0, ADMIT, 298
    BLOCKED_PORT = 0xA1, ADMIT, 297
    FOR_LAN = 0xA2, ADMIT, 280
    LAN_PORT = 0xA3, CLASSIFY, 2001
    NO_LAN_PORT = 0xA4, CLASSIFY, 2000
    FLOOD = 0xA5, ROUTE, 2001
    NO_FLOOD = 0xA6, ROUTE, 2000

    # With conntrack: in the plain tables

    TO_SERVICE = 0x60, CLASSIFY, 1001
    FROM_TARGET = 0x61, CLASSIFY, 1000
    ROUTERS_ERROR = 0x6B, CLASSIFY, 999
    OWN_CALL = 0x62, CLASSIFY, 90
    GUESS = 0x63, CLASSIFY, 50
    CHECK_ANSWER = 0x64, ROUTE, 701
    FRAGMENTS = 0x65, ROUTE, 330
    LOOK_UP = 0x66, ROUTE, 300
    GUESSED_REPLY = 0x67, ROUTE, 150
    TURN_TO_TARGET = 0x6C, ROUTE, 103
    REQUEST_BUCKET = 0x6D, LABEL, 60_000, COUNTED
    REPLY_BUCKET = 0x6E, LABEL, 60_000, COUNTED
    ARRIVE = 0x68, DELIVER, 1001
    REPLY_LOOK_UP = 0x69, DELIVER, 1000
    TO_OWN_ADDRESS = 0x6A, DELIVER, 50

    # At an ingress

    SORT_FRAGMENT = 0x70, FRAGMENT, 200
    SERVICE_FRAGMENT = 0x71, FRAGMENT, 100
    OTHER_FRAGMENT = 0x72, FRAGMENT, 0
    KEEP_OR_PICK = 0x73, KEEP, 200
    LEAVE = 0x74, KEEP, 100
    STAYS = 0x75, KEEP, 0
    BRANCH = 0x76, STEER, 100, COUNTED
    TAKE_UP = 0x77, STEER, 50, COUNTED
    NO_BRANCH = 0x78, STEER, 0
    NEW_CONNECTION = 0x79, PICK, 100, COUNTED
    HASH = 0x7A, KEEP, 300
    BUCKET = 0x7B, SPREAD, 100

    # On the way to a host

    TRANSLATION = 0x80, TRANSLATE, 100
    NO_ALIAS_NEEDED = 0x81, ALIAS, 200
    TO_ALIAS = 0x82, ALIAS, 100
    FROM_ALIAS = 0x83, UNALIAS, 100
    NO_ALIAS_GIVEN = 0x84, UNALIAS, 0
    COUNT_REQUEST = 0x85, COUNT, 100, COUNTED
    COUNT_REPLY = 0x86, COUNT, 100, COUNTED
    ROOM = 0x87, COUNT, 100
    NOT_COUNTED = 0x88, COUNT, 0
    REPLY_HAND_OVER = 0x89, HAND_OVER, 200
    TO_TARGET = 0x8A, HAND_OVER, 100

    # From a target

    HAIRPIN_REPLY = 0x90, HAIRPIN, 100
    NO_HAIRPIN = 0x91, HAIRPIN, 0
    UNRELATED_ERROR = 0x98, RETURN, 200
    BRANCH_REPLY = 0x92, RETURN, 100, COUNTED
    OWN_REPLY = 0x93, RETURN, 100
    ALIASED_REPLY = 0x94, RETURN, 100
    UNKNOWN_CONNECTION = 0x95, RETURN, 100
    UNKNOWN_PING = 0x96, RETURN, 50
    UNKNOWN_BRANCH = 0x97, RETURN, 0

    def __init__(self, number: int, table: int, priority: int, flags: int = 0) -> None:
        self.table, self.priority = table, priority
        # A hop keeps the cookie of version 0. Every release takes a flow that differs under a
        # label for a clash, and relabels the path, which would lose packets in a roll-back.
        self.version = 2 if number in _OF_CONNTRACK else 1 if number else 0
        self.cookie = COOKIE | self.version << 40 | number << 32 | flags


#: Of the flows that count, these count a route's replies.
REPLIES = (
    *(FlowKind.REPLY, FlowKind.ARRIVED_REPLY, FlowKind.BRANCH_REPLY, FlowKind.COUNT_REPLY),
    *(FlowKind.FLOW_REPLY, FlowKind.ARRIVED_FLOW_REPLY, FlowKind.REPLY_BUCKET),
)


def flow(
    kind: FlowKind, fields: Match, *actions: Action, above: int = 0, **instructions: Any
) -> Flow:
    priority = kind.priority + above
    return Flow(kind.table, priority, fields, actions, cookie=kind.cookie, **instructions)


def is_kind(flow: Flow, *kinds: FlowKind) -> bool:
    return any(flow.cookie == kind.cookie and flow.table == kind.table for kind in kinds)


def read(flows: Iterable[Flow], kind: FlowKind, *needed: str) -> Iterator[dict[str, Any]]:
    """Each flow of a kind: what it matches, what it sets (as `set_NAME`), and its `priority`.

    The names are those of `ip`. A flow that lacks a needed value, or has a mask on it, has been
    edited. It is passed over, and later removed.
    """
    for each in flows:
        if each.cookie == kind.cookie and each.table == kind.table:
            found = in_common_terms(each.match)
            found.update((f"set_{n}", value) for n, value in in_common_terms(each.actions).items())
            found.update(priority=each.priority, set_metadata=each.metadata, meter=each.meter)
            if all(type(found.get(name, ())) not in (tuple, NoneType) for name in needed):
                yield found


def version_of(rule: Rule) -> int:
    """0 for a rule that does not say."""
    if isinstance(rule, Flow) and rule.cookie & COOKIE_MASK == COOKIE:
        return rule.cookie >> 40 & 0xFF
    return 0


def is_ours(rule: Rule, meter_limit: int) -> bool:
    """Another application's rules are never touched."""
    match rule:
        case Flow():
            return rule.cookie & COOKIE_MASK == COOKIE
        case Group():
            return 0 <= rule.id - FIRST_GROUP < GROUPS
        case Meter(in_kilobits=True):
            is_like_ours = rule == limiting_meter(rule.id, rule.rate)
            return is_like_ours and rule.id in route_meters(meter_limit)
        case Meter():
            return 0 <= meter_limit - rule.id < METERS and 0 < rule.rate == rule.burst


def is_above_hops(flow: Flow) -> bool:
    """Whether it is in their table, and takes packets before their first hop."""
    return flow.table == LABEL and flow.priority >= FlowKind.CLOSED_FLOW.priority


def is_for_ipv6(rule: Rule) -> bool:
    return isinstance(rule, Flow) and rule.table == ADMIT and ("eth_type", IPV6) in rule.match


def why_in_the_way(rule: Rule, meter_limit: int, needs_ipv6: bool) -> str:
    """For people: why another application's rule and ours cannot both work. Empty if they can."""
    if not isinstance(rule, Flow):
        is_needed = isinstance(rule, Meter) and rule.id in port_meters(meter_limit)
        return "has a number that a port's limit may need" if is_needed else ""
    if CLASSIFY <= rule.table <= PUNT or FRAGMENT <= rule.table <= SPREAD:
        return "is in a table that our flows fill"
    fields = dict(rule.match)
    needed = IPV4, ARP, LLDP, *[IPV6] * needs_ipv6
    if rule.table != ADMIT or fields.get("eth_type", IPV4) not in needed:
        return ""
    if rule.priority < FlowKind.UNKNOWN_SENDER.priority:
        return "gets no packets, as ours take them first" if "eth_type" in fields else ""
    return "" if fields.keys() - {"eth_type"} else "takes packets that we need"


def port_meters(meter_limit: int) -> range:
    """Highest first, since other applications count up."""
    return range(meter_limit, route_meters(meter_limit).stop - 1, -1)


def route_meters(meter_limit: int) -> range:
    """A switch with few meters keeps the upper half for its ports."""
    highest = max(meter_limit - METERS, meter_limit // 2)
    return range(max(highest - _ROUTE_METERS, 0) + 1, highest + 1)


def limiting_meter(number: int, kilobits: int) -> Meter:
    """Its burst is what shows a later run that it is ours."""
    return Meter(number, kilobits, max(int(_BURST * kilobits), _LEAST_BURST), in_kilobits=True)


#: These rise by their service's specificity.
_OF_SERVICES = (
    FlowKind.OWNED_REPLY,
    FlowKind.ENTRY,
    FlowKind.HANDOVER,
    FlowKind.OWNED_REQUEST,
    FlowKind.UNTRACKED_REQUEST,
)
#: Version 0 had these one priority lower, and none of the others.
_RAISED = FlowKind.NO_REPLY, FlowKind.NO_ROUTE, FlowKind.METERED_PUNT, FlowKind.UNMETERED_PUNT
LATER = (
    *(FlowKind.OWN_QUESTION, FlowKind.ANSWER, FlowKind.ANNOUNCEMENT, FlowKind.OTHER_FRAME),
    *(FlowKind.MULTICAST, FlowKind.ARRIVED_REQUEST, FlowKind.ARRIVED_REPLY),
    *(FlowKind.KNOWN_PLACE, FlowKind.SIGN_PUNT, FlowKind.ANSWER_PUNT),
    *(FlowKind.FORGED_SOURCE, FlowKind.DISCOVERY, FlowKind.OTHER_VLAN, FlowKind.SOURCE_GUARD),
    *(FlowKind.UNKNOWN_IPV6_SENDER, FlowKind.GUARD, FlowKind.TURN_BACK, FlowKind.UNMARK_IPV6),
    *(FlowKind.NOT_FOR_LAN, FlowKind.BLOCKED_PORT, FlowKind.FOR_LAN, FlowKind.LAN_PORT),
    *(FlowKind.NO_LAN_PORT, FlowKind.FLOOD, FlowKind.NO_FLOOD),
    *(FlowKind.FLOW_REQUEST, FlowKind.FLOW_REPLY, FlowKind.FLOW_HASH, FlowKind.CLOSED_FLOW),
    *(FlowKind.ARRIVED_FLOW_REQUEST, FlowKind.ARRIVED_FLOW_REPLY),
)
_VERSION_0: dict[tuple[int, int], FlowKind] = {
    (kind.table, kind.priority + specificity - (kind in _RAISED)): kind
    for kind in FlowKind
    if kind.version < 2 and kind not in LATER
    for specificity in ((0, 10, 20) if kind in _OF_SERVICES else (0,))
    # These share their priorities with a hop or an entry, and are told by what they do.
    if kind not in (FlowKind.PATH_END, FlowKind.CLOSED_ENTRY, FlowKind.PING_ENTRY)
}


def lowered(rule: Rule) -> Rule:
    """A rule with the priority that version 0 gave it."""
    if isinstance(rule, Flow) and is_kind(rule, *_RAISED):
        return rule._replace(priority=rule.priority - 1)
    return rule


def migrated(flow: Flow) -> Flow:
    """One of our flows as this release would write it. One that no release wrote stays as it is."""
    if version_of(flow) > 0:
        return flow
    kind = _VERSION_0.get((flow.table, flow.priority))
    if kind is FlowKind.HOP and flow.goto is not None:
        kind = FlowKind.PATH_END
    elif kind is FlowKind.ENTRY and not flow.actions:
        kind = FlowKind.CLOSED_ENTRY
    elif kind is FlowKind.ENTRY and ("ip_proto", ICMP) in flow.match:
        kind = FlowKind.PING_ENTRY
    return flow._replace(cookie=kind.cookie) if kind else flow
