"""At a target's switch: translates a service's connections, and sends their replies back.

On the way to the target, `reg0` holds its zone and `reg1` the lane's mark. On the way back,
`reg0` is 1 once the packet has been looked up and is of no known connection.
"""

from collections.abc import Iterable, Mapping, Sequence

from controller.config.model import Service
from controller.install.pipeline.conntrack.actions import HAIRPIN_ZONE, KNOWN, MARKS, ct, resubmit
from controller.install.pipeline.conntrack.ingress import IS_FRAGMENT
from controller.install.pipeline.deliver import hand_to, replies_to
from controller.install.pipeline.fields import (
    ANY_REQUEST,
    ARRIVED,
    ip,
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
from controller.model.network import CHECK_PORTS, SERVICE_MAC, Host
from controller.openflow.rules import IN_PORT, Action, Conntrack, Flow, Key, Nat, Rule, match
from controller.packets.ipv4 import ECHO_REPLY, ECHO_REQUEST, ICMP, TCP

#: A reply with a service's address, and no branch to go by, takes the path between the two hosts.
_AS_ANY_PACKET = Action("eth_src", SERVICE_MAC), Action("eth_dst", ARRIVED), resubmit(ROUTE)
_TO_PLAIN_FLOWS = Action("reg0", 1), resubmit(CLASSIFY)
_HAIRPIN_PORTS = 1024, CHECK_PORTS.start - 1

BASE = (
    flow(FlowKind.NOT_COUNTED, (), goto=HAND_OVER),
    flow(FlowKind.UNKNOWN_CONNECTION, ip(ct_mark=0), *_TO_PLAIN_FLOWS),
    flow(FlowKind.UNKNOWN_PING, ip(ip_proto=ICMP, icmpv4_type=ECHO_REPLY), *_TO_PLAIN_FLOWS),
    flow(FlowKind.UNKNOWN_BRANCH, (), *_AS_ANY_PACKET),
    flow(FlowKind.HAIRPIN_REPLY, ip(ct_mark=KNOWN), Action("eth_dst", ARRIVED), resubmit(CLASSIFY)),
    flow(FlowKind.NO_HAIRPIN, (), resubmit(ROUTE)),
)


def branch_flows(
    service: Service, mark: int, zone: int, label: str, meter: int | None
) -> list[Flow]:
    """For a lane's mark. `label` is the first of the way back."""
    requests = ip(eth_src=request_mac(mark), ipv4_dst=service.address)
    # NAT has already written the address, except into the reply to a ping.
    source = Action("eth_src", reply_mac(mark)), Action("ipv4_src", service.address)
    return [
        flow(FlowKind.ARRIVE, requests, Action("reg0", zone), Action("reg1", mark), goto=TRANSLATE),
        _reply(mark, *source, Action("eth_dst", label), resubmit(LABEL), meter=meter),
    ]


def read_return(rules: Mapping[Key, Rule], mark: int) -> tuple[str, int | None]:
    """The first label of the way back, which is empty if there is none, and the meter."""
    return read_label_and_meter(rules.get(_reply(mark).key))


def _reply(mark: int, *actions: Action, meter: int | None = None) -> Flow:
    """Lane 0 also takes the replies of the lanes that are gone."""
    is_first = mark < MARKS.stop
    fields = ip(ct_mark=(mark, MARKS.stop - 1) if is_first else mark)
    return flow(FlowKind.BRANCH_REPLY, fields, *actions, above=int(not is_first), meter=meter)


def arrived_requests(mark: int) -> Flow:
    return flow(FlowKind.COUNT_REQUEST, match(eth_src=request_mac(mark)), goto=HAND_OVER)


def target_flows(host: Host, zone: int, served: Sequence[Service]) -> list[Flow]:
    flows = [replies_to(host), *_requests(host, zone, served[0].address)]
    # What a target sends to a service is a call of its own, or a reply to a hidden client.
    to_service = ip(ipv4_src=host.address, eth_dst=SERVICE_MAC)
    flows.append(flow(FlowKind.TO_SERVICE, to_service, ct(HAIRPIN_ZONE, HAIRPIN, nat=Nat())))
    for fields in protocols_of(served):
        from_it = ip(reg0=0, ipv4_src=host.address, **fields)
        flows.append(flow(FlowKind.FROM_TARGET, from_it, ct(zone, RETURN, nat=Nat())))
    for service in served:
        flows += _health_answers(host, service)
    return flows


def read_zones(flows: Iterable[Flow]) -> dict[str, int]:
    """By target."""
    found = read(flows, FlowKind.FROM_TARGET, "ipv4_src", "set_ct")
    return {e["ipv4_src"]: e["set_ct"].zone for e in found if isinstance(e["set_ct"], Conntrack)}


def protocols_of(served: Sequence[Service]) -> list[Fields]:
    """A target's packets of other protocols need no look-up."""
    if not all(service.protocol for service in served):
        return [{}]
    numbers = {ICMP, *(PROTOCOLS[name] for service in served for name in service.protocols)}
    return [{"ip_proto": number} for number in sorted(numbers)]


def _requests(host: Host, zone: int, hiding_address: str) -> list[Flow]:
    to_it = Action("ipv4_dst", host.address)
    translate = ct(zone, COUNT, mark="reg1", nat=Nat("dst", host.address))
    # NAT cannot tell two pings apart that have one identifier, so the latest request's mark counts.
    mark_only = to_it, ct(zone, COUNT, mark="reg1")
    pings = [ip(reg0=zone, ip_proto=ICMP, icmpv4_type=ECHO_REQUEST)]
    pings.append(ip(reg0=zone, ip_proto=ICMP, **IS_FRAGMENT))
    # A client behind the target's own port would be answered without passing the switch.
    beside_it = ip(reg0=zone, in_port=host.port.number, eth_src=ANY_REQUEST)
    hide = ct(HAIRPIN_ZONE, mark=KNOWN, nat=Nat("src", hiding_address, _HAIRPIN_PORTS))
    turn_back = Action("eth_dst", host.mac), Action("output", IN_PORT)
    return [
        flow(FlowKind.TRANSLATION, ip(reg0=zone), translate),
        *(flow(FlowKind.TRANSLATION, each, *mark_only, above=1) for each in pings),
        # The address is written again for a packet that conntrack would not take.
        flow(FlowKind.TO_TARGET, ip(reg0=zone), to_it, *hand_to(host)),
        flow(FlowKind.TO_TARGET, beside_it, to_it, hide, *turn_back, above=1),
    ]


def _health_answers(host: Host, service: Service) -> list[Flow]:
    """Checks come from the service's address, which the target may also call."""
    fields: Fields = {"ip_proto": ICMP, "icmpv4_type": ECHO_REPLY}
    if service.health.method == "arp":
        return []
    if service.health.method == "tcp":
        fields = {"ip_proto": TCP, "tcp_src": service.health.port or service.port}
    answers = ip(ipv4_src=host.address, ipv4_dst=service.address, **fields)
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
                replies = ip(ipv4_src=host.address, **{"ip_proto": TCP, **fields})
                guess = flow(FlowKind.GUESS, replies, above=narrow, goto=ROUTE, metadata=tag)
                flows.setdefault(guess.key, guess)
        source = Action("ipv4_src", service.address), Action("metadata", 0)
        guessed = ip(metadata=tag, ipv4_src=host.address)
        reply = flow(FlowKind.GUESSED_REPLY, guessed, *source, *_AS_ANY_PACKET)
        flows[reply.key] = reply
    return list(flows.values())
