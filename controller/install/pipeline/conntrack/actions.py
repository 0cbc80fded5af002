"""The zones, marks and actions that the flows of several of these tables use."""

from typing import Any

from controller.openflow.rules import Action, Conntrack

# Bridges in one daemon, or on one kernel, share zones. Other applications count theirs up from 0.
#: Each target has one of these to itself, since the same client may call the same service at two.
TARGET_ZONES = range(0x8000, 0xFFF0)
#: These may be shared: a connection has one ingress, and in the others it names its target.
INGRESS_ZONE, ALIAS_ZONE, HAIRPIN_ZONE = 0xFFF0, 0xFFF1, 0xFFF2

#: A route has one of these for each target. With a lane's number on top, it fits a MAC address.
MARKS = range(16, 1 << 24)
#: The marks of connections to or from a target's own address, and one that only says "known".
OWN, ALIASED, KNOWN = 1, 2, 3


def lane_mark(mark: int, number: int) -> int:
    return mark + number * MARKS.stop


def split_mark(mark: int) -> tuple[int, int]:
    """The target's mark, and the lane's number."""
    return mark % MARKS.stop, mark // MARKS.stop


def ct(zone: int, table: int | None = None, **more: Any) -> Action:
    return Action("ct", Conntrack(zone, table, **more))


def resubmit(table: int) -> Action:
    return Action("resubmit", table)
