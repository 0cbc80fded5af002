"""The flows at a target's switch that tell which service a reply belongs to.

A target sees its clients' own addresses, so its replies look the same whether the client called
one service, another on the same target, or the target itself. For each protocol and port, the
first service in the configuration owns the replies and needs no state. Any other connection is
tracked: its first packet goes to the controller, which adds flows for it. Pings have no ports,
but a reply repeats the request's DSCP, so all but the first service's are marked with that.

When the owner changes, the open connections must be tracked first, or their replies would go to
the wrong service. So a change takes steps: see `prepare` and `advance`.
"""

from collections.abc import Sequence

from controller.config.model import Service
from controller.install import pipeline
from controller.install.ownership import COOKIE, ON_DEMAND
from controller.install.pipeline import (
    CLASSIFY,
    CONNECTION,
    DELIVER,
    DIRECT_MARK,
    ECHO_REPLY,
    ECHO_REQUEST,
    PUNT,
    ROUTE,
    flow,
    ip,
)
from controller.install.table import Table
from controller.model.addresses import SERVICE_MAC, TAG_PREFIX
from controller.model.network import Host
from controller.openflow.rules import ICMP, TCP, UDP, Action, Flow

_OWNED, _PING, _REPLY_TO_TARGET = 100, 300, 800
_MARKED = _FIRST_PING = _PING + 2
# Odd code points, which ordinary traffic classes leave free; 1 is taken for "lower effort".
_SERVICE_MARKS = range(DIRECT_MARK - 2, 1, -2)


def target_flows(
    target: Host, services: Sequence[Service], pinged: Sequence[Service]
) -> list[Flow]:
    """`services` are those on the target, in order; `pinged` are those of them that take ping."""
    owners = {(service.protocol, service.port): service for service in reversed(services)}
    flows = [_to_client(target)]
    for owner in owners.values():
        flows += _owner_flows(target, owner)
    for address in dict.fromkeys(service.address for service in services):
        health_answer = ip(ipv4_src=target.address, ipv4_dst=address)
        flows.append(flow(ROUTE, pipeline.HEALTH_ANSWER, health_answer, goto=PUNT))
    return flows + _ping_flows(target, pinged) if pinged else flows


def _to_client(target: Host) -> Flow:
    """The target may be a client of some other service, whose replies need no tracking."""
    replies = ip(eth_src=SERVICE_MAC, ipv4_dst=target.address)
    return flow(DELIVER, _REPLY_TO_TARGET, replies, *pipeline.hand_to(target))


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
    first, deliver = pinged[0].name, pipeline.hand_to(target)
    request = {"ipv4_dst": target.address, "ip_proto": ICMP, "icmpv4_type": ECHO_REQUEST}
    reply = {"ipv4_src": target.address, "ip_proto": ICMP, "icmpv4_type": ECHO_REPLY}
    flows = [
        flow(CLASSIFY, _PING, ip(ipv4_src=target.address, ip_proto=ICMP), goto=ROUTE),
        flow(CLASSIFY, _PING + 1, ip(**reply), goto=ROUTE, metadata=pipeline.tag(first)),
        flow(DELIVER, _FIRST_PING, ip(eth_src=pipeline.tag_mac(first), **request), *deliver),
        # This mark stays until the path ends, as the reply may yet pass through the controller.
        flow(CLASSIFY, _MARKED, ip(ip_dscp=DIRECT_MARK, **reply), goto=ROUTE),
        flow(DELIVER, _PING, ip(**request), Action("ip_dscp", DIRECT_MARK), *deliver),
    ]
    for mark, name in _marks(pinged).items():
        tagged = ip(eth_src=pipeline.tag_mac(name), **request)
        marked, unmark = ip(ip_dscp=mark, **reply), Action("ip_dscp", 0)
        flows += [
            flow(DELIVER, _PING + 1, tagged, Action("ip_dscp", mark), *deliver),
            flow(CLASSIFY, _MARKED, marked, unmark, goto=ROUTE, metadata=pipeline.tag(name)),
        ]
    return flows


def _marks(services: Sequence[Service]) -> dict[int, str]:
    """A service's mark follows from its name, so that it stays when others come and go."""
    names: dict[int, str] = {}
    for service in services[: len(_SERVICE_MARKS)]:
        index = pipeline.tag(service.name)
        while (mark := _SERVICE_MARKS[index % len(_SERVICE_MARKS)]) in names:
            index += 1
        names[mark] = service.name
    return names


def prepare(flows: list[Flow], goal: list[Flow]) -> list[Flow]:
    """The first step from one set of a target's flows to another, which is safe at any time.

    Whatever has different owners in the two sets is tracked or marked from here on.
    """
    if set(filter(_names_owner, flows)) == set(filter(_names_owner, goal)):
        added = goal
    else:
        added = [rule for rule in goal if not (_names_owner(rule) or _trusts_owner(rule))]
    kept = [rule for rule in flows if rule in goal or not _trusts_owner(rule)]
    return list({rule.key: rule for rule in kept + added}.values())


def advance(flows: list[Flow], goal: list[Flow]) -> list[Flow]:
    """The next step, for when the packets that passed before the last one have been answered."""
    owners = list(filter(_names_owner, goal))
    if set(filter(_names_owner, flows)) != set(owners):
        return [rule for rule in flows if not _names_owner(rule)] + owners
    if {rule for rule in flows if rule.table == DELIVER} != {r for r in goal if r.table == DELIVER}:
        return goal + [rule for rule in flows if rule.table == CLASSIFY and rule not in goal]
    return goal


def _names_owner(rule: Flow) -> bool:
    """Whether a flow gives a service the replies that are neither tracked nor marked."""
    return rule.table == CLASSIFY and rule.priority != _MARKED


def _trusts_owner(rule: Flow) -> bool:
    """Whether a flow delivers a service's requests neither tracked nor marked."""
    is_for_ping = rule.priority >= _PING
    passes = rule.priority == _FIRST_PING if is_for_ping else rule.goto is None
    return rule.table == DELIVER and passes


def found_in(table: Table, host: Host) -> list[Flow] | None:
    """The flows that an earlier run left for a host, or None if it did not deliver to it."""
    delivery = pipeline.delivery(host)
    if table.present.get(delivery.key) != delivery:
        return None
    if _to_client(host).key not in table.strays:
        return []
    ends = {CLASSIFY: "ipv4_src", ROUTE: "ipv4_src", DELIVER: "ipv4_dst"}
    return [
        rule
        for rule in table.present.values()
        if isinstance(rule, Flow) and rule.cookie == COOKIE and rule != delivery
        if (ends.get(rule.table), host.address) in rule.match
    ]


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
