"""Whether each target and router answers, and the load that a target reports.

Pings and TCP handshakes come from the service's address, so a target needs no set-up for them. The
host that a flow leads to is checked as a target is.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from controller.config.flows import HostFlow
from controller.config.model import Config, HealthCheck, Service
from controller.errors import InputError
from controller.model.addresses import is_prefix
from controller.model.network import CHECK_PORTS, SERVICE_MAC, Host, Port, TargetState
from controller.openflow.messages import Outgoing
from controller.packets import ip_frame
from controller.packets.ip import ACK, ECHO_REPLY, ECHO_REQUEST, ICMP, RST, SYN, TCP, Ip
from controller.telemetry.hosts import HostTable
from controller.telemetry.questions import send_to
from controller.telemetry.switches import OVERDUE, KnownSwitch
from controller.timing import Agenda

#: A report of load counts for this long.
LOAD_LIFETIME = 30.0

#: A target's address, how it is checked, and from which address. Services may share a check.
CheckKey = tuple[str, HealthCheck, str]


@dataclass(slots=True, eq=False)
class TargetCheck:
    address: str
    how: HealthCheck
    source: str
    host: Host | None = None
    #: A target has the benefit of the doubt, so that a restart of the controller moves nothing.
    passing: bool = True
    has_passed: bool = False
    #: It answers, but only to turn the connection down.
    refusing: bool = False
    misses: int = 0
    #: When the question that is still open was put.
    asked_at: float | None = None
    #: The source ports of the latest TCP checks that are still open.
    open_ports: deque[int] = field(default_factory=lambda: deque(maxlen=4))

    @property
    def healthy(self) -> bool:
        return self.passing and self.host is not None


class HealthChecks:
    def __init__(
        self,
        switches: Mapping[int, KnownSwitch],
        hosts: HostTable,
        notify: Callable[[str, str, str, Port | None], None],
        send_loopback: Callable[[KnownSwitch], None],
    ) -> None:
        self._switches = switches
        self._hosts = hosts
        self._notify = notify
        self._send_loopback = send_loopback
        #: By service name and target address.
        self._checks: dict[tuple[str, str], TargetCheck] = {}
        #: For a flow's host under a default route, which comes before the router once it is found.
        self._if_attached: dict[tuple[str, str], TargetCheck] = {}
        #: By address.
        self.routers: dict[str, TargetCheck] = {}
        self._by_address: dict[str, list[TargetCheck]] = {}
        #: The targets behind routers, which no search could find.
        self._routed: set[str] = set()
        self._agenda: Agenda[TargetCheck] = Agenda()
        self._loads: dict[str, tuple[float, float]] = {}
        #: By target: the switch where it was last seen.
        self.sites: dict[str, int] = {}
        self._resets: Outgoing = []
        self._serial = 0
        self._missing: frozenset[str] | None = None

    def configure(self, config: Config) -> bool:
        """Returns whether any target or its check has changed. The others keep their health."""
        old = {(c.address, c.how, c.source): c for cs in self._by_address.values() for c in cs}
        kept: dict[CheckKey, TargetCheck] = {}

        def check_for(key: CheckKey) -> TargetCheck:
            if key not in kept:
                kept[key] = old.pop(key) if key in old else TargetCheck(*key)
            return kept[key]

        pairs = [(s, target.address) for s in config.services.values() for target in s.targets]
        self._routed = {address for _, address in pairs if config.addresses.behind(address)}
        checks = {(s.name, a): check_for(_check_key(s, a, a in self._routed)) for s, a in pairs}
        self._if_attached = {}
        for name, flow in config.flows.items():
            *others, last = (
                check_for((each, HealthCheck(), "")) for each in _ways_to(flow, config)
            )
            checks[name, flow.to.address] = last
            if others:
                self._if_attached[name, flow.to.address] = others[0]
        routers = sorted(config.addresses.routers)
        self.routers = {address: check_for((address, HealthCheck(), "")) for address in routers}
        for check in old.values():
            self._agenda.cancel(check)
        changed = checks != self._checks
        self._checks, self._by_address = checks, {}
        for check in kept.values():
            self._by_address.setdefault(check.address, []).append(check)
            if self._agenda.time_of(check) == math.inf:
                self._agenda.reschedule(-math.inf, check)
        self._loads = {key: load for key, load in self._loads.items() if key in self._by_address}
        self.sites = {key: site for key, site in self.sites.items() if key in self._by_address}
        self._missing = None
        return changed

    def follow_hosts(self, now: float, addresses: Iterable[str] | None = None) -> None:
        """Catch up with those of these, or of all targets, that have come, moved or gone."""
        for address in self._by_address if addresses is None else addresses:
            host, checks = self._hosts.table.get(address), self._by_address.get(address, ())
            moved = [check for check in checks if check.host is not host]
            for check in moved:
                check.host, check.misses, check.asked_at = host, 0, None
                self._agenda.reschedule(now, check)
            if moved and host:
                self.sites[address] = host.port.switch
                self._changed(address, "is at", "at", host.port)
            elif moved:
                self._changed(address, "is gone", "gone")

    def missing(self) -> frozenset[str]:
        """The targets and routers to search the network for."""
        if self._missing is None:
            self._missing = frozenset(
                check.address
                for check in (*self._checks.values(), *self.routers.values())
                if not (
                    check.healthy or (check.host and check.refusing) or is_prefix(check.address)
                )
            ).difference(self._hosts.pins, self._routed)
        return self._missing

    def loads(self, now: float) -> dict[str, float]:
        return {key: load for key, (load, until) in self._loads.items() if now < until}

    def states(self, now: float) -> dict[tuple[str, str], TargetState]:
        loads = self.loads(now)
        found = {key: check for key, check in self._if_attached.items() if check.host}
        return {
            key: TargetState(
                check.host.port if check.host else None, check.healthy, loads.get(check.address)
            )
            for key, check in (self._checks | found).items()
        }

    def report_load(self, now: float, address: str, load: float) -> None:
        """Raises `InputError` unless the address is a target's and the load is at least 0."""
        if address not in self._by_address:
            raise InputError(f"{address} is not a target of any service")
        if not 0 <= load < math.inf:
            raise InputError(f"a load must be a number of at least 0, not {load}")
        self._loads[address] = load, now + LOAD_LIFETIME

    def take_loads(self, earlier: "HealthChecks") -> None:
        self._loads = dict(earlier._loads)

    def seen(self, address: str) -> None:
        """The host has sent an ARP packet, or its IPv6 like."""
        for check in self._by_address.get(address, ()):
            if check.how.method == "arp":
                # One that has not been asked may only have been read from the rules.
                has_answered = check.has_passed or check.asked_at is not None
                self._pass(check)
                check.has_passed = has_answered

    def fail_unheard(self, in_use: Iterable[tuple[str, str]]) -> None:
        """After a restart: a target that no route uses, and that is silent, may be long dead."""
        spared = {self._checks.get(each) for each in in_use}
        for check in dict.fromkeys(self._checks.values()):
            is_silent = check.healthy and not (check.has_passed or is_prefix(check.address))
            if is_silent and check not in spared:
                check.passing = False
                self._changed(check.address, "has not answered yet", "not answering")

    def answered(self, port: Port, ip: Ip) -> bool:
        """Take a packet that may answer a ping or a TCP check."""
        taken = False
        for check in self._by_address.get(ip.src, ()):
            if check.source != ip.dst or not check.host or check.host.port != port:
                continue
            if check.how.method == "ping" and ip.icmp_type == ECHO_REPLY:
                self._pass(check)
                taken = True
            elif ip.protocol == TCP and ip.src_port == check.how.port:
                taken |= self._handshake_answered(check, check.host, ip)
        return taken

    def tick(self, now: float, out: Outgoing) -> None:
        out += self._resets
        self._resets.clear()
        for _, check in self._agenda.take_due(now, most=25):
            self._agenda.reschedule(now + self._run(now, check, out), check)

    def _run(self, now: float, check: TargetCheck, out: Outgoing) -> float:
        """Judge the last question and put the next, if possible. Returns how long to wait."""
        port = check.host.port if check.host else self._hosts.pins.get(check.address)
        switch = self._switches.get(port.switch) if port else None
        if is_prefix(check.address):
            return check.how.interval
        if not (port and switch and switch.reachable):
            check.asked_at = None
            return 2 * OVERDUE if port else check.how.interval
        if check.asked_at is not None:
            if switch.heard_until < check.asked_at + check.how.interval / 2:
                # The answer may be stuck in the channel, which is not the target's fault.
                if not switch.is_lagging(now):
                    self._send_loopback(switch)
                return OVERDUE / 2
            self._miss(check)
        if check.host:
            check.asked_at = now
        if check.host and check.how.method != "arp":
            send_to(port, out, self._question(check, check.host))
        else:
            send_to(port, out, *self._hosts.questions(now, check.address, check.host))
        return check.how.interval

    def _question(self, check: TargetCheck, host: Host) -> bytes:
        self._serial += 1
        if check.how.method == "ping":
            ends = SERVICE_MAC, host.mac, check.source, host.address
            ping = Ip(*ends, ICMP, icmp_type=ECHO_REQUEST, vlan=host.vlan)
            return ip_frame(ping, self._serial % 2**32)
        check.open_ports.append(CHECK_PORTS[self._serial % len(CHECK_PORTS)])
        return _segment(check, host, check.open_ports[-1], SYN, sequence=0)

    def _handshake_answered(self, check: TargetCheck, host: Host, ip: Ip) -> bool:
        if ip.dst_port not in check.open_ports:
            return False
        check.open_ports.remove(ip.dst_port)
        if ip.tcp_flags & (SYN | ACK | RST) == SYN | ACK:
            send_to(host.port, self._resets, _segment(check, host, ip.dst_port, RST, sequence=1))
            self._pass(check)
        else:
            self._miss(check, refused=True)
        return True

    def _pass(self, check: TargetCheck) -> None:
        check.misses, check.asked_at, check.has_passed = 0, None, True
        if not check.passing:
            check.passing = True
            self._changed(check.address, f"passes its {check.how.method} check", "answering")

    def _miss(self, check: TargetCheck, refused: bool = False) -> None:
        check.misses += 1
        check.asked_at = None
        if check.refusing != refused:
            check.refusing, self._missing = refused, None
        never_served = refused and not check.has_passed
        if check.passing and (check.misses >= check.how.misses or never_served):
            check.passing = False
            self._changed(check.address, f"fails its {check.how.method} check", "not answering")

    def _changed(self, address: str, what: str, state: str, port: Port | None = None) -> None:
        self._missing = None
        self._notify(address, what, state, port)


def _check_key(service: Service, address: str, is_routed: bool) -> CheckKey:
    how = service.check_for(is_routed)
    if how.method == "tcp" and how.port is None:
        how = HealthCheck("tcp", service.port, how.interval, how.misses)
    return address, how, "" if how.method == "arp" else service.address


def _ways_to(flow: HostFlow, config: Config) -> list[str]:
    """What a flow needs alive: its host, or a router. One with no address goes by its prefix."""
    first, addresses = flow.destinations(config.networks)[0], config.addresses
    prefix = addresses.prefixes.get(first) or addresses.routed(first)
    router = [prefix.via or prefix.text] if prefix else []
    return router if is_prefix(first) or addresses.behind(first) else [first, *router]


def _segment(check: TargetCheck, host: Host, port: int, flags: int, sequence: int) -> bytes:
    ends = SERVICE_MAC, host.mac, check.source, host.address
    return ip_frame(Ip(*ends, TCP, port, check.how.port or 0, flags, vlan=host.vlan), sequence)
