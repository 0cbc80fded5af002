"""Addresses, prefixes and VLANs as the operator writes them."""

import ipaddress
import re
from dataclasses import replace
from functools import lru_cache

from controller.config.values import Form, integer
from controller.errors import InputError
from controller.model.addresses import LINK_LOCAL, is_ipv6, is_link_local, is_unicast
from controller.packets.ethernet import VLANS
from controller.text.wording import quote

_NOT_ROUTED = [ipaddress.ip_network(each) for each in ("224.0.0.0/3", LINK_LOCAL, "ff00::/8")]


def family_name(address: str) -> str:
    return "IPv6" if is_ipv6(address) else "IPv4"


def _parse(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    try:
        if "%" not in text:
            return ipaddress.ip_address(text)
    except ValueError:
        pass
    family, advice = "IPv6" if text.count(":") > 1 else "IPv4", ""
    if "/" in text:
        advice = "; leave out the prefix length"
    elif re.search(r"[, ]", text):
        advice = "; put a list in [brackets], with commas"
    elif "%" in text or "[" in text:
        advice = f"; leave out the {'interface' if '%' in text else 'brackets and any port'}"
    elif family == "IPv4" and ":" in text:
        advice = "; leave out the port"
    elif family == "IPv4" and re.search(r"\b0[0-9]", text):
        advice = "; leave out leading zeros"
    raise InputError(f"{quote(text)} is not an {family} address{advice}")


@lru_cache(maxsize=4096)  # services share their targets, and `ipaddress` is slow
def _parse_address(text: str) -> str:
    address = _parse(text)
    if is_link_local(str(address)):
        raise InputError(f"{address} is link-local, so other sites may have it too; give another")
    is_reserved = address.version == 4 and (address.is_reserved or int(address) < 1 << 24)
    if is_reserved or not is_unicast(str(address)):
        raise InputError(f"{address} cannot be the address of a host")
    return str(address)


def _with_length(text: str) -> ipaddress.IPv4Interface | ipaddress.IPv6Interface:
    start, _, length = text.partition("/")
    address = _parse(start)
    if not re.fullmatch("[0-9]{1,3}", length) or int(length) > address.max_prefixlen:
        raise InputError(
            f"{quote(text)} needs a length from 0 to {address.max_prefixlen} after a slash, "
            f"as in {address}/{64 if address.version == 6 else 24}"
        )
    return ipaddress.ip_interface(f"{address}/{int(length)}")


def _parse_prefix(text: str) -> str:
    interface = _with_length(text)
    prefix = interface.network
    if interface.ip != prefix.network_address:
        raise InputError(f"{interface} has bits set beyond its length; did you mean {prefix}?")
    ends = prefix.network_address, prefix.broadcast_address
    if any(ends[0] in each and ends[1] in each for each in _NOT_ROUTED) or (
        prefix.version == 6 and int(ends[1]) >> 48 == 0
    ):
        raise InputError(f"{prefix} cannot be behind a router")
    return str(prefix)


def _parse_gateway(text: str) -> str:
    address = _parse_address(text.partition("/")[0])
    return str(_with_length(text)) if "/" in text else address


_OCTET = "(25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"
_ADDRESS = rf"({_OCTET}(\.{_OCTET}){{3}}|[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*)"
_LENGTH = "(/[0-9]{1,3})"

ADDRESS = Form(
    lambda value: value.parsed(_parse_address), {"type": "string", "pattern": f"^{_ADDRESS}$"}
).shared("address")
PREFIX = Form(
    lambda value: value.parsed(_parse_prefix),
    {"type": "string", "pattern": f"^{_ADDRESS}{_LENGTH}$"},
)
GATEWAY = Form(
    lambda value: value.parsed(_parse_gateway),
    {"type": "string", "pattern": f"^{_ADDRESS}{_LENGTH}?$"},
)
VLAN = replace(integer(VLANS[0], VLANS[-1]), written=lambda vlan: vlan or None)
