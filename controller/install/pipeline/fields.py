"""Header fields that the flows of several tables match or write."""

import hashlib
from typing import Any, NamedTuple

from controller.install.pipeline.services import PROTOCOL_NAMES
from controller.model.network import (
    FLOW_PREFIXES,
    LABEL_PREFIX,
    REPLY_PREFIX,
    REQUEST_PREFIX,
    TAG_PREFIX,
)
from controller.openflow.rules import TAGGED

#: The DSCP of a ping to a target's own address, which tells its reply from those for a service.
DIRECT_MARK = 63
_GROUP_BIT = "01:00:00:00:00:00"
MULTICAST, UNICAST = (_GROUP_BIT, _GROUP_BIT), ("00:00:00:00:00:00", _GROUP_BIT)
#: In tables 0 and 2 a host or a prefix has this many priorities, and a prefix's lie `below`.
STEP = 3
#: The parts of `place_of`. No tag has the first.
PLACED, OF_SWITCH, OF_NETWORK = 1 << 63, (1 << 64) - (1 << 24), 1 << 63 | (1 << 24) - 1


def in_vlan(vlan: int) -> dict[str, Any]:
    return {"vlan_vid": TAGGED | vlan} if vlan else {}


def label_mac(number: int) -> str:
    return _reserved_mac(LABEL_PREFIX, number)


def tag_mac(tag: int) -> str:
    return _reserved_mac(TAG_PREFIX, tag)


def request_mac(mark: int) -> str:
    return _reserved_mac(REQUEST_PREFIX, mark)


def reply_mac(mark: int) -> str:
    return _reserved_mac(REPLY_PREFIX, mark)


def flow_mac(mark: int, is_reply: bool) -> str:
    return _reserved_mac(FLOW_PREFIXES[is_reply], mark)


def place_of(switch: int, network: str = "") -> int:
    """Metadata for where a packet is going: the last switch, and any network behind a router."""
    return PLACED | digest(switch, 39) << 24 | (digest(network, 24) | 1 if network else 0)


def digest(name: object, bits: int) -> int:
    return int.from_bytes(hashlib.blake2s(str(name).encode()).digest()[:8]) >> 64 - bits


def number_in(mac: str) -> int:
    """The label or tag that a reserved MAC address carries."""
    return int(mac[len(LABEL_PREFIX) :].replace(":", ""), 16)


def _reserved_mac(prefix: str, number: int) -> str:
    return prefix + number.to_bytes(4).hex(":")[1:]


#: The label at the end of every path.
ARRIVED = label_mac(0)
_PREFIX_MASK = "ff:ff:f0:00:00:00"
ANY_LABEL = (ARRIVED, _PREFIX_MASK)
ANY_REQUEST, ANY_REPLY = (request_mac(0), _PREFIX_MASK), (reply_mac(0), _PREFIX_MASK)


class FiveTuple(NamedTuple):
    """A TCP or UDP connection, by the header of its client's packets."""

    protocol: int
    src: str
    src_port: int
    dst: str
    dst_port: int

    def fields(self) -> dict[str, Any]:
        name = PROTOCOL_NAMES[self.protocol]
        ports = {f"{name}_src": self.src_port, f"{name}_dst": self.dst_port}
        return {"ip_proto": self.protocol, "src": self.src, "dst": self.dst, **ports}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "FiveTuple | None":
        name = PROTOCOL_NAMES.get(fields.get("ip_proto", 0))
        names = "ip_proto", "src", f"{name}_src", "dst", f"{name}_dst"
        return cls(*(fields[n] for n in names)) if fields.keys() >= set(names) else None

    @property
    def reverse(self) -> "FiveTuple":
        return FiveTuple(self.protocol, self.dst, self.dst_port, self.src, self.src_port)
