"""The `services` section."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from controller.config.model import HealthCheck, Policy, Service, Target
from controller.config.policies import PolicyReader
from controller.config.settings import Count, Quantity, Setting, Word, read_settings
from controller.config.switches import MAX_PORT
from controller.config.values import Value
from controller.model.network import Port
from controller.text import units
from controller.text.wording import quote

MAX_SERVICES = 1000
MAX_TARGETS = 256

SETTINGS: Mapping[str, Setting] = {
    "protocol": Word(("tcp", "udp"), "Take only this protocol's traffic to the address."),
    "port": Count(1, 65_535, "Take only the traffic to this port. It needs a protocol."),
    "priority": Count(-1_000_000, 1_000_000, "Services with a higher priority are placed first."),
}
HEALTH_SETTINGS: Mapping[str, Setting] = {
    "method": Word(("arp", "ping", "tcp"), "How a target is asked whether it lives."),
    "port": Count(1, 65_535, "The port of a tcp check; by default the service's."),
    "interval": Quantity("time", 0.05, 3600, "Between two checks."),
    "misses": Count(1, 100, "A target is down after this many unanswered checks in a row."),
}
KEYS = ("address", "targets", "policy", *SETTINGS, "ingresses", "demand", "health")
TARGET_KEYS = ("address", "at", "capacity")
PORT_KEYS = ("switch", "port")

_SYNONYMS = {"vip": "address", "ip": "address", "backends": "targets", "sla": "policy"}


class ServiceReader:
    def __init__(self, policy_reader: PolicyReader, policies: Mapping[str, Policy]) -> None:
        self._policy_reader = policy_reader
        self._switches = policy_reader.switches
        self._policies = {"default": Policy(), **policies}
        self._listeners: dict[tuple[str, str | None, int | None], str] = {}
        #: Where each target is first named, and first pinned to a port.
        self.targets: dict[str, Value] = {}
        self._pins: dict[str, tuple[Port, int]] = {}

    def read(self, section: Value | None) -> dict[str, Service]:
        entries = section.entries() if section else {}
        if section and len(entries) > MAX_SERVICES:
            section.error(f"more than the limit of {MAX_SERVICES:,} services")
        services = {name: self._service(name, value) for name, value in entries.items()}
        for name, service in services.items():
            if target := self.targets.get(service.address):
                target.error(f"{service.address} is the address of the service {quote(name)}")
        return services

    def check_pace(self, services: Iterable[Service], packet_in_rate: int) -> None:
        """Answers to health checks count against their port's limit, and lost ones are misses."""
        checks = {
            (target.address, service.health, service.health.method == "arp" or service.address)
            for service in services
            for target in service.targets
        }
        answers: defaultdict[str, float] = defaultdict(float)
        for address, health, _ in checks:
            answers[address] += 1 / health.interval
        for address, rate in sorted(answers.items()):
            if rate > packet_in_rate / 2:
                self.targets[address].warn(
                    f"{address} is checked {rate:.0f} times a second, which is over half of "
                    "'limits.packet_in_rate'; it could be taken for down"
                )

    def _service(self, name: str, value: Value) -> Service:
        fields = value.fields(KEYS, required=("address", "targets"), synonyms=_SYNONYMS)
        found: dict[str, Any] = read_settings(fields, SETTINGS)
        settings_are_sound = all(key in found for key in SETTINGS if key in fields)
        if "port" in fields and "protocol" not in fields:
            fields["port"].error("a port needs a 'protocol', tcp or udp")
        if "ingresses" in fields:
            found["ingresses"] = self._switches.several(fields["ingresses"])
            if fields["ingresses"].node.content == []:
                fields["ingresses"].error("name a switch, or leave the key out to mean all")
        if "demand" in fields:
            found |= self._demands(fields["demand"], found.get("ingresses"))
        if "health" in fields:
            tcp_port = found.get("port") if found.get("protocol") == "tcp" else None
            found["health"] = _health_check(fields["health"], tcp_port)
        address = fields["address"].address() if "address" in fields else None
        targets = self._read_targets(fields["targets"]) if "targets" in fields else ()
        policy = self._policy(name, fields.get("policy"))
        service = Service(name, address or "", targets, policy, **found)
        if address and settings_are_sound:
            self._claim(service, fields["address"])
        return service

    def _claim(self, service: Service, address: Value) -> None:
        owner = self._listeners.setdefault(
            (service.address, service.protocol, service.port), service.name
        )
        if owner != service.name:
            address.error(f"the service {quote(owner)} has the same address, protocol and port")

    def _policy(self, service: str, value: Value | None) -> Policy:
        if value and value.is_mapping:
            return self._policy_reader.read(service, value)
        name = (value and value.text()) or "default"
        if value and name not in self._policies:
            value.error(f"unknown policy {quote(name)}{value.advice(name, self._policies)}")
        return self._policies.get(name, Policy())

    def _demands(self, value: Value, ingresses: frozenset[int] | None) -> dict[str, Any]:
        if not value.is_mapping:
            return {"demand": _rate(value)}
        entries = value.entries()
        default = None if "default" in self._switches.names else entries.pop("default", None)
        by_switch = self._switches.keyed(entries)
        for switch, entry in by_switch.items():
            if ingresses and switch not in ingresses:
                entry.error("this switch is not among the service's 'ingresses'")
        demands = {switch: _rate(entry) for switch, entry in by_switch.items()}
        return {"demand": _rate(default) if default else 0.0, "demands": demands}

    def _read_targets(self, section: Value) -> tuple[Target, ...]:
        items = section.items()
        if section.is_list and not 0 < len(items) <= MAX_TARGETS:
            section.error(f"a service has from 1 to {MAX_TARGETS} targets")
        targets: dict[str, Target] = {}
        for item in items:
            target = self._target(item)
            if target and target.address in targets:
                item.error(f"{target.address} is listed twice")
            elif target:
                targets[target.address] = target
                self.targets.setdefault(target.address, item)
        return tuple(targets.values())

    def _target(self, value: Value) -> Target | None:
        fields = value.fields(TARGET_KEYS, ["address"]) if value.is_mapping else {"address": value}
        address = fields["address"].address() if "address" in fields else None
        at = self._port(fields["at"]) if "at" in fields else None
        capacity = (
            fields["capacity"].quantity("rate", 1, units.MAX_RATE) if "capacity" in fields else None
        )
        if address and at:
            first, line = self._pins.setdefault(address, (at, fields["at"].place.line))
            if first != at:
                fields["at"].error(f"{address} is pinned to another port on line {line}")
        return Target(address, at, capacity) if address else None

    def _port(self, value: Value) -> Port | None:
        fields = value.fields(PORT_KEYS, required=PORT_KEYS)
        switch = self._switches.one(fields["switch"]) if "switch" in fields else None
        number = fields["port"].integer(1, MAX_PORT) if "port" in fields else None
        return Port(switch, number) if switch and number else None


def _rate(value: Value) -> float:
    return value.quantity("rate", 0, units.MAX_RATE) or 0.0


def _health_check(value: Value, tcp_port: int | None) -> HealthCheck:
    fields = value.fields(HEALTH_SETTINGS) if value.is_mapping else {"method": value}
    found = read_settings(fields, HEALTH_SETTINGS)
    if found.get("method") == "tcp" and "port" not in fields:
        found["port"] = tcp_port
        if tcp_port is None:
            value.error("a tcp check needs a 'port', as the service has no TCP port")
    elif "port" in fields and found.get("method") != "tcp":
        fields["port"].error("only a check with 'method: tcp' has a port")
    return HealthCheck(**found)
