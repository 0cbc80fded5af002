"""Messages between the controller and a switch. A reply repeats its request's `xid`."""

from typing import Literal, NamedTuple

from controller.openflow.rules import CONTROLLER, Action, Flow, Group, Meter, Rule

#: Our requests are numbered 0, or from here on. The rest is left to the manager's other apps.
FIRST_XID = 1 << 29
HOST_PATHS_XID = FIRST_XID + 1
ROLE_XID = 2**32 - 1
#: What a switch gives for a counter that it does not keep.
NO_COUNTER = 2**64 - 1


class Change(NamedTuple):
    """A flow-mod, group-mod or meter-mod.

    Adding a flow replaces the one with its key. Adding a group or meter that exists is an error,
    as is modifying one that does not. A flow is deleted strictly, and only if its cookie is equal.
    Deleting a group or meter deletes the flows that use it.
    """

    command: Literal["add", "modify", "delete"]
    rule: Rule
    xid: int = 0


class Barrier(NamedTuple):
    """A switch sends it back once it has dealt with all that came before."""

    xid: int


class PacketOut(NamedTuple):
    frame: bytes
    actions: tuple[Action, ...]
    in_port: int = CONTROLLER


class Read(NamedTuple):
    """A multipart request. `table` and the cookie narrow a request for flows."""

    what: Literal[
        "ports",
        "port_counters",
        "flows",
        "groups",
        "meters",
        "meter_counters",
        "group_features",
        "meter_features",
    ]
    xid: int = 0
    table: int | None = None
    cookie: int = 0
    cookie_mask: int = 0


class Role(NamedTuple):
    """Asks for a role on this connection, or with "unchanged" what it is. The reply is one too.

    A switch has one master, and makes the one before it a slave, which can change nothing. It
    refuses a request whose generation is earlier than the latest that it has seen.
    """

    role: Literal["unchanged", "equal", "master", "slave"]
    #: None from a switch that has seen none since it started.
    generation: int | None = None
    xid: int = ROLE_XID


Request = Change | Barrier | PacketOut | Read | Role
#: Messages with the switch that each is for, in the order to send them.
Outgoing = list[tuple[int, Request]]


class PortInfo(NamedTuple):
    number: int
    up: bool
    #: In bit/s, as the port claims; 0 if it does not say.
    speed: float = 0.0


class PortCounters(NamedTuple):
    """Raw 64-bit counters."""

    number: int
    tx_bytes: int
    rx_bytes: int
    tx_packets: int
    rx_packets: int
    #: How long the port has existed, by the switch's clock; None if it does not say.
    duration: float | None = None
    #: The packets that it should have sent and did not, whether dropped or in error.
    tx_lost: int = 0


class FlowCounters(NamedTuple):
    flow: Flow
    packets: int
    bytes: int


class MeterCounters(NamedTuple):
    id: int
    #: Packets.
    dropped: int


class PacketIn(NamedTuple):
    #: `CONTROLLER` for a packet-out that was sent straight back.
    in_port: int
    frame: bytes


class PortStatus(NamedTuple):
    port: PortInfo
    deleted: bool = False


class Error(NamedTuple):
    xid: int
    #: OpenFlow's name for the type, such as "flow_mod_failed" or "bad_request".
    type: str
    code: int


class Reading(NamedTuple):
    """One part of the reply to a `Read`; `more` is set on all but the last.

    Features come as one integer: how many fast-failover groups, or packet-rate meters, fit.
    """

    what: str
    xid: int
    items: tuple[PortInfo | PortCounters | FlowCounters | MeterCounters | Group | Meter | int, ...]
    more: bool = False


Answer = Barrier | Error | Reading
Reply = Answer | PacketIn | PortStatus | Role
