"""At a target's switch: its own traffic, where that could be taken for a service's.

A client may call a service and the target's own address from one source port. The target would see
one connection twice, so the later must get another port, which only NAT can give. A NAT that
changes nothing is forbidden, so the address is translated to an *alias* and back again.
"""

from collections.abc import Sequence
from functools import cache
from ipaddress import ip_network

from controller.config.model import Service
from controller.install.pipeline.conntrack.actions import (
    ALIAS_ZONE,
    ALIASED,
    KNOWN,
    OWN,
    ct,
    resubmit,
)
from controller.install.pipeline.conntrack.ingress import IS_FRAGMENT, OPENS
from controller.install.pipeline.conntrack.target import protocols_of
from controller.install.pipeline.deliver import hand_to
from controller.install.pipeline.families import Family, family_of, ip
from controller.install.pipeline.layout import ALIAS, HAND_OVER, ROUTE, UNALIAS, FlowKind, flow
from controller.install.pipeline.services import PROTOCOLS, Fields, masked_matches
from controller.model.network import Host
from controller.openflow.rules import Action, Flow, Nat
from controller.packets.ip import ECHO_REQUEST, ICMP

BASE = (flow(FlowKind.NO_ALIAS_GIVEN, (), goto=HAND_OVER),)


@cache
def base(family: Family) -> tuple[Flow, ...]:
    return (
        flow(FlowKind.ALIASED_REPLY, ip(family, ct_mark=ALIASED), ct(ALIAS_ZONE, ROUTE, nat=Nat())),
        flow(FlowKind.OWN_REPLY, ip(family, ct_mark=OWN), resubmit(ROUTE)),
        flow(FlowKind.NO_ALIAS_NEEDED, ip(family, ct_mark=OWN), goto=HAND_OVER),
    )


def direct_flows(host: Host, zone: int, served: Sequence[Service]) -> list[Flow]:
    family = family_of(host.address)
    address, alias, as_own = host.address, str(ip_network(family.aliases)[zone]), ct(zone, mark=OWN)
    to_alias = ct(ALIAS_ZONE, UNALIAS, mark=KNOWN, nat=Nat("dst", alias))
    from_alias = ct(zone, mark=ALIASED, nat=Nat("dst", address))
    pings = ip(dst=address, ip_proto=ICMP, icmp_type=ECHO_REQUEST)
    flows = [
        flow(FlowKind.TO_ALIAS, ip(family, reg0=zone), to_alias),
        flow(FlowKind.FROM_ALIAS, ip(reg0=zone, dst=alias), from_alias, goto=HAND_OVER),
        flow(FlowKind.TO_OWN_ADDRESS, pings, as_own, *hand_to(host), above=1),
    ]
    for fields in _shared_with(served):
        look_up = Action("reg0", zone), ct(zone, ALIAS)
        flows.append(flow(FlowKind.TO_OWN_ADDRESS, ip(dst=address, **fields), *look_up))
    for fields in protocols_of(served):
        # Conntrack may lose small fragments, so it gets them only once they have been delivered.
        fragments = ip(dst=address, **fields, **IS_FRAGMENT)
        flows.append(flow(FlowKind.TO_OWN_ADDRESS, fragments, *hand_to(host), as_own, above=2))
    if any(service.takes("tcp") for service in served):
        flows.append(flow(FlowKind.OWN_CALL, ip(src=address, **OPENS), as_own, goto=ROUTE))
    return flows


def _shared_with(served: Sequence[Service]) -> list[Fields]:
    """What a service takes too, and the ICMP errors about that."""
    both = [{"ip_proto": number} for number in PROTOCOLS.values()]
    shared = [
        e for service in served for e in (masked_matches(service) if service.protocol else both)
    ]
    return [*shared, {"ip_proto": ICMP}]
