"""The flows at a target's switch that tell which service a reply belongs to.

A target sees its clients' own addresses, so its replies look the same whether the client called
one service, another on the same target, or the target itself. For each protocol and port, the
first service in the configuration owns the replies and needs no state. Any other connection is
tracked: its first packet goes to the controller, which adds flows for it. Pings have no ports,
but a reply repeats the request's DSCP, so all but the first service's are marked with that.
"""

from collections.abc import Sequence

from controller.addresses import SERVICE_MAC, TAG_PREFIX
from controller.config.model import Service
from controller.install import pipeline
from controller.install.ownership import COOKIE, ON_DEMAND
from controller.install.pipeline import CLASSIFY, CONNECTION, DELIVER, PUNT, ROUTE, flow, ip
from controller.network import Host
from controller.openflow.rules import ICMP, TCP, UDP, Action, Flow

_OWNED, _PING, _REPLY_TO_TARGET = 100, 300, 800
_ECHO_REPLY, _ECHO_REQUEST = 0, 8
# Odd code points, which ordinary traffic classes leave free; 1 is taken for "lower effort".
_DIRECT_MARK, *_SERVICE_MARKS = range(63, 1, -2)


def target_flows(
    target: Host, services: Sequence[Service], pinged: Sequence[Service]
) -> list[Flow]:
    """`services` are those on the target, in order; `pinged` are those of them that take ping."""
    owners = {(service.protocol, service.port): service for service in reversed(services)}
    # The target may be a client of some other service, whose replies need no tracking.
    to_client = ip(eth_src=SERVICE_MAC, ipv4_dst=target.address)
    flows = [flow(DELIVER, _REPLY_TO_TARGET, to_client, *pipeline.hand_to(target))]
    for owner in owners.values():
        flows += _owner_flows(target, owner)
    for address in dict.fromkeys(service.address for service in services):
        health_answer = ip(ipv4_src=target.address, ipv4_dst=address)
        flows.append(flow(ROUTE, pipeline.HEALTH_ANSWER, health_answer, goto=PUNT))
    return flows + _ping_flows(target, pinged) if pinged else flows


def _owner_flows(target: Host, owner: Service) -> list[Flow]:
    priority = _OWNED + pipeline.specificity(owner)
    fields = pipeline.service_fields(owner)
    replies = ip(ipv4_src=target.address, **pipeline.service_fields(owner, "src"))
    requests = ip(eth_src=pipeline.tag_mac(owner.name), ipv4_dst=target.address, **fields)
    tracked = [fields] if fields else [{"ip_proto": TCP}, {"ip_proto": UDP}]
    return [
        flow(CLASSIFY, priority, replies, goto=ROUTE, metadata=pipeline.tag(owner.name)),
        flow(DELIVER, priority + 1, requests, *pipeline.hand_to(target)),
        *(flow(DELIVER, priority, ip(ipv4_dst=target.address, **f), goto=PUNT) for f in tracked),
    ]


def _ping_flows(target: Host, pinged: Sequence[Service]) -> list[Flow]:
    first, *others = pinged
    deliver = pipeline.hand_to(target)
    request = {"ipv4_dst": target.address, "ip_proto": ICMP, "icmpv4_type": _ECHO_REQUEST}
    reply = {"ipv4_src": target.address, "ip_proto": ICMP, "icmpv4_type": _ECHO_REPLY}
    unmark = Action("ip_dscp", 0)
    flows = [
        flow(CLASSIFY, _PING, ip(ipv4_src=target.address, ip_proto=ICMP), goto=ROUTE),
        flow(CLASSIFY, _PING + 1, ip(**reply), goto=ROUTE, metadata=pipeline.tag(first.name)),
        flow(DELIVER, _PING + 1, ip(eth_src=pipeline.tag_mac(first.name), **request), *deliver),
        flow(CLASSIFY, _PING + 2, ip(ip_dscp=_DIRECT_MARK, **reply), unmark, goto=ROUTE),
        flow(DELIVER, _PING, ip(**request), Action("ip_dscp", _DIRECT_MARK), *deliver),
    ]
    for service, mark in zip(others, _SERVICE_MARKS, strict=False):
        tagged = ip(eth_src=pipeline.tag_mac(service.name), **request)
        marked, tag = ip(ip_dscp=mark, **reply), pipeline.tag(service.name)
        flows += [
            flow(DELIVER, _PING + 1, tagged, Action("ip_dscp", mark), *deliver),
            flow(CLASSIFY, _PING + 2, marked, unmark, goto=ROUTE, metadata=tag),
        ]
    return flows


def connection_flows(target: Host, connection: pipeline.Connection, eth_src: str) -> list[Flow]:
    """Track a connection whose packets come from `eth_src`: a service's tag, or a host."""
    tag = pipeline.number_in(eth_src) if eth_src.startswith(TAG_PREFIX) else None
    cookie, fields = COOKIE | ON_DEMAND, connection.fields()
    requests, replies = ip(eth_src=eth_src, **fields), ip(**connection.reverse.fields())
    return [
        flow(CLASSIFY, CONNECTION, replies, goto=ROUTE, metadata=tag, cookie=cookie),
        flow(DELIVER, CONNECTION + 1, requests, *pipeline.hand_to(target), cookie=cookie),
        # The client may use the same port again, for another service.
        flow(DELIVER, CONNECTION, ip(**fields), goto=PUNT, cookie=cookie),
    ]
