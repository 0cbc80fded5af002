"""Table 1: writes into the metadata the tag of the service that a target's packet answers for.

`connections.replies` decides which service that is. `deliver` has the flows for the requests.
"""

from collections.abc import Iterable, Mapping

from controller.config.model import Service
from controller.install.pipeline.fields import DIRECT_MARK, FiveTuple, ip, number_in, tag
from controller.install.pipeline.layout import ROUTE, FlowKind, flow, is_kind
from controller.install.pipeline.services import service_fields, specificity
from controller.model.addresses import TAG_PREFIX
from controller.model.network import Host
from controller.openflow.rules import Action, Flow
from controller.packets.ipv4 import ECHO_REPLY, ICMP

BASE = (flow(FlowKind.NO_REPLY, (), goto=ROUTE),)
#: These say whose the replies are that are neither tracked nor marked.
OWNER_KINDS = (FlowKind.OWNED_REPLY, FlowKind.OWNED_PING_REPLY, FlowKind.OTHER_ICMP)


def owned_replies(target: Host, owner: Service) -> Flow:
    fields, above = ip(ipv4_src=target.address, **service_fields(owner, "src")), specificity(owner)
    return flow(FlowKind.OWNED_REPLY, fields, above=above, goto=ROUTE, metadata=tag(owner.name))


def ping_replies(target: Host, owner: Service, marks: Mapping[int, str]) -> list[Flow]:
    """`marks` gives the service for each DSCP."""
    reply = {"ipv4_src": target.address, "ip_proto": ICMP, "icmpv4_type": ECHO_REPLY}
    flows = [
        flow(FlowKind.OTHER_ICMP, ip(ipv4_src=target.address, ip_proto=ICMP), goto=ROUTE),
        flow(FlowKind.OWNED_PING_REPLY, ip(**reply), goto=ROUTE, metadata=tag(owner.name)),
        # This mark stays until the path ends, as the reply may yet pass through the controller.
        flow(FlowKind.MARKED_PING_REPLY, ip(ip_dscp=DIRECT_MARK, **reply), goto=ROUTE),
    ]
    for mark, name in marks.items():
        marked, unmark = ip(ip_dscp=mark, **reply), Action("ip_dscp", 0)
        flows.append(
            flow(FlowKind.MARKED_PING_REPLY, marked, unmark, goto=ROUTE, metadata=tag(name))
        )
    return flows


def read_target(flows: Iterable[Flow], target: Host) -> list[Flow]:
    """A target's flows in this table, but for those of tracked connections."""
    its = (each for each in flows if ("ipv4_src", target.address) in each.match)
    return [each for each in its if is_kind(each, *OWNER_KINDS, FlowKind.MARKED_PING_REPLY)]


def tracked_replies(connection: FiveTuple, eth_src: str) -> Flow:
    """For a connection whose requests come from `eth_src`: a service's tag, or a host."""
    fields = ip(**connection.reverse.fields())
    service = number_in(eth_src) if eth_src.startswith(TAG_PREFIX) else None
    return flow(FlowKind.TRACKED_REPLY, fields, goto=ROUTE, metadata=service)
