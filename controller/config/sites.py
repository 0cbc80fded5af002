"""What a site has beside plain hosts: networks behind routers, the gateway, and a LAN."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from ipaddress import ip_interface, ip_network

from controller.config.addresses import ADDRESS, GATEWAY, PREFIX, VLAN, family_name
from controller.config.keys import key, listed, named, section
from controller.config.switches import PORT
from controller.config.values import FLAG, Form, Value, any_of, integer
from controller.model.addresses import MAX_NESTING, AddressMap, Prefix, is_ipv6
from controller.model.network import Port
from controller.text.wording import quote

MAX_PREFIXES, MAX_GATEWAYS, MAX_VLANS = 4096, 1024, 64


@dataclass(frozen=True)
class Network:
    name: str
    prefixes: tuple[str, ...] = key(
        (),
        listed(PREFIX, if_empty="name a prefix"),
        "What lies behind the router, in either family.",
        required=True,
        synonyms=("prefix", "subnets", "subnet"),
    )
    via: tuple[str, ...] = key(
        (),
        listed(ADDRESS, if_empty="name an address"),
        "The router's address on our side: one for each family.",
        synonyms=("router", "gateway", "next_hop"),
    )
    at: Port | None = key(None, PORT, "The router is believed on this port and no other.")
    vlan: int = key(0, VLAN, "The router is looked for and believed in this VLAN and no other.")

    def entries(self) -> Iterator[Prefix]:
        via = {is_ipv6(address): address for address in self.via}
        for text in self.prefixes:
            yield Prefix(text, self.name, via.get(is_ipv6(text), ""), self.at, self.vlan)


def _complete(network: Network, value: Value) -> Network:
    if "via" not in value and "at" not in value:
        if value.is_mapping:
            value.error("say where its router is: by its address in 'via', or by its port in 'at'")
        return network
    families = list(map(family_name, network.via))
    if len(set(families)) < len(families):
        value["via"].error("give one address for each family; VRRP's routers share theirs")
    elif network.via and len(network.via) == len(value["via"].items()):
        for prefix in network.prefixes:
            if (family := family_name(prefix)) not in families:
                value["via"].error(
                    f"{prefix} is {family}, but its router has only an {families[0]} address; "
                    "give one for each family, in [brackets]"
                )
                break
    return network


@dataclass(frozen=True)
class Lan:
    vlans: frozenset[int] = key(
        frozenset(),
        listed(VLAN, frozenset),
        "The VLANs that have a LAN too, beside untagged frames.",
        synonyms=("vlan",),
    )
    rate: int = key(200, integer(5, 1_000_000), "Frames a second from one port to the LAN.")


def _read_lan(value: Value) -> Lan | None:
    if not value.is_mapping:
        return Lan() if FLAG.read(value) else None
    lan = _LAN.read(value)
    if lan and len(lan.vlans) > MAX_VLANS:
        value["vlans"].error(f"more than the limit of {MAX_VLANS} VLANs")
    return lan


def _within_limit(networks: dict[str, Network], value: Value) -> dict[str, Network]:
    if sum(len(network.prefixes) for network in networks.values()) <= MAX_PREFIXES:
        return networks
    value.error(f"more than the limit of {MAX_PREFIXES:,} prefixes")
    return {}


def _each_once(gateways: tuple[str, ...], value: Value) -> tuple[str, ...]:
    if len(gateways) > MAX_GATEWAYS:
        value.error(f"more than the limit of {MAX_GATEWAYS:,} addresses")
    return tuple(dict.fromkeys(gateways[:MAX_GATEWAYS]))


_LAN = section(Lan)
LAN = Form(_read_lan, any_of(FLAG.schema, _LAN.schema))
NETWORKS = named(section(Network).then(_complete)).then(_within_limit)
GATEWAYS = listed(GATEWAY).then(_each_once)


# All of them together, with the services


def check_together(root: Value, addresses: AddressMap) -> None:
    config = root.scope.config
    _check_prefixes(root, config["networks"], addresses)
    _check_routers(root, config["networks"], addresses)
    _check_pins(root, config["networks"])
    for name, service in config["services"].items():
        if service.address in addresses.gateways | addresses.routers:
            whose = "the gateway" if service.address in addresses.gateways else "a router"
            root["services"][name]["address"].error(f"{service.address} is the address of {whose}")
    for target, value in root.scope.targets:
        prefix = addresses.behind(target.address)
        if target.address in addresses.gateways:
            value.error(f"{target.address} is the address of the gateway")
        elif prefix and (target.at or target.vlan):
            value.error(
                f"{target.address} is behind the router of {quote(prefix.network)}, "
                "so 'at' and 'vlan' belong to that network"
            )


def _check_prefixes(root: Value, networks: Mapping[str, Network], addresses: AddressMap) -> None:
    subnets = (ip_interface(each).network for each in root.scope.config["gateway"] if "/" in each)
    owners = dict.fromkeys(map(str, subnets), "a subnet of the gateway")
    for name, network in networks.items():
        for text in network.prefixes:
            value, prefix = root["networks"][name]["prefixes"], addresses.prefixes[text]
            if text in owners:
                value.error(
                    f"{text} is also {owners[text]}; prefixes may overlap only if one is longer"
                )
            elif prefix.below < 1:
                value.error(f"{text} lies inside more than {MAX_NESTING - 1} other prefixes")
            elif prefix.parent in network.prefixes:
                value.warn(f"{text} is needless, as {prefix.parent} holds it")
            owners.setdefault(text, f"a prefix of {quote(name)}, on line {value.line}")


def _check_routers(root: Value, networks: Mapping[str, Network], addresses: AddressMap) -> None:
    for network in networks.values():
        value = root["networks"][network.name]
        for address in network.via:
            around = addresses.routed(address)
            if address in addresses.gateways:
                value["via"].error(f"{address} is the gateway; give the router's own address")
            elif around and ip_network(around.text).prefixlen:
                value["via"].warn(
                    f"{address} lies in {around.text}, behind the router of "
                    f"{quote(around.network)}; give its address on our side, or else that "
                    "side's length in 'gateway'"
                )


def _check_pins(root: Value, networks: Mapping[str, Network]) -> None:
    """An address may be named several times, as a target or a router, and has one place."""
    mentions = [(target.address, target, value) for target, value in root.scope.targets]
    mentions += [(via, n, root["networks"][n.name]) for n in networks.values() for via in n.via]
    pins: dict[tuple[str, str], tuple[object, int]] = {}
    for address, holder, value in mentions:
        for name, what in (("at", "port"), ("vlan", "VLAN")):
            if pin := getattr(holder, name):
                first, line = pins.setdefault((address, name), (pin, value[name].line))
                if first != pin:
                    value[name].error(f"{address} is pinned to another {what} on line {line}")
