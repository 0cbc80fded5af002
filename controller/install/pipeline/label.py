"""Table 3: one hop along a path. A hop with a detour has a fast-failover group.

Where a path ends, a route's packets are counted by flows that do nothing else.
"""

from collections.abc import Mapping

from controller.config.model import Service
from controller.install.pipeline.families import IPV4, IPV6, ip
from controller.install.pipeline.fields import ARRIVED, DIRECT_MARK, number_in, tag_mac
from controller.install.pipeline.layout import DELIVER, FIRST_GROUP, FlowKind, flow
from controller.install.pipeline.services import Fields, plain_matches, specificity
from controller.model.network import SERVICE_MAC, Host
from controller.openflow.rules import IN_PORT, Action, Bucket, Flow, Group, Key, Rule, match
from controller.packets.ip import ECHO_REPLY, ICMP

#: A port to leave by, and the label to leave with.
Exit = tuple[int, str]

_MARKED_ECHO: Fields = {
    "eth_dst": ARRIVED,
    "ip_dscp": DIRECT_MARK,
    "ip_proto": ICMP,
    "icmp_type": ECHO_REPLY,
}
_UNMARK = Action("ip_dscp", 0)
BASE = (
    flow(FlowKind.PATH_END, match(eth_dst=ARRIVED), goto=DELIVER),
    flow(FlowKind.UNMARK, ip(IPV4, **_MARKED_ECHO), _UNMARK, goto=DELIVER),
)
IPV6_EXTRAS = (flow(FlowKind.UNMARK_IPV6, ip(IPV6, **_MARKED_ECHO), _UNMARK, goto=DELIVER),)
_HOP = flow(FlowKind.HOP, ())


def hop_rules(label: str, onward: Exit, detour: Exit | None, turns_back: bool) -> list[Rule]:
    """A detour that `turns_back` leaves by the port of arrival, which OpenFlow must be told."""
    port, next_label = onward
    actions: tuple[Action, ...] = (Action("eth_dst", next_label), Action("output", port))
    rules: list[Rule] = []
    if detour:
        spare, next_label = detour
        leave = Action("eth_dst", next_label), Action("output", IN_PORT if turns_back else spare)
        group_id = FIRST_GROUP + number_in(label)
        rules.append(Group(group_id, (Bucket(port, actions), Bucket(spare, leave))))
        actions = (Action("group", group_id),)
    return [*rules, Flow(*_key(label), actions, cookie=_HOP.cookie)]


def read_hop(rules: Mapping[Key, Rule], label: str) -> list[Exit]:
    """Where a label leads: first along the path, then along any detour. Empty if nowhere."""
    found = rules.get(_key(label))
    if not isinstance(found, Flow) or not found.actions:
        return []
    name, number = found.actions[-1]
    if name == "output" and isinstance(number, int):
        return [(number, _label_in(found.actions))]
    group = rules.get(("group", number))
    buckets = group.buckets if isinstance(group, Group) else ()
    return [(port, _label_in(actions)) for port, actions in buckets]


def arrived_requests(tag: int, target: str, client: Host) -> Flow:
    """The flow at a target's switch. Only its client tells which route a request has taken."""
    fields = ip(eth_dst=ARRIVED, eth_src=tag_mac(tag), src=client.address, dst=target)
    return flow(FlowKind.ARRIVED_REQUEST, fields, above=-client.below, goto=DELIVER)


def arrived_replies(service: Service, takes_ping: bool) -> list[Flow]:
    """The flows at an ingress, which answer to those of `route.entries`."""
    matches = [(specificity(service), fields) for fields in plain_matches(service, "src")]
    if takes_ping and service.protocol is not None:
        matches.append((0, {"ip_proto": ICMP}))
    source: Fields = {"eth_dst": ARRIVED, "eth_src": SERVICE_MAC, "src": service.address}
    return [
        flow(FlowKind.ARRIVED_REPLY, ip(**source, **more), above=above, goto=DELIVER)
        for above, more in matches
    ]


def _key(label: str) -> tuple[int, int, tuple[tuple[str, str]]]:
    return _HOP.table, _HOP.priority, (("eth_dst", label),)


def _label_in(actions: tuple[Action, ...]) -> str:
    return str(dict(actions).get("eth_dst", ""))
