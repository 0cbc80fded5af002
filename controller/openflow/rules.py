"""Rules as immutable values: flows, fast-failover groups and meters.

Fields have OpenFlow's OXM names, or Open vSwitch's. MAC and IP addresses are text, the rest are
integers, and a masked field is a `(value, mask)` pair.
"""

from typing import Literal, NamedTuple

IN_PORT = 0xFFFFFFF8
TABLE = 0xFFFFFFF9
CONTROLLER = 0xFFFFFFFD
#: Higher numbers are reserved, like the three above.
MAX_PORT = 0xFFFFFF00
#: The same for meters.
MAX_METER = 0xFFFF0000
#: Bits of `ct_state` and of `ip_frag`.
CT_RELATED, CT_INVALID, CT_TRACKED = 0x04, 0x10, 0x20
FRAGMENT, LATER_FRAGMENT = 1, 2
#: The bit of `vlan_vid` that says that there is a tag.
TAGGED = 0x1000

Value = int | str | tuple[str, str] | tuple[int, int]
#: Sorted by field name, so that equal matches compare equal.
Match = tuple[tuple[str, Value], ...]


def match(**fields: Value) -> Match:
    return tuple(sorted(fields.items()))


class Nat(NamedTuple):
    """With no `side`, a packet is translated as its connection already is."""

    side: Literal["", "src", "dst"] = ""
    address: str = ""
    #: The lowest and the highest that it may use.
    ports: tuple[int, int] | None = None


class Conntrack(NamedTuple):
    """Open vSwitch's `ct`: looks a packet's connection up, and with `mark` commits it."""

    zone: int
    #: Where a copy of the packet goes on, with the connection's state and mark to match.
    table: int | None = None
    #: A number, or the register that holds it.
    mark: int | Literal["reg1"] | None = None
    nat: Nat | None = None
    #: Whether the actions after it get the packet as it was.
    on_copy: bool = False


class Action(NamedTuple):
    """`("output", port)`, `("group", id)`, or a field's name and the value to set it to.

    `PUSH_TAG`, `POP_TAG` and `LOWER_TTL` are the rest of OpenFlow's own.

    Open vSwitch also has `("ct", Conntrack(...))`, `("resubmit", table)` to reach any table,
    and `("multipath", bits)`, which hashes addresses and ports into the lowest bits of `reg1`.
    """

    name: str
    value: int | str | Conntrack


PUSH_TAG, POP_TAG, LOWER_TTL = (
    Action("push_vlan", 0x8100),
    Action("pop_vlan", 0),
    Action("dec_ttl", 0),
)


class Flow(NamedTuple):
    table: int
    priority: int
    match: Match
    #: Applied at once, after the meter. With no actions and no `goto`, the packet is dropped.
    actions: tuple[Action, ...] = ()
    goto: int | None = None
    #: Written in full before the `goto`.
    metadata: int | None = None
    meter: int | None = None
    cookie: int = 0
    hard_timeout: int = 0

    @property
    def key(self) -> "Key":
        return self[:3]


class Bucket(NamedTuple):
    watch_port: int
    actions: tuple[Action, ...]


class Group(NamedTuple):
    """A fast-failover group: the first bucket whose port is up takes the packet."""

    id: int
    buckets: tuple[Bucket, ...]

    @property
    def key(self) -> "Key":
        return ("group", self.id)


class Meter(NamedTuple):
    """Drops what exceeds `rate` packets or kilobits a second, after a burst."""

    id: int
    rate: int
    burst: int
    in_kilobits: bool = False

    @property
    def key(self) -> "Key":
        return ("meter", self.id)


Rule = Flow | Group | Meter
#: A switch holds at most one rule for each key.
Key = tuple[object, ...]
