"""At a target's switch: translates a service's connections, and sends their replies back.

On the way to the target, `reg0` holds its zone and `reg1` the lane's mark. On the way back,
`reg0` is 1 once the packet has been looked up and is of no known connection.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from controller.config.model import Service
from controller.install.pipeline.conntrack.actions import (
    HAIRPIN_ZONE,
    KNOWN,
    MARKS,
    OWN,
    ct,
    resubmit,
)
from controller.install.pipeline.conntrack.ingress import IS_FRAGMENT
from controller.install.pipeline.deliver import hand_to, replies_to
from controller.install.pipeline.families import Family, family_of, ip, set_dst, set_src
from controller.install.pipeline.fields import (
    ANY_REQUEST,
    ARRIVED,
    reply_mac,
    request_mac,
)
from controller.install.pipeline.layout import (
    ANSWER,
    CLASSIFY,
    COUNT,
    HAIRPIN,
    HAND_OVER,
    LABEL,
    PUNT,
    RETURN,
    ROUTE,
    TRANSLATE,
    FlowKind,
    flow,
    read,
)
from controller.install.pipeline.route import read_label_and_meter
from controller.install.pipeline.services import PROTOCOLS, Fields, Services, masked_matches
from controller.model.network import CHECK_PORTS, GATEWAY_MAC, SERVICE_MAC, Host
from controller.openflow.rules import (
    FRAGMENT,
    IN_PORT,
    Action,
    Conntrack,
    Flow,
    Key,
    Nat,
    Rule,
    match,
)
from controller.packets.ip import ECHO_REPLY, ECHO_REQUEST, ICMP, TCP

#: A reply with a service's address, and no branch to go by, takes the path between the two hosts.
_AS_ANY_PACKET = Action("eth_src", SERVICE_MAC), Action("eth_dst", ARRIVED), resubmit(ROUTE)
_TO_PLAIN_FLOWS = Action("reg0", 1), resubmit(CLASSIFY)
_HAIRPIN_PORTS = 1024, CHECK_PORTS.start - 1

#: In `reg1`: the packet is a copy of a router's error, to be tried in one target's zone.
_IS_COPY = 1

BASE = (
    flow(FlowKind.NOT_COUNTED, (), goto=HAND_OVER),
    flow(FlowKind.UNKNOWN_BRANCH, (), *_AS_ANY_PACKET),
    flow(FlowKind.NO_HAIRPIN, (), resubmit(ROUTE)),
)


@cache
def base(family: Family) -> tuple[Flow, ...]:
    ping = ip(family, ip_proto=ICMP, icmp_type=ECHO_REPLY)
    again = Action("eth_dst", ARRIVED), resubmit(CLASSIFY)
    return (
        flow(FlowKind.UNKNOWN_CONNECTION, ip(family, ct_mark=0), *_TO_PLAIN_FLOWS),
        flow(FlowKind.UNKNOWN_PING, ping, *_TO_PLAIN_FLOWS),
        flow(FlowKind.HAIRPIN_REPLY, ip(family, ct_mark=KNOWN), *again),
    )


def branch_flows(
    service: Service, mark: int, zone: int, label: str, meter: int | None
) -> list[Flow]:
    """For a lane's mark. `label` is the first of the way back."""
    requests = ip(eth_src=request_mac(mark), dst=service.address)
    # NAT has already written the address, except into the reply to a ping.
    source = Action("eth_src", reply_mac(mark)), set_src(service.address)
    return [
        flow(FlowKind.ARRIVE, requests, Action("reg0", zone), Action("reg1", mark), goto=TRANSLATE),
        _reply(
            service.address, mark, *source, Action("eth_dst", label), resubmit(LABEL), meter=meter
        ),
    ]


def read_return(rules: Mapping[Key, Rule], target: str, mark: int) -> tuple[str, int | None]:
    """The first label of the way back, which is empty if there is none, and the meter."""
    return read_label_and_meter(rules.get(_reply(target, mark).key))


def _reply(of: str, mark: int, *actions: Action, meter: int | None = None) -> Flow:
    """For the family of an address. Lane 0 also takes the replies of the lanes that are gone."""
    is_first = mark < MARKS.stop
    fields = ip(family_of(of), ct_mark=(mark, MARKS.stop - 1) if is_first else mark)
    return flow(FlowKind.BRANCH_REPLY, fields, *actions, above=int(not is_first), meter=meter)


def arrived_requests(mark: int) -> Flow:
    return flow(FlowKind.COUNT_REQUEST, match(eth_src=request_mac(mark)), goto=HAND_OVER)


def target_flows(host: Host, zone: int, served: Sequence[Service]) -> list[Flow]:
    hiding = served[0].address
    flows = [replies_to(host), *_requests(host, zone, hiding)]
    # What a target sends to a service is a call of its own, or a reply to a hidden client.
    # On another subnet than the service, it sends that to a router's MAC.
    for sent in (ip(src=host.address, eth_dst=SERVICE_MAC), ip(src=host.address, dst=hiding)):
        flows.append(flow(FlowKind.TO_SERVICE, sent, ct(HAIRPIN_ZONE, HAIRPIN, nat=Nat())))
    # With no port of arrival, what is routed from its own port can leave by that.
    source: Fields = {} if host.vlan else {"eth_src": GATEWAY_MAC}
    beside_it = ip(dst=host.address, in_port=host.port.number, **source)
    turn = Action("old_in_port", 0), Action("eth_dst", ARRIVED)
    flows.append(flow(FlowKind.TURN_TO_TARGET, beside_it, *turn, goto=LABEL))
    for fields in protocols_of(served):
        from_it = ip(reg0=0, src=host.address, **fields)
        flows.append(flow(FlowKind.FROM_TARGET, from_it, ct(zone, RETURN, nat=Nat())))
    for service in served:
        flows += _health_answers(host, service)
    return flows


def routers_errors(family: Family, port: int, zones: Iterable[int]) -> list[Flow]:
    """An error from a router in front of targets says only inside which of them it is about.

    So a copy is tried in each one's zone. The error itself goes on as any packet does.
    """
    copies = [ct(zone, RETURN, nat=Nat(), on_copy=True) for zone in sorted(zones)]
    actions = Action("reg1", _IS_COPY), *copies, Action("reg1", 0)
    errors = (ip(family, reg0=0, in_port=port, ip_proto=ICMP, icmp_type=e) for e in family.errors)
    return [
        *(flow(FlowKind.ROUTERS_ERROR, each, *actions, goto=ROUTE) for each in errors),
        *(flow(FlowKind.UNRELATED_ERROR, match(reg1=_IS_COPY, ct_mark=each)) for each in (0, OWN)),
    ]


def read_zones(flows: Iterable[Flow]) -> dict[str, int]:
    """By target."""
    found = read(flows, FlowKind.FROM_TARGET, "src", "set_ct")
    return {e["src"]: e["set_ct"].zone for e in found if isinstance(e["set_ct"], Conntrack)}


def protocols_of(served: Sequence[Service]) -> list[Fields]:
    """A target's packets of other protocols need no look-up."""
    if not all(service.protocol for service in served):
        return [{}]
    numbers = {ICMP, *(PROTOCOLS[name] for service in served for name in service.protocols)}
    numbers.update(family_of(served[0].address).later_fragments)
    return [{"ip_proto": number} for number in sorted(numbers)]


def _requests(host: Host, zone: int, hiding_address: str) -> list[Flow]:
    family, to_it = family_of(host.address), set_dst(host.address)
    translate = ct(zone, COUNT, mark="reg1", nat=Nat("dst", host.address))
    # NAT cannot tell two pings apart that have one identifier, so the latest request's mark counts.
    mark_only = to_it, ct(zone, COUNT, mark="reg1")
    ping: Fields = {"reg0": zone, "ip_proto": ICMP}
    pings = [ip(family, icmp_type=ECHO_REQUEST, ip_frag=(0, FRAGMENT), **ping)]
    if not family.later_fragments:  # All of a datagram's fragments must go the same way.
        pings.append(ip(family, **ping, **IS_FRAGMENT))
    # A client behind the target's own port would be answered without passing the switch.
    beside_it = ip(family, reg0=zone, in_port=host.port.number, eth_src=ANY_REQUEST)
    hide = ct(HAIRPIN_ZONE, mark=KNOWN, nat=Nat("src", hiding_address, _HAIRPIN_PORTS))
    return [
        flow(FlowKind.TRANSLATION, ip(family, reg0=zone), translate),
        *(flow(FlowKind.TRANSLATION, each, *mark_only, above=1) for each in pings),
        # The address is written again for a packet that conntrack would not take.
        flow(FlowKind.TO_TARGET, ip(family, reg0=zone), to_it, *hand_to(host)),
        flow(FlowKind.TO_TARGET, beside_it, to_it, hide, *hand_to(host, IN_PORT), above=1),
    ]


def _health_answers(host: Host, service: Service) -> list[Flow]:
    """Checks come from the service's address, which the target may also call."""
    fields: Fields = {"ip_proto": ICMP, "icmp_type": ECHO_REPLY}
    health = service.check_for(is_routed=bool(host.network))
    if health.method == "arp":
        return []
    if health.method == "tcp":
        fields = {"ip_proto": TCP, "tcp_src": health.port or service.port}
    answers = ip(src=host.address, dst=service.address, **fields)
    return [flow(FlowKind.CHECK_ANSWER, answers, goto=PUNT, metadata=ANSWER)]


def guesses(host: Host, served: Sequence[Service], every: Services) -> list[Flow]:
    """For a target that speaks first on a connection that conntrack has not seen, or has lost.

    The first service with the narrowest claim to the source port is taken to be meant. UDP has no
    handshake to tell the target's own datagrams by, so it is guessed only from a named port.
    """
    flows: dict[Key, Flow] = {}
    for service in served:
        tag = every.tags[service.name]
        for fields in masked_matches(service, "src"):
            port = fields.get("tcp_src", fields.get("udp_src"))
            if port or fields.get("ip_proto", TCP) == TCP:
                narrow = port[1].bit_count() if isinstance(port, tuple) else 16 * bool(port)
                replies = ip(src=host.address, **{"ip_proto": TCP, **fields})
                guess = flow(FlowKind.GUESS, replies, above=narrow, goto=ROUTE, metadata=tag)
                flows.setdefault(guess.key, guess)
        source = set_src(service.address), Action("metadata", 0)
        guessed = ip(metadata=tag, src=host.address)
        reply = flow(FlowKind.GUESSED_REPLY, guessed, *source, *_AS_ANY_PACKET)
        flows[reply.key] = reply
    return list(flows.values())
