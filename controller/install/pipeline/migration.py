"""Reads the flows of earlier releases as today's.

Version 0 (commit 9401d0f) had the same flows, with no kind in their cookies. So its kinds are told
by table and priority, here and nowhere else. Those are still the ones in `FlowKind`: a layout that
changes any must keep the old numbers here, and the upgrade tests fail until it does.

A migrated flow that is still wanted differs from the one in the switch only by its cookie, so the
reconciler overwrites it in place, which a switch does in one step.
"""

from controller.install.pipeline.layout import FlowKind, version_of
from controller.openflow.rules import Flow
from controller.packets.ipv4 import ICMP

#: These rise by their service's specificity.
_OF_SERVICES = (
    FlowKind.OWNED_REPLY,
    FlowKind.ENTRY,
    FlowKind.HANDOVER,
    FlowKind.OWNED_REQUEST,
    FlowKind.UNTRACKED_REQUEST,
)
_VERSION_0: dict[tuple[int, int], FlowKind] = {
    (kind.table, kind.priority + specificity): kind
    for kind in FlowKind
    for specificity in ((0, 10, 20) if kind in _OF_SERVICES else (0,))
    # These share their priorities with a hop or an entry, and are told by what they do.
    if kind not in (FlowKind.PATH_END, FlowKind.CLOSED_ENTRY, FlowKind.PING_ENTRY)
}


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
