"""All in which flows for IPv4 and IPv6 differ.

The rest of the pipeline says `src`, `dst` and `icmp_type`, with ICMP's numbers. `ip` turns those
into a family's own fields, and `in_common_terms` turns them back.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import ip_network
from socket import AF_INET, AF_INET6, inet_ntop
from typing import Any

from controller.model.addresses import ALIASES, is_ipv6, is_prefix, number_of
from controller.openflow.rules import Action, Match, Value
from controller.packets import ethernet, ipv6
from controller.packets.ip import ICMP, TIME_EXCEEDED, UNREACHABLE


@dataclass(frozen=True, eq=False)
class Family:
    ethertype: int
    #: The names of its fields.
    src: str
    dst: str
    icmp_type: str
    #: Its ICMP's protocol, the types that differ, and those of errors that quote a packet.
    icmp: int
    icmp_types: Mapping[int, int]
    errors: tuple[int, ...]
    #: The protocol that a switch sees in all fragments but the first, if not the datagram's own.
    later_fragments: tuple[int, ...]
    aliases: str


IPV4 = Family(
    ethertype=ethernet.IPV4,
    src="ipv4_src",
    dst="ipv4_dst",
    icmp_type="icmpv4_type",
    icmp=ICMP,
    icmp_types={},
    errors=(UNREACHABLE, TIME_EXCEEDED),
    later_fragments=(),
    aliases=ALIASES[0],
)
IPV6 = Family(
    ethertype=ethernet.IPV6,
    src="ipv6_src",
    dst="ipv6_dst",
    icmp_type="icmpv6_type",
    icmp=ipv6.ICMPV6,
    icmp_types=ipv6.ICMP_TYPES,
    errors=(UNREACHABLE, TIME_EXCEEDED, ipv6.TOO_BIG),
    later_fragments=(ipv6.FRAGMENT_HEADER,),
    aliases=ALIASES[1],
)
_COMMON_NAMES = {getattr(each, name): name for each in (IPV4, IPV6) for name in ("src", "dst")}


def family_of(address: str) -> Family:
    return IPV6 if is_ipv6(address) else IPV4


def ip(family: Family | None = None, /, src: str = "", dst: str = "", **fields: Any) -> Match:
    """`src` and `dst` are addresses or prefixes. Either makes it needless to give the family."""
    family = family or family_of(src or dst)
    fields["eth_type"] = family.ethertype
    for name, text in ((family.src, src), (family.dst, dst)):
        if value := _masked(text) if is_prefix(text) else text:
            fields[name] = value
    if fields.get("ip_proto") == ICMP:
        fields["ip_proto"] = family.icmp
        if (kind := fields.pop("icmp_type", None)) is not None:
            fields[family.icmp_type] = family.icmp_types.get(kind, kind)
    return tuple(sorted(fields.items()))


@lru_cache(maxsize=4096)
def _masked(prefix: str) -> Value:
    """As a switch gives it back, with no mask that is full and nothing for one that is empty."""
    network, kind = ip_network(prefix), AF_INET6 if is_ipv6(prefix) else AF_INET
    start, mask = (inet_ntop(kind, e.packed) for e in (network.network_address, network.netmask))
    return start if network.num_addresses == 1 else (start, mask) if network.prefixlen else ""


def prefix_in(fields: Mapping[str, Any], name: str) -> str:
    """The reverse, for fields in common terms."""
    bits, nothing = (128, "::") if fields.get("eth_type") == IPV6.ethertype else (32, "0.0.0.0")
    value = fields.get(name, (nothing, nothing))
    if isinstance(value, tuple):
        return f"{value[0]}/{number_of(value[1]).bit_count()}"
    return f"{value}/{bits}"


def set_src(address: str) -> Action:
    return Action(family_of(address).src, address)


def set_dst(address: str) -> Action:
    return Action(family_of(address).dst, address)


def in_common_terms(pairs: Match | tuple[Action, ...]) -> dict[str, Any]:
    """The fields of a match, or those that actions set. ICMP's types stay the family's own."""
    fields: dict[str, Any] = {_COMMON_NAMES.get(name, name): value for name, value in pairs}
    if fields.get("ip_proto") == IPV6.icmp:
        fields["ip_proto"] = ICMP
    return fields
