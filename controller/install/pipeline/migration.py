"""Reads the flows of earlier releases as today's.

Version 0 (commit 9401d0f) had the same flows, with no kind in their cookies. So its kinds are told
by table and priority, here and nowhere else. The numbers below are history, and never change.

A migrated flow that is still wanted differs from the one in the switch only by its cookie, so the
reconciler overwrites it in place, which a switch does in one step.
"""

from controller.install.pipeline.layout import FlowKind, version_of
from controller.openflow.rules import Flow
from controller.packets.ipv4 import ICMP


def _for_services(priority: int, kind: FlowKind) -> dict[int, FlowKind]:
    return {priority + specificity: kind for specificity in (0, 10, 20)}


#: By table and priority.
_VERSION_0 = {
    0: {
        501: FlowKind.PROBE,
        500: FlowKind.LINK_PORT,
        400: FlowKind.FORGED_LABEL,
        300: FlowKind.ARP_ANSWER,
        200: FlowKind.HOST,
        10: FlowKind.UNKNOWN_SENDER,
    },
    1: {
        900: FlowKind.TRACKED_REPLY,
        302: FlowKind.MARKED_PING_REPLY,
        301: FlowKind.OWNED_PING_REPLY,
        300: FlowKind.OTHER_ICMP,
        **_for_services(100, FlowKind.OWNED_REPLY),
        0: FlowKind.NO_REPLY,
    },
    2: {
        700: FlowKind.HEALTH_ANSWER,
        600: FlowKind.AFFINITY,
        **_for_services(301, FlowKind.HANDOVER),
        **_for_services(300, FlowKind.ENTRY),
        200: FlowKind.REPLY,
        100: FlowKind.DIRECT,
        0: FlowKind.NO_ROUTE,
    },
    3: {2: FlowKind.UNMARK, 1: FlowKind.HOP},
    4: {
        901: FlowKind.TRACKED_REQUEST,
        900: FlowKind.REUSED_PORT,
        800: FlowKind.REPLY_TO_TARGET,
        302: FlowKind.OWNED_PING,
        301: FlowKind.SERVICE_PING,
        300: FlowKind.DIRECT_PING,
        **_for_services(101, FlowKind.OWNED_REQUEST),
        **_for_services(100, FlowKind.UNTRACKED_REQUEST),
        10: FlowKind.DELIVERY,
    },
    5: {1: FlowKind.METERED_PUNT, 0: FlowKind.UNMETERED_PUNT},
}


def migrated(flow: Flow) -> Flow:
    """One of our flows as this release would write it. One that no release wrote stays as it is."""
    if version_of(flow) > 0:
        return flow
    kind = _VERSION_0.get(flow.table, {}).get(flow.priority)
    if kind is FlowKind.HOP and flow.goto is not None:
        kind = FlowKind.PATH_END
    elif kind is FlowKind.ENTRY and not flow.actions:
        kind = FlowKind.CLOSED_ENTRY
    elif kind is FlowKind.ENTRY and ("ip_proto", ICMP) in flow.match:
        kind = FlowKind.PING_ENTRY
    return flow._replace(cookie=kind.cookie) if kind else flow
