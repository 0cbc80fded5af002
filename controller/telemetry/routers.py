"""Keeps what is behind each router where that router is.

A router is an attached host like any other: it is learnt, searched for and followed when it moves,
as VRRP's address does. Its prefixes, and the targets inside them, get entries in the host table
with its port, VLAN and MAC. So the rest of the controller treats a prefix as one more host.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from controller.config.model import Config
from controller.model.addresses import AddressMap, Prefix, is_ipv6, is_prefix
from controller.model.network import Host, Port
from controller.telemetry.hosts import HostTable


class Routers:
    def __init__(self, hosts: HostTable) -> None:
        self._hosts, self._addresses = hosts, AddressMap()
        #: By the router's address, which is empty if only its port is given: what it has behind it.
        self._behind: dict[str, dict[str, Prefix]] = {}
        #: By port and MAC: how many entries are behind that router.
        self._at: defaultdict[Port, Counter[str]] = defaultdict(Counter)
        self._pins: set[Port | None] = set()
        self._targets: set[str] = set()
        #: Those that the configuration no longer names, and connections may still be using.
        self._former: set[str] = set()

    def configure(self, config: Config) -> None:
        targets = {each.address for s in config.services.values() for each in s.targets}
        self._addresses, self._former = config.addresses, (self._former | self._targets) - targets
        self._targets, self._pins = targets, {each.at for each in config.networks.values()}
        self._renew()

    def recall(self, targets: set[str]) -> None:
        """An earlier run had these."""
        if unknown := targets - self._targets - self._former:
            self._former |= unknown
            self._renew()

    def keep_former(self, is_in_use: Callable[[str], bool]) -> None:
        if unused := {address for address in self._former if not is_in_use(address)}:
            self._former -= unused
            self._renew()

    def follow(self, changed: Iterable[str]) -> None:
        """Take in that these hosts have come, moved or gone."""
        for via in self._behind.keys() & {"", *changed}:
            for address, prefix in self._behind[via].items():
                router, below = self._router_of(prefix), prefix.below * is_prefix(address)
                self._place(address, router and Host(address, *router[1:4], prefix.network, below))

    def has_router(self, port: Port) -> bool:
        return port in self._pins or bool(self._at.get(port))

    def is_router(self, host: Host) -> bool:
        return host.mac in self._at.get(host.port, ())

    def _place(self, address: str, host: Host | None) -> None:
        if (old := self._hosts.table.get(address)) and old.network:
            self._at[old.port] -= Counter([old.mac])
        if host:
            self._at[host.port][host.mac] += 1
        self._hosts.place(address, host)

    def _renew(self) -> None:
        found = {text: each for text, each in self._addresses.prefixes.items() if each.network}
        for address in sorted(self._targets | self._former) if found else ():
            if prefix := self._addresses.behind(address):
                found[address] = prefix
        for address in [each for old in self._behind.values() for each in old if each not in found]:
            self._place(address, None)
        self._behind = {}
        for address, prefix in found.items():
            self._behind.setdefault(prefix.via, {})[address] = prefix
        self.follow(self._behind)

    def _router_of(self, prefix: Prefix) -> Host | None:
        if prefix.via or not prefix.at:
            return self._hosts.table.get(prefix.via)
        there = (host for host in self._hosts.at(prefix.at) if prefix.vlan in (0, host.vlan))
        return next((host for host in there if is_ipv6(host.address) == is_ipv6(prefix.text)), None)
