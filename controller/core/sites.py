"""Says what is wrong at the sites: with routers, with LANs, and where a limit turns hosts away."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.config.model import Config
from controller.install.installer import Installer
from controller.model.addresses import locate
from controller.model.network import Host, Port
from controller.telemetry.questions import MOST_VLANS_SEARCHED
from controller.telemetry.telemetry import Telemetry
from controller.text.wording import count
from controller.view import Troubles

#: In seconds: what has been dropped or refused is a notice for this long.
_LATELY = 60.0


class _Dropped(NamedTuple):
    packets: int
    last: Host
    at: float


class SiteWatch:
    def __init__(self, telemetry: Telemetry, installer: Installer) -> None:
        self._telemetry, self._installer = telemetry, installer
        self._outside: dict[Port, _Dropped] = {}
        #: By port and cause: when packets for the controller were last dropped by it.
        self._overrun: dict[tuple[Port, str], float] = {}

    def dropped_outsider(self, now: float, sender: Host) -> None:
        before = self._outside.get(sender.port)
        self._outside[sender.port] = _Dropped(before.packets + 1 if before else 1, sender, now)

    def overran(self, now: float, port: Port, cause: str) -> None:
        self._overrun[port, cause] = now

    def notices(self, now: float, config: Config, is_ready: bool) -> Troubles:
        return {
            "missing_router": list(self._routers(config)) if is_ready else [],
            "outside_prefixes": list(self._outsiders(now, config)),
            "limit_reached": list(self._limits(now, config)),
            "lan_port": list(self._lans(config)),
        }

    def _routers(self, config: Config) -> Iterator[str]:
        checks, table = self._telemetry.health.routers, self._telemetry.hosts.table
        for name, network in config.networks.items():
            where = f" at {config.port_name(network.at)}" if network.at else ""
            where += f" in VLAN {network.vlan}" if network.vlan else ""
            for via in network.via:
                if via not in table:
                    yield f"{name}: no router answers for {via}{where or ' on any edge port'}"
                elif not checks[via].passing:
                    place = config.port_name(table[via].port)
                    yield f"{name}: {via} has stopped answering at {place}"
            if not network.via and not table.keys() >= {*network.prefixes}:
                yield f"{name}: no router has spoken{where}; with 'via' it would be asked for"

    def _outsiders(self, now: float, config: Config) -> Iterator[str]:
        for port, (packets, last, at) in self._outside.items():
            # A neighbour of the router is believed once it has answered for its address.
            place = locate(last.address, self._telemetry.hosts.table, config.addresses)
            if now < at + _LATELY and not (place and place[2:4] == last[2:4]):
                where, dropped = config.place_name(port, last.vlan), count(packets, "packet")
                yield f"{where}: {dropped} in all, the last from {last.address}"

    def _limits(self, now: float, config: Config) -> Iterator[str]:
        for port, (at, name) in self._telemetry.hosts.crowded.items():
            if now < at + _LATELY:
                yield (
                    f"limits.{name}, of {getattr(config.limits, name):,}, turns hosts away at "
                    f"{config.port_name(port)}; those behind a router belong in 'networks'"
                )
        for (port, cause), at in self._overrun.items():
            if now < at + _LATELY:
                yield f"{config.port_name(port)} loses packets for the controller: {cause}"
        if len(vlans := self._telemetry.hosts.asking.unnamed_vlans()) > MOST_VLANS_SEARCHED:
            yield (
                f"hosts have used {len(vlans):,} VLANs that the configuration does not name, and "
                f"silent ones are searched for in only the last {MOST_VLANS_SEARCHED}"
            )
        if self._installer.hosts.is_full_of_answers:
            yield "limits.connections: the switches repeat no more of our ARP answers"

    def _lans(self, config: Config) -> Iterator[str]:
        lans = self._telemetry.lans
        for blocked, member in sorted(lans.stand_ins.items()):
            names = config.port_name(blocked), config.port_name(member)
            yield "{} is blocked, as it is joined to {} and would make a loop".format(*names)
        for switch in lans.ports:
            if cause := self._installer.base.why_no_lan(switch):
                yield f"switch {config.switch_name(switch)}: {cause}"
