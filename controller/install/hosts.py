"""The rules for hosts and prefixes: admission, delivery and ARP answers."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from controller.config.model import Config
from controller.install.connections.targets import TargetRules
from controller.install.guards import Guards, Post
from controller.install.pipeline import admit, deliver
from controller.install.pipeline.services import Services
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.addresses import is_ipv6, is_prefix, locate
from controller.model.network import GATEWAY_MAC, SERVICE_MAC, Host
from controller.openflow.rules import Flow


class HostRules:
    def __init__(
        self, reconciler: Reconciler, targets: TargetRules, services: Services, config: Config
    ) -> None:
        self._reconciler, self.targets = reconciler, targets
        self.services, self.config = services, config
        self.guards = Guards(reconciler)
        self.guards.configure(config, ())
        self.by_address: dict[str, Host] = {}
        self._at_switch: dict[int, dict[str, Host]] = {}
        self._tagged_at: Counter[int] = Counter()
        #: The targets that have called a service of their own, each with that service.
        self.callers: set[tuple[str, str]] = set()
        #: Who asked for which address: with the switch that answers, and by that and by each host.
        self._switch_of: dict[tuple[str, str], int] = {}
        self._questions: dict[int | str, dict[tuple[str, str], None]] = {}

    def configure(self, config: Config) -> None:
        before, self.config = self.config, config
        self.guards.configure(config, self.by_address.values())
        self._drop_answers_about(before.addresses.gateways ^ config.addresses.gateways)
        is_same = (before.has_gateway, before.gateway) == (config.has_gateway, config.gateway)
        for host in () if is_same else self.by_address.values():
            self._mark_place(host.address)
            if self._reconciler.slots_of(("admission", host.address)):
                self.admit(host)

    def use_services(self, services: Services) -> None:
        before, self.services = self.services, services
        self.targets.use_services(services)
        self.callers = {
            (a, name) for a, name in self.callers if a in services.targets.get(name, ())
        }
        self._drop_answers_about(before.by_address.keys() ^ services.by_address.keys())

    def use_host(self, address: str, new: Host | None) -> Host | None:
        """Take in that a host has come, moved or gone, and return it as it was."""
        if old := self.by_address.pop(address, None):
            del self._at_switch[old.port.switch][address]
            self._tagged_at[old.port.switch] -= bool(old.vlan)
            self._reconciler.own(("admission", address))
            self.guards.leave(("admission", address), address)
            self.targets.host_left(old)
            self._drop_answers_about([address])
        if new:
            self.by_address[address] = new
            self._at_switch.setdefault(new.port.switch, {})[address] = new
            self._tagged_at[new.port.switch] += bool(new.vlan)
            self.targets.host_came(new)
        if not (is_prefix(address) or address in self.config.own_addresses):
            self.guards.use_host(address, is_attached=bool(new and not new.network))
        delivery = [(new.port.switch, deliver.delivery(new))] if new else []
        self._reconciler.own(("delivery", address), delivery)
        self._mark_place(address)
        return old

    def renew_places(self, switch: int) -> None:
        """These flows leave a full switch to those that forward."""
        for address in self.at_switch(switch):
            self._mark_place(address)

    def _mark_place(self, address: str) -> None:
        host, flows = self.by_address.get(address), []
        if host and not host.network and not self._reconciler[host.port.switch].lacks_room:
            flows.append((host.port.switch, admit.known_place(host)))
            # It may have the gateway's MAC from a question of ours, and first ask when we are gone.
            if not is_ipv6(address) and (gateway := self.config.addresses.gateway_for(address)):
                flows.append((host.port.switch, admit.arp_answer(host, gateway, GATEWAY_MAC)))
        self._reconciler.own(("known place", address), flows)

    def is_alone(self, host: Host) -> bool:
        """Whether its switch has no other host that is a client of all its family's services."""
        others = (each.address for each in self.senders(host.port.switch, host.address))
        return all(each == host.address or each in self.services.on_target for each in others)

    def may_turn_back(self, host: Host) -> bool:
        """Whether its own port may have senders that need the switch to reach it."""
        return self.config.has_gateway or bool(self._tagged_at[host.port.switch])

    def locate(self, address: str) -> Host | None:
        return locate(address, self.by_address, self.config.addresses)

    def admit(self, host: Host) -> None:
        if self.by_address.get(host.address) == host:
            owner, switch = ("admission", host.address), host.port.switch
            if host.below:
                self.guards.stand(owner, host.address, Post(switch, admit.guard, host))
            self._reconciler.own_at(owner, switch, admit.admission(host, self.config.has_gateway))

    def is_admitted(self, host: Host) -> bool:
        is_known = self.by_address.get(host.address) == host
        return is_known and self._reconciler.is_confirmed(("admission", host.address))

    @property
    def occupied(self) -> list[int]:
        return [switch for switch, hosts in self._at_switch.items() if hosts]

    def at_switch(self, switch: int) -> Mapping[str, Host]:
        return self._at_switch.get(switch, {})

    def senders(self, switch: int, to: str) -> Iterator[Host]:
        """Those at a switch that are of an address's family."""
        return (h for a, h in self.at_switch(switch).items() if is_ipv6(a) == is_ipv6(to))

    def is_client(self, address: str, service: str) -> bool:
        return address not in self.services.targets[service] or (address, service) in self.callers

    def clients(self, service: str, ingress: int) -> Iterator[Host]:
        senders = self.senders(ingress, self.services.by_name[service].address)
        return (each for each in senders if self.is_client(each.address, service))

    def has_clients(self, service: str, ingress: int) -> bool:
        return any(self.clients(service, ingress))

    def delivery_slots(self, address: str) -> list[Slot]:
        """Once these are confirmed, a host gets its packets and can serve each of its services."""
        return self._reconciler.slots_of(("delivery", address)) + self.targets.open_slots(address)

    def mac_of(self, address: str) -> str | None:
        if address in self.services.by_address:
            return SERVICE_MAC
        if address in self.config.addresses.gateways:
            return GATEWAY_MAC
        host = self.by_address.get(address)
        return host.mac if host and not host.network else None

    @property
    def is_full_of_answers(self) -> bool:
        return len(self._switch_of) >= max(self.config.limits.connections, 1)

    def repeat_answer(self, asker_address: str, address: str) -> None:
        """Have the asker's switch answer this ARP question from now on.

        Only Open vSwitch's userspace datapath could do the same for neighbour discovery.
        """
        asker, mac = self.by_address.get(asker_address), self.mac_of(address)
        has_room = len(self._switch_of) < self.config.limits.connections
        if asker and mac and has_room and not (asker.network or is_ipv6(address)):
            question = asker_address, address
            self._switch_of[question] = asker.port.switch
            for place in (asker.port.switch, *question):
                self._questions.setdefault(place, {})[question] = None
            flow = admit.arp_answer(asker, address, mac)
            self._reconciler.own_at(("arp", asker_address, address), asker.port.switch, [flow])

    def adopt(self, flows: Iterable[Flow]) -> None:
        for question in admit.read_arp_questions(flows):
            self.repeat_answer(*question)

    def expire(self, now: float, switch: int) -> None:
        for question in list(self._questions.get(switch, ())):
            if self._reconciler.is_idle(now, ("arp", *question)):
                self._drop_answer(question)

    def _drop_answers_about(self, addresses: Iterable[str]) -> None:
        for address in addresses:
            for question in list(self._questions.get(address, ())):
                self._drop_answer(question)

    def _drop_answer(self, question: tuple[str, str]) -> None:
        places: set[int | str] = {self._switch_of.pop(question), *question}
        for place in places:
            del self._questions[place][question]
            if not self._questions[place]:
                del self._questions[place]
        self._reconciler.own(("arp", *question))
