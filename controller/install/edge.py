"""The rules where hosts attach: delivery, targets' flows, ARP answers and tracked connections."""

from collections import Counter
from collections.abc import Hashable, Mapping

from controller.config.model import Limits
from controller.install import pipeline
from controller.install.pipeline import Connection
from controller.install.services import Services
from controller.install.tables import Slot, Tables
from controller.install.target_flows import connection_flows, target_flows
from controller.install.targets import Targets
from controller.model.addresses import SERVICE_MAC
from controller.model.network import Host
from controller.openflow.rules import Flow

# Open vSwitch confirms a flow before it has revised its cache, and tells nobody when it has. Until
# then a nearby target's reply would be taken for another service's.
_CACHE_LAG = 0.03


class Edge:
    def __init__(self, tables: Tables, services: Services, limits: Limits) -> None:
        self._tables, self._services, self._limits = tables, services, limits
        self.hosts: dict[str, Host] = {}
        self.targets = Targets(tables)
        self._hosts_at: dict[int, dict[str, None]] = {}
        # A target taken out of the configuration keeps its flows while routes still lead to it.
        self._in_use: Counter[tuple[str, str]] = Counter()
        self._answers: dict[int, dict[tuple[str, str], None]] = {}
        self._connections: dict[int, dict[Connection, str]] = {}
        self._confirmed_at: dict[Connection, float] = {}
        self._answer_count = self._connection_count = 0

    def configure(self, services: Services, limits: Limits) -> None:
        before, self._services, self._limits = self._services, services, limits
        if list(before.by_name.values()) == list(services.by_name.values()):
            return
        targets = {target for _, target in self._in_use}
        for target in targets.union(*before.targets.values(), *services.targets.values()):
            self._want_target(target)
        self._forget(before.by_address.keys() ^ services.by_address.keys())

    def update_hosts(self, hosts: Mapping[str, Host]) -> list[tuple[Host | None, Host | None]]:
        """Return each host that came, went or changed, as it was and as it is."""
        addresses = [address for address, host in hosts.items() if self.hosts.get(address) != host]
        addresses += [address for address in self.hosts if address not in hosts]
        changes = [(self.hosts.pop(address, None), hosts.get(address)) for address in addresses]
        for address, (old, new) in zip(addresses, changes, strict=True):
            if old:
                del self._hosts_at[old.port.switch][address]
                self._tables.own(("admission", address))
                self.targets.leave(old)
            if new:
                self.hosts[address] = new
                self._hosts_at.setdefault(new.port.switch, {})[address] = None
                self.targets.arrive(new, self._target_flows(new))
            self._own(("delivery", address), new, [pipeline.delivery(new)] if new else [])
        self._forget({old.address for old, _ in changes if old})
        return changes

    def admit(self, host: Host) -> None:
        if self.hosts.get(host.address) == host:
            self._own(("admission", host.address), host, [pipeline.admission(host)])

    def is_admitted(self, address: str) -> bool:
        return self._tables.is_confirmed(("admission", address))

    def clients(self, service: str, ingress: int) -> list[str]:
        targets = self._services.targets[service]
        return [address for address in self._hosts_at.get(ingress, ()) if address not in targets]

    def delivery_slots(self, address: str) -> list[Slot]:
        return self._tables.slots_of(("delivery", address)) + self.targets.slots(address)

    def use_target(self, service: str, target: str, change: int) -> None:
        self._in_use[service, target] += change
        if not self._in_use[service, target]:
            del self._in_use[service, target]
        if target not in self._services.targets.get(service, ()):
            self._want_target(target)

    def mac_of(self, address: str) -> str | None:
        if address in self._services.by_address:
            return SERVICE_MAC
        return self.hosts[address].mac if address in self.hosts else None

    def repeat_answer(self, asker_address: str, address: str) -> None:
        """Have the asker's switch answer this ARP question from now on."""
        asker, mac = self.hosts.get(asker_address), self.mac_of(address)
        if asker and mac and self._answer_count < self._limits.connections:
            answers = self._answers.setdefault(asker.port.switch, {})
            self._answer_count += (asker_address, address) not in answers
            answers[asker_address, address] = None
            flow = pipeline.arp_answer(asker, address, mac)
            self._own(("arp", asker_address, address), asker, [flow])

    def track(self, now: float, connection: Connection, eth_src: str) -> bool:
        """Whether the flows for a connection to a target are in force in its switch yet."""
        target = self.hosts[connection.dst]
        tracked = self._connections.setdefault(target.port.switch, {})
        if tracked.get(connection) != eth_src:
            if connection not in tracked:
                if self._connection_count >= self._limits.connections:
                    return False
                self._connection_count += 1
            tracked[connection] = eth_src
            flows = connection_flows(target, connection, eth_src)
            self._own(("connection", connection), target, flows)
        if not self._tables.is_confirmed(("connection", connection)):
            self._confirmed_at.pop(connection, None)
            return False
        return now >= self._confirmed_at.setdefault(connection, now) + _CACHE_LAG

    def expire(self, now: float, switch: int) -> None:
        for question in list(self._answers.get(switch, ())):
            if self._tables.is_idle(now, ("arp", *question)):
                self._drop_answer(switch, question)
        for connection in list(self._connections.get(switch, ())):
            if self._tables.is_idle(now, ("connection", connection)):
                self._drop_connection(switch, connection)

    def _own(self, owner: Hashable, host: Host | None, flows: list[Flow]) -> None:
        self._tables.own(owner, [(host.port.switch, flow) for flow in flows] if host else [])

    def _want_target(self, address: str) -> None:
        if host := self.hosts.get(address):
            self.targets.want(host, self._target_flows(host))

    def _target_flows(self, host: Host) -> list[Flow]:
        services = self._services
        served = [
            service
            for name, service in services.by_name.items()
            if host.address in services.targets[name] or (name, host.address) in self._in_use
        ]
        pinged = list(filter(services.takes_ping, served))
        return target_flows(host, served, pinged) if served else []

    def _forget(self, addresses: set[str]) -> None:
        """Drop the rules that were made for addresses whose meaning has changed."""
        if not addresses:
            return
        for switch, answers in self._answers.items():
            for question in [q for q in answers if not addresses.isdisjoint(q)]:
                self._drop_answer(switch, question)
        for switch, tracked in self._connections.items():
            for connection in [c for c in tracked if c.dst in addresses]:
                self._drop_connection(switch, connection)

    def _drop_answer(self, switch: int, question: tuple[str, str]) -> None:
        del self._answers[switch][question]
        self._answer_count -= 1
        self._tables.own(("arp", *question))

    def _drop_connection(self, switch: int, connection: Connection) -> None:
        del self._connections[switch][connection]
        self._confirmed_at.pop(connection, None)
        self._connection_count -= 1
        self._tables.own(("connection", connection))
