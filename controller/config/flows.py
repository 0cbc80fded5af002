"""A flow: a policy for some of the traffic to an ordinary host or network."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from controller.config.addresses import ADDRESS, PREFIX, VLAN, family_name
from controller.config.keys import NAME_SCHEMA, Key, key, key_of, mapping, named, section
from controller.config.policies import Policy
from controller.config.ports import PortRange, protocols_among
from controller.config.services import Service, Target, check_demands, policy_of
from controller.config.switches import PORT
from controller.config.values import Form, Value, any_of, integer
from controller.model.addresses import holds, is_ipv6, is_prefix
from controller.text.wording import quote, senders

if TYPE_CHECKING:
    from controller.config.model import Config

MAX_FLOWS = 1000
#: Of one flow: its sources, times the prefixes that it leads to, times its ports and ranges.
MAX_MATCHES = 4096

_ANYONE = ("any", "anyone", "*")
#: RFC 2474, 2597 and 3246.
_CODE_POINTS = {
    "ef": 46,
    **{f"cs{number}": 8 * number for number in range(8)},
    **{f"af{group}{drop}": 8 * group + 2 * drop for group in (1, 2, 3, 4) for drop in (1, 2, 3)},
}
_CODE_POINT = integer(0, 63)
_PINNED_HOST = mapping(
    {"address": Key(ADDRESS, required=True), "at": Key(PORT), "vlan": Key(VLAN)}, short="address"
)


def _is_name(value: Value) -> bool:
    """Whether it can only be meant as a network's name. Any other gets its error here."""
    text, config = value.content, value.scope.config
    if not isinstance(text, str) or text in config["networks"]:
        return isinstance(text, str)
    if text in config["services"]:
        value.error(f"{quote(text)} is a service, which has a policy of its own")
    elif not re.match(r"[0-9]+\.[0-9]+\.|.*:", text):
        advice = value.advice(text, config["networks"])
        value.error(f"{quote(text)} is neither an address nor one of the 'networks'{advice}")
    else:
        return False
    return True


def _read_to(value: Value) -> Target | None:
    if _is_name(value):
        return (
            Target(str(value.content)) if value.content in value.scope.config["networks"] else None
        )
    if isinstance(value.content, str) and is_prefix(value.content):
        value.error(
            "a flow leads to one place: give a host, or the name under which 'networks' has "
            f"{quote(value.content)}"
        )
        return None
    found = _PINNED_HOST.read(value)
    if not (found and "address" in found):
        return None
    value.scope.targets.append((target := Target(**found), value))
    return target


def _read_from(value: Value) -> tuple[str, ...] | None:
    text = value.text()
    networks = value.scope.config["networks"]
    if text is None or (text.lower() in _ANYONE and text not in networks):
        return None
    if _is_name(value):
        return networks[text].prefixes if text in networks else None
    # As `ip address` shows a host.
    host = text.removesuffix("/128" if is_ipv6(text) else "/32")
    found = (PREFIX if is_prefix(host) else ADDRESS).read(replace(value, content=host))
    return (found,) if found else None


def _read_dscp(value: Value) -> int | None:
    name = value.content.lower() if isinstance(value.content, str) else ""
    return _CODE_POINTS[name] if name in _CODE_POINTS else _CODE_POINT.read(value)


_TO = Form(_read_to, any_of(NAME_SCHEMA, _PINNED_HOST.schema["anyOf"][-1]))
_NAMED_POINT = {"enum": [*_CODE_POINTS, *map(str.upper, _CODE_POINTS)]}
_DSCP = Form(_read_dscp, any_of(_CODE_POINT.schema, _NAMED_POINT))


@dataclass(frozen=True)
class HostFlow:
    """Not `Flow`, which is an entry of a switch's table."""

    name: str
    #: Its address is a host's, or else a network's name.
    to: Target = key(
        Target(""),
        _TO,
        "One host, or the name of a network.",
        required=True,
        synonyms=("dst", "destination", "target", "targets", "address"),
    )
    #: Addresses and prefixes. Empty for anyone.
    sources: tuple[str, ...] = key(
        (),
        Form(_read_from, NAME_SCHEMA),
        "A host, a prefix or the name of a network. By default, anyone.",
        name="from",
        synonyms=("src", "source"),
    )
    protocol: Any = key(
        None,
        protocols_among("tcp", "udp", "icmp"),
        "Take only these protocols.",
        also="listed_protocols",
        synonyms=("protocols", "proto"),
    )
    port: int | None = key_of(Service, "port")
    dscp: int | None = key(
        None, _DSCP, "Take only the packets with this mark.", synonyms=("tos", "mark")
    )
    policy: Policy = key_of(Service, "policy")
    ingresses: frozenset[int] | None = key_of(Service, "ingresses")
    demand: float = key_of(Service, "demand")
    reply_demand: float | None = key_of(Service, "reply_demand")
    priority: int = key_of(Service, "priority")
    split: int = key_of(Service, "split")
    listed_protocols: tuple[str, ...] = ()
    listed_ports: tuple[PortRange, ...] = ()
    demands: Mapping[int, float] = field(default_factory=dict)
    reply_demands: Mapping[int, float] = field(default_factory=dict)

    @cached_property
    def as_service(self) -> Service:
        """As the planner sees it: one with a single target, and no address."""
        shared = {each.name for each in fields(Service)}.intersection(vars(self))
        return Service(address="", targets=(self.to,), **{n: getattr(self, n) for n in shared})

    @property
    def specificity(self) -> int:
        return sum(each is not None for each in (self.dscp, self.port, self.protocol))

    @property
    def origin(self) -> str:
        """For people."""
        mark = "" if self.dscp is None else f", DSCP {self.dscp}"
        return f"from {senders(self.sources)}{mark}"

    def destinations(self, networks: Mapping[str, Any]) -> tuple[str, ...]:
        """The host's address, or the network's prefixes; only in the families of its sources."""
        network = networks.get(self.to.address)
        every = network.prefixes if network else (self.to.address,)
        families = set(map(is_ipv6, self.sources or every))
        return tuple(each for each in every if is_ipv6(each) in families)

    def is_from(self, address: str, network: str, config: "Config") -> bool:
        """Whether a host may send its packets, or a prefix of a network."""
        families = map(is_ipv6, self.destinations(config.networks))
        if self.to.address in (address, network) or is_ipv6(address) not in families:
            return False
        for source in self.sources:
            start = source.partition("/")[0]
            around = config.addresses.routed(start) if holds(address, source) else None
            # A default route holds the attached hosts too.
            if around and around.is_wide and config.addresses.is_near_routers(start):
                around = None
            if holds(source, address) or (around and around.text == address):
                return True
        return not self.sources


def _complete(flow: HostFlow, value: Value) -> HostFlow:
    config, to = value.scope.config, flow.to.address
    if "port" in value and "protocol" not in value:
        value["port"].error("a port needs a 'protocol', tcp or udp")
    elif "port" in value and "icmp" in flow.as_service.protocols:
        value["port"].error("icmp has no ports; give it a flow of its own")
    check_demands(flow.as_service, value)
    if flow.name in config["services"]:
        value.error("a service has this name too, and routes go by their names")
    destinations = flow.destinations(config["networks"])
    matches = len(destinations) * len(flow.sources or "*") * len(flow.as_service.ports or "*")
    if owner := next((s.name for s in config["services"].values() if s.address == to != ""), None):
        value["to"].error(f"{to} is the address of the service {quote(owner)}, which has a policy")
    elif to and not destinations:
        family = family_name(flow.sources[0])
        value["from"].error(f"this is {family}, and {to} is not; give each family its own flow")
    elif flow.sources == (to,):
        value["from"].error("this is the flow's 'to' as well")
    elif matches > MAX_MATCHES:
        value.error(
            f"its prefixes and ports make {matches:,} matches, past the limit of {MAX_MATCHES:,}"
        )
    return replace(flow, policy=policy_of(flow.as_service, value))


def _check_together(flows: dict[str, HostFlow], given: Value) -> dict[str, HostFlow]:
    if len(flows) > MAX_FLOWS:
        given.error(f"more than the limit of {MAX_FLOWS:,} flows")
        return {}
    owners: dict[object, str] = {}
    for name, flow in flows.items() if not given.scope.problems.error_count else ():
        service = flow.as_service
        traffic = flow.to.address, flow.sources, flow.dscp, flow.ingresses
        owner = owners.setdefault((traffic, frozenset(service.protocols), service.ports), name)
        if owner != name:
            given[name].warn(f"it gets no packets, as {quote(owner)} takes the same ones first")
    return flows


FLOWS = named(section(HostFlow).then(_complete, dependencies={"port": ["protocol"]})).then(
    _check_together, maxProperties=MAX_FLOWS
)
