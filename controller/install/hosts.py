"""The rules for hosts: admission, delivery and ARP answers."""

from collections.abc import Collection, Iterable, Iterator

from controller.config.model import Limits
from controller.install.connections.targets import TargetRules
from controller.install.pipeline import admit, deliver
from controller.install.pipeline.services import Services
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.network import SERVICE_MAC, Host
from controller.openflow.rules import Flow


class HostRules:
    def __init__(
        self, reconciler: Reconciler, targets: TargetRules, services: Services, limits: Limits
    ) -> None:
        self._reconciler, self.targets = reconciler, targets
        self.services, self.limits = services, limits
        self.by_address: dict[str, Host] = {}
        self._at_switch: dict[int, dict[str, None]] = {}
        #: The targets that have called a service of their own, each with that service.
        self.callers: set[tuple[str, str]] = set()
        #: Who asked for which address: with the switch that answers, and by that and by each host.
        self._switch_of: dict[tuple[str, str], int] = {}
        self._questions: dict[int | str, dict[tuple[str, str], None]] = {}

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
            self._reconciler.own(("admission", address))
            self.targets.host_left(old)
            self._drop_answers_about([address])
        if new:
            self.by_address[address] = new
            self._at_switch.setdefault(new.port.switch, {})[address] = None
            self.targets.host_came(new)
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
        if host and not self._reconciler[host.port.switch].lacks_room:
            flows.append((host.port.switch, admit.known_place(host)))
        self._reconciler.own(("known place", address), flows)

    def is_alone(self, host: Host) -> bool:
        """Whether its switch has no other host that is a client of every service."""
        others = (each for each in self.at_switch(host.port.switch) if each != host.address)
        return all(each in self.services.on_target for each in others)

    def admit(self, host: Host) -> None:
        if self.by_address.get(host.address) == host:
            flow = admit.admission(host)
            self._reconciler.own_at(("admission", host.address), host.port.switch, [flow])

    def is_admitted(self, host: Host) -> bool:
        is_known = self.by_address.get(host.address) == host
        return is_known and self._reconciler.is_confirmed(("admission", host.address))

    @property
    def occupied(self) -> list[int]:
        return [switch for switch, hosts in self._at_switch.items() if hosts]

    def at_switch(self, switch: int) -> Collection[str]:
        return self._at_switch.get(switch, ())

    def is_client(self, address: str, service: str) -> bool:
        return address not in self.services.targets[service] or (address, service) in self.callers

    def clients(self, service: str, ingress: int) -> Iterator[str]:
        return (each for each in self.at_switch(ingress) if self.is_client(each, service))

    def has_clients(self, service: str, ingress: int) -> bool:
        return any(self.clients(service, ingress))

    def delivery_slots(self, address: str) -> list[Slot]:
        """Once these are confirmed, a host gets its packets and can serve each of its services."""
        return self._reconciler.slots_of(("delivery", address)) + self.targets.open_slots(address)

    def mac_of(self, address: str) -> str | None:
        if address in self.services.by_address:
            return SERVICE_MAC
        return self.by_address[address].mac if address in self.by_address else None

    def repeat_answer(self, asker_address: str, address: str) -> None:
        """Have the asker's switch answer this ARP question from now on."""
        asker, mac = self.by_address.get(asker_address), self.mac_of(address)
        if asker and mac and len(self._switch_of) < self.limits.connections:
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
