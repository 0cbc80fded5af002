"""Addresses of both families, and the map of prefixes that says where they are.

An address or a prefix is text, in the one form that `ipaddress` writes: `fd00::1`, `10.1.0.0/16`.

Most addresses are those of *attached* hosts, which are learnt where they speak. The operator's
*networks* put prefixes behind routers, and the gateway's *subnets* take parts of those back. The
longest prefix decides. A prefix that must also hold attached hosts, as a default route does, is
*wide*: there a host that is learnt comes first, and the router gets the rest.
"""

import ipaddress
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from socket import AF_INET, AF_INET6, inet_pton
from typing import NamedTuple

from controller.model.network import Host, Port

#: So many prefixes may lie inside one another, beside a default route.
MAX_NESTING = 8
#: Every link has these for itself, so they are neither learnt nor routed.
LINK_LOCAL = "fe80::/10"
#: What the controller translates a target's own address to and from. No host has one.
ALIASES = "240.0.0.0/4", "100::/64"
_NO_HOSTS = [
    ipaddress.ip_network(each)
    for each in (
        *("0.0.0.0/32", "127.0.0.0/8", "224.0.0.0/4", "255.255.255.255/32"),
        *("::/80", ALIASES[1], LINK_LOCAL, "ff00::/8"),
    )
]


def is_ipv6(address: str) -> bool:
    return ":" in address


def is_prefix(address: str) -> bool:
    return "/" in address


def is_unspecified(address: str) -> bool:
    return address in ("0.0.0.0", "::")


def is_loopback(name: str) -> bool:
    try:
        address = ipaddress.ip_address(name)
    except ValueError:
        return name == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def with_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_link_local(address: str) -> bool:
    return is_ipv6(address) and number_of(address) >> 118 == 0xFE80 >> 6


@lru_cache(maxsize=4096)
def is_unicast(address: str) -> bool:
    """Whether a host can be reached at this address from another link."""
    parsed = ipaddress.ip_address(address)
    return not any(parsed in each for each in _NO_HOSTS)


def number_of(address: str) -> int:
    return int.from_bytes(inet_pton(AF_INET6 if is_ipv6(address) else AF_INET, address))


def holds(outer: str, inner: str) -> bool:
    """Each is an address or a prefix."""
    (start, open_bits), (number, inner_bits) = _span(outer), _span(inner)
    is_inside = inner_bits <= open_bits and not (start ^ number) >> open_bits
    return is_inside and is_ipv6(outer) == is_ipv6(inner)


@lru_cache(maxsize=8192)
def _span(text: str) -> tuple[int, int]:
    start, _, length = text.partition("/")
    return number_of(start), (128 if is_ipv6(text) else 32) - int(length) if length else 0


def address_of(number: int) -> str:
    """The reverse, for hosts: none has an IPv6 address with so low a number as IPv4's."""
    return str(ipaddress.ip_address(number))


class Prefix(NamedTuple):
    text: str
    #: The name of its network. Empty for a subnet of attached hosts.
    network: str = ""
    #: Its router's address, or empty for the host at `at`; and where that must be.
    via: str = ""
    at: Port | None = None
    vlan: int = 0
    # The map fills these in.
    #: The next wider prefix; empty if there is none.
    parent: str = ""
    #: By how many steps it gives way to a host: the more prefixes hold it, the fewer.
    below: int = MAX_NESTING
    is_wide: bool = False


class AddressMap:
    def __init__(self, prefixes: Iterable[Prefix] = (), gateways: Iterable[str] = ()) -> None:
        """`gateways` may have their subnets' lengths."""
        interfaces = {each: ipaddress.ip_interface(each) for each in gateways}
        self.gateways = frozenset(str(each.ip) for each in interfaces.values())
        subnets = [Prefix(str(each.network)) for text, each in interfaces.items() if "/" in text]
        given = {each.text: each for each in (*prefixes, *subnets)}
        self.routers = frozenset(each.via for each in given.values() if each.via)
        #: The widest first.
        self.prefixes: dict[str, Prefix] = {}
        #: By family, and how many bits a prefix leaves open: its text by its fixed bits.
        self._tables: defaultdict[bool, dict[int, dict[int, str]]] = defaultdict(dict)
        if any(map(is_ipv6, given)):
            given[LINK_LOCAL] = Prefix(LINK_LOCAL)
        for text in sorted(given, key=lambda text: int(text.partition("/")[2])):
            self._add(given[text])
        unbounded = {"0.0.0.0/0", "::/0"} - {self._widest(each.text) for each in subnets}
        around = filter(None, map(self.longest, self.routers | self.gateways))
        for text in {each.text for each in around} | (unbounded & self.prefixes.keys()):
            self.prefixes[text] = self.prefixes[text]._replace(is_wide=True)

    def longest(self, address: str) -> Prefix | None:
        tables = self._tables.get(is_ipv6(address))
        number = number_of(address) if tables else 0
        for open_bits, table in reversed(tables.items()) if tables else ():
            if text := table.get(number >> open_bits):
                return self.prefixes[text]
        return None

    def routed(self, address: str) -> Prefix | None:
        """The network's prefix that takes an address, unless a host is known to have it."""
        prefix = self.longest(address)
        return prefix if prefix and prefix.network else None

    def behind(self, address: str) -> Prefix | None:
        """The same, only if no attached host can have the address."""
        prefix = self.routed(address)
        return prefix if prefix and not prefix.is_wide else None

    def gateway_for(self, address: str) -> str | None:
        """The nearest other one of its family."""
        number, family = number_of(address), is_ipv6(address)
        others = (each for each in self.gateways if each != address and is_ipv6(each) == family)
        return min(others, key=lambda each: number_of(each) ^ number, default=None)

    def is_near_routers(self, address: str) -> bool:
        """Whether it is in a gateway's subnet, or in the /24 or /64 of a router or a gateway."""
        if (prefix := self.longest(address)) and not prefix.network:
            return True
        open_bits, number = 64 if is_ipv6(address) else 8, number_of(address)
        return any(not (number_of(e) ^ number) >> open_bits for e in self.routers | self.gateways)

    def _add(self, prefix: Prefix) -> None:
        start, _, length = prefix.text.partition("/")
        if parent := self.longest(start):
            prefix = prefix._replace(parent=parent.text, below=parent.below - 1)
        elif length == "0":  # A step of its own, so that adding one changes no other's flows.
            prefix = prefix._replace(below=MAX_NESTING + 1)
        self.prefixes[prefix.text] = prefix
        open_bits = (128 if is_ipv6(start) else 32) - int(length)
        table = self._tables[is_ipv6(start)].setdefault(open_bits, {})
        table[number_of(start) >> open_bits] = prefix.text

    def _widest(self, text: str) -> str:
        while parent := self.prefixes[text].parent:
            text = parent
        return text


def locate(address: str, hosts: Mapping[str, Host], addresses: AddressMap) -> Host | None:
    """The host with an address, or else the prefix that holds it, if its router has been found."""
    if address in hosts:
        return hosts[address]
    prefix = addresses.routed(address)
    return hosts.get(prefix.text) if prefix else None
