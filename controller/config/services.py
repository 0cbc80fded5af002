"""A service: the address that clients call, its targets, and how those are checked."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from controller.config.addresses import ADDRESS, VLAN, family_name
from controller.config.keys import NAME_SCHEMA, key, list_of, listed, named, object_of, section
from controller.config.policies import POLICY, Policy
from controller.config.ports import PORT_NUMBER, PORTS, PortRange, protocols_among
from controller.config.switches import PORT, SWITCH, by_switch
from controller.config.values import FLAG, Form, Scope, Value, any_of, integer, quantity, word
from controller.model.addresses import AddressMap, is_ipv6
from controller.model.network import Port
from controller.model.routes import MAX_BRANCHES, Rates
from controller.text import units
from controller.text.wording import quote

MAX_SERVICES = 1000
MAX_TARGETS = 256


_RATE = quantity("rate", 0, units.MAX_RATE)


# The parts of a service


@dataclass(frozen=True)
class Target:
    address: str = key("", ADDRESS, "The host's address, of the service's family.", required=True)
    at: Port | None = key(None, PORT, "The target is believed on this port and no other.")
    capacity: float | None = key(
        None, quantity("rate", 1, units.MAX_RATE), "The most demand it can take."
    )
    backup: bool = key(False, FLAG, "Use it only when no other target is healthy.")
    vlan: int = key(0, VLAN, "The target is looked for and believed in this VLAN and no other.")


_TARGET = section(Target, short="address")


def _read_targets(value: Value) -> tuple[Target, ...]:
    items = value.items()
    if value.is_list and not 0 < len(items) <= MAX_TARGETS:
        value.error(f"a service has from 1 to {MAX_TARGETS} targets")
    targets: dict[str, Target] = {}
    for item in items:
        target = _TARGET.read(item)
        if target and target.address:
            if target.address in targets:
                item.error(f"{target.address} is listed twice")
            targets.setdefault(target.address, target)
            value.scope.targets.append((target, item))
    return tuple(targets.values())


@dataclass(frozen=True)
class HealthCheck:
    method: Literal["arp", "ping", "tcp"] = key(
        "arp", word("arp", "ping", "tcp", icmp="ping"), "How a target is asked whether it lives."
    )
    port: int | None = key(
        None, PORT_NUMBER, "The port of a tcp check; by default the service's first."
    )
    interval: float = key(1.0, quantity("time", 0.05, 3600), "Between two checks.")
    misses: int = key(
        3, integer(1, 100), "A target is down after this many unanswered checks in a row."
    )


def _read_policy(value: Value) -> Policy | None:
    if value.is_mapping:
        return POLICY.read(value)
    policies = {"default": Policy(), **value.scope.config["policies"]}
    name = value.text()
    if name and name not in policies:
        value.error(f"unknown policy {quote(name)}{value.advice(name, policies)}")
    return policies.get(name)


def _read_demand(value: Value) -> tuple[float, dict[int, float]]:
    default, demands = _read_rates(value)
    return default or 0.0, demands


def _read_rates(value: Value) -> tuple[float | None, dict[int, float]]:
    if not value.is_mapping:
        return _RATE.read(value) or 0.0, {}
    default, ingresses = _demand_entries(value)
    demands = {switch: _RATE.read(entry) or 0.0 for switch, entry in ingresses.items()}
    return _RATE.read(default) if default else None, demands


def _demand_entries(value: Value) -> tuple[Value | None, dict[int, Value]]:
    """The entry `default`, unless a switch has that name, and the others by switch."""
    entries = value.entries()
    is_switch = "default" in value.scope.config["switches"]
    return None if is_switch else entries.pop("default", None), by_switch(entries)


_TARGETS = Form(
    _read_targets, list_of(_TARGET.schema, minItems=1, maxItems=MAX_TARGETS, uniqueItems=True)
)
_POLICY_OR_NAME = Form(_read_policy, any_of(NAME_SCHEMA, POLICY.schema))
_INGRESSES = listed(SWITCH, frozenset, if_empty="name a switch, or leave the key out to mean all")
_DEMAND = Form(_read_demand, any_of(_RATE.schema, object_of(_RATE.schema)))
_REPLY_DEMAND = Form(_read_rates, _DEMAND.schema)


# One service


@dataclass(frozen=True)
class Service:
    name: str
    address: str = key(
        "",
        ADDRESS,
        "The IPv4 or IPv6 address that clients connect to.",
        required=True,
        synonyms=("vip", "ip"),
    )
    targets: tuple[Target, ...] = key(
        (), _TARGETS, "The hosts that run the service.", required=True, synonyms=("backends",)
    )
    policy: Policy = key(
        Policy(), _POLICY_OR_NAME, "A policy's name, or a policy.", synonyms=("sla",)
    )
    protocol: Literal["tcp", "udp"] | None = key(
        None,
        protocols_among("tcp", "udp"),
        "Take only these protocols' traffic to the address.",
        also="listed_protocols",
        synonyms=("protocols",),
    )
    port: int | None = key(
        None,
        PORTS,
        "Take only the traffic to these ports and ranges. They need a protocol.",
        also="listed_ports",
        synonyms=("ports",),
    )
    ingresses: frozenset[int] | None = key(
        None, _INGRESSES, "By default, every switch with a client."
    )
    #: For each ingress that `demands` does not name.
    demand: float = key(0.0, _DEMAND, "Booked at each ingress, or by ingress.", also="demands")
    demands: Mapping[int, float] = field(default_factory=dict)
    priority: int = key(
        0, integer(-1_000_000, 1_000_000), "Services with a higher priority are placed first."
    )
    health: HealthCheck = key(
        HealthCheck(), section(HealthCheck, short="method"), "How targets are checked."
    )
    udp: Literal["follow", "stay"] = key(
        "follow", word("follow", "stay"), "Whether busy UDP flows move with their route's target."
    )
    #: Empty unless there are more than `protocol` and `port`, which are the first of each.
    listed_protocols: tuple[str, ...] = ()
    listed_ports: tuple[PortRange, ...] = ()
    #: None stands for each ingress's `demand`.
    reply_demand: float | None = key(
        None,
        _REPLY_DEMAND,
        "Booked for the replies, and written like 'demand', which is its default.",
        also="reply_demands",
    )
    reply_demands: Mapping[int, float] = field(default_factory=dict)
    split: int = key(1, integer(1, MAX_BRANCHES), "The most branches of one route.")

    def demand_at(self, ingress: int) -> Rates:
        there = self.demands.get(ingress, self.demand)
        back = self.reply_demands.get(ingress, self.reply_demand)
        return there, there if back is None else back

    @property
    def protocols(self) -> tuple[str, ...]:
        """Empty for all."""
        return self.listed_protocols or ((self.protocol,) if self.protocol else ())

    @property
    def ports(self) -> tuple[PortRange, ...]:
        """Empty for all."""
        return self.listed_ports or ((PortRange(self.port, self.port),) if self.port else ())

    def takes(self, protocol: str) -> bool:
        return not self.protocol or protocol in self.protocols

    def check_for(self, is_routed: bool) -> HealthCheck:
        """ARP does not pass a router, so a target behind one is pinged instead."""
        is_pinged = is_routed and self.health.method == "arp"
        return replace(self.health, method="ping") if is_pinged else self.health


def _complete(service: Service, value: Value) -> Service:
    """Check a service's keys against each other, and fill in what one takes from another."""
    for target, item in value.scope.targets[-len(service.targets) :] if service.targets else ():
        if service.address and is_ipv6(target.address) != is_ipv6(service.address):
            item.error(
                f"{target.address} is {family_name(target.address)}, but the service's address is "
                f"{family_name(service.address)}; give each family a service of its own"
            )
    if "port" in value and "protocol" not in value:
        value["port"].error("a port needs a 'protocol', tcp or udp")
    if service.udp == "stay" and not service.takes("udp"):
        value["udp"].error("the service takes no UDP")
    check_demands(service, value)
    if "health" in value:
        service = replace(service, health=_complete_health(service, value["health"]))
    return replace(service, policy=policy_of(service, value))


def check_demands(service: Service, value: Value) -> None:
    for name, rates in (("demand", service.demands), ("reply_demand", service.reply_demands)):
        if service.ingresses and (strays := rates.keys() - service.ingresses):
            for switch, entry in _demand_entries(value[name])[1].items():
                if switch in strays:
                    whose = "service" if "targets" in value else "flow"
                    entry.error(f"this switch is not among the {whose}'s 'ingresses'")


def policy_of(service: Service, value: Value) -> Policy:
    """The default if it names none. One that is written in place gets its name."""
    if "policy" not in value:
        default: Policy = value.scope.config["policies"].get("default", Policy())
        return default
    return (
        replace(service.policy, name=service.name) if value["policy"].is_mapping else service.policy
    )


def _complete_health(service: Service, value: Value) -> HealthCheck:
    health = service.health
    if health.method == "tcp" and "port" not in value:
        if not (service.takes("tcp") and service.port):
            value.error("a tcp check needs a 'port', as the service has no TCP port")
        return replace(health, port=service.port)
    if health.method != "tcp" and "port" in value:
        value["port"].error("only a check with 'method: tcp' has a port")
    return health


# All services together


def _check_together(services: dict[str, Service], given: Value) -> dict[str, Service]:
    if len(services) > MAX_SERVICES:
        given.error(f"more than the limit of {MAX_SERVICES:,} services")
    targets = _first_mentions(given.scope)
    alike: defaultdict[tuple[object, ...], list[Service]] = defaultdict(list)
    for name, service in services.items():
        value = given[name]
        if target := targets.get(service.address):
            target.error(f"{service.address} is the address of the service {quote(name)}")
        traffic = {"address": service.address, "protocol": service.protocol, "port": service.port}
        # A value that was wrong has had its error, and is not known.
        if service.address and all(found or part not in value for part, found in traffic.items()):
            for protocol in service.protocols or (None,):
                alike[service.address, protocol, bool(service.port)].append(service)
    clashes = {clash[0]: clash[1:] for each in alike.values() for clash in _clashes(each)}
    for name, (owner, port) in clashes.items():
        clash = f"the service {quote(owner)} has the same address, protocol and port"
        is_listed = services[name].listed_ports or services[owner].listed_ports
        given[name]["address"].error(f"{clash}, {port}" if is_listed else clash)
    return services


def _clashes(alike: list[Service]) -> Iterator[tuple[str, str, int]]:
    """Each service that shares a port with an earlier one: its name, the other's, and the port."""
    every_port = (PortRange(1, 65_535),)
    ranges = [(each, n) for n, service in enumerate(alike) for each in service.ports or every_port]
    reach, holder = 0, 0
    for (first, last), number in sorted(ranges):
        if first <= reach:
            yield alike[max(number, holder)].name, alike[min(number, holder)].name, first
        if last > reach:
            reach, holder = last, number


def _first_mentions(scope: Scope) -> dict[str, Value]:
    """Where each target is first named."""
    return {target.address: value for target, value in reversed(scope.targets)}


def check_health_rates(scope: Scope, addresses: AddressMap) -> None:
    """Answers to health checks count against their port's limit, and lost ones are misses."""
    checks = {
        (target.address, health, health.method == "arp" or service.address)
        for service in scope.config["services"].values()
        for target in service.targets
        for health in [service.check_for(is_routed=bool(addresses.behind(target.address)))]
    }
    answers: defaultdict[str, float] = defaultdict(float)
    targets, mentions = _first_mentions(scope), {}
    for address, health, _ in sorted(checks, key=lambda check: check[0]):
        prefix = addresses.behind(address)
        who = f"the network {quote(prefix.network)}" if prefix else address
        answers[who] += 1 / health.interval
        mentions[who] = targets[address]
    for who, rate in answers.items():
        if rate > scope.config["limits"].packet_in_rate / 2:
            mentions[who].warn(
                f"{who} is checked {rate:.0f} times a second, which is over half of "
                "'limits.packet_in_rate'; it could be taken for down"
            )


def _read_known_targets(value: Value) -> frozenset[str]:
    services = value.scope.config["services"].values()
    known = dict.fromkeys(target.address for service in services for target in service.targets)
    addresses = set()
    for item in value.items():
        if (address := ADDRESS.read(item)) and address in known:
            addresses.add(address)
        elif address:
            advice = item.scope.problems.suggest(address, known)
            item.error(f"{address} is not a target of any service{advice}")
    return frozenset(addresses)


_SERVICE = section(Service).then(_complete, dependencies={"port": ["protocol"]})
SERVICES = named(_SERVICE).then(_check_together, maxProperties=MAX_SERVICES)
KNOWN_TARGETS = Form(_read_known_targets, list_of(ADDRESS.schema))
