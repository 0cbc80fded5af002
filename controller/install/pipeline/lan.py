"""A switch's LAN: what has no address that we could route goes to its other edge ports.

That is broadcast and multicast, IPv6 between link-local addresses, and a DHCP server's replies,
whose client may not have its address yet. Such a frame passes its port's meter in table 1, and is
flooded in table 2. Then it goes on to the controller as it would have without a LAN, for which the
metadata says all along what it is.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from controller.config.sites import Lan
from controller.install.pipeline.admit import ADVERTISES, SOLICITS, lan_meter_of
from controller.install.pipeline.families import IPV4, IPV6, ip
from controller.install.pipeline.fields import MULTICAST, in_vlan
from controller.install.pipeline.layout import (
    ANSWER,
    CLASSIFY,
    OTHER,
    PUNT,
    ROUTE,
    SIGN,
    FlowKind,
    flow,
    read,
)
from controller.model.addresses import LINK_LOCAL
from controller.model.network import CONTROLLER_MAC, GATEWAY_MAC, SERVICE_MAC, LanPorts
from controller.openflow.rules import Action, Flow, Match, Meter, Rule, match
from controller.packets.ethernet import ARP, LLDP
from controller.packets.ip import DHCP_CLIENT_PORT, UDP

#: One flow lists them all, and must fit a message.
MOST_PORTS = 1024
#: Matches `ANSWER`, `SIGN` and `OTHER`.
_IS_FOR_LAN = OTHER, OTHER
#: No bridge passes these on.
_FOR_BRIDGES = "01:80:c2:00:00:00", "ff:ff:ff:ff:ff:f0"


def _for_lan(fields: Match, what: int) -> Flow:
    return flow(FlowKind.FOR_LAN, fields, above=int(what != SIGN), goto=CLASSIFY, metadata=what)


def _sorting() -> Iterator[Flow]:
    ours = [ip(IPV6, eth_dst=mac, **ADVERTISES) for mac in (SERVICE_MAC, GATEWAY_MAC)]
    for fields in (match(eth_type=LLDP), match(eth_dst=CONTROLLER_MAC), *ours):
        yield flow(FlowKind.NOT_FOR_LAN, fields, goto=PUNT, metadata=ANSWER)
    yield flow(FlowKind.FOR_LAN, match(eth_dst=_FOR_BRIDGES), above=2, goto=PUNT, metadata=SIGN)
    yield _for_lan(match(eth_dst=MULTICAST), SIGN)
    yield _for_lan(match(eth_dst=MULTICAST, eth_type=ARP), OTHER)
    yield _for_lan(ip(IPV4, ip_proto=UDP, udp_dst=DHCP_CLIENT_PORT), OTHER)
    link_local: list[dict[str, Any]] = [{"src": LINK_LOCAL}, {"dst": LINK_LOCAL}]
    yield from (_for_lan(ip(**each), SIGN) for each in link_local)
    for each in [*link_local, {"eth_dst": MULTICAST}]:
        yield _for_lan(ip(IPV6, **each, **SOLICITS), OTHER)
        yield _for_lan(ip(IPV6, **each, **ADVERTISES), ANSWER)
    for kind in (FlowKind.NO_LAN_PORT, FlowKind.NO_FLOOD):
        yield flow(kind, match(metadata=_IS_FOR_LAN), goto=PUNT)


_SORTING = tuple(_sorting())


def lan_rules(lan: Lan, ports: LanPorts, meter_limit: int) -> list[Rule]:
    members = sorted(ports.members)[:MOST_PORTS]
    rules: list[Rule] = [flow(FlowKind.BLOCKED_PORT, match(in_port=n)) for n in ports.blocked]
    for number in members:
        meter = Meter(lan_meter_of(number, meter_limit), lan.rate, lan.rate)
        fields = match(metadata=_IS_FOR_LAN, in_port=number)
        rules += [meter, flow(FlowKind.LAN_PORT, fields, goto=ROUTE, meter=meter.id)]
    # A switch sends nothing out of the port that it came in by.
    outputs = [Action("output", number) for number in members]
    for vlan in (0, *lan.vlans):
        fields = match(metadata=_IS_FOR_LAN, **{"vlan_vid": 0, **in_vlan(vlan)})
        rules.append(flow(FlowKind.FLOOD, fields, *outputs, goto=PUNT))
    return [*rules, *_SORTING]


def read_members(flows: Iterable[Flow]) -> frozenset[int]:
    return frozenset(each["in_port"] for each in read(flows, FlowKind.LAN_PORT, "in_port"))
