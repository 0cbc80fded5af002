"""The rules for hosts: admission, delivery and ARP answers."""

from collections.abc import Iterable, Mapping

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
        #: By switch: who asked for which address.
        self._answers: dict[int, dict[tuple[str, str], None]] = {}

    def use_services(self, services: Services) -> None:
        before, self.services = self.services, services
        self.targets.use_services(services)
        self.callers = {
            (a, name) for a, name in self.callers if a in services.targets.get(name, ())
        }
        self._drop_answers_about(before.by_address.keys() ^ services.by_address.keys())

    def use_hosts(self, hosts: Mapping[str, Host]) -> list[tuple[Host | None, Host | None]]:
        """Return each host that came, went or changed, as it was and as it is."""
        known = self.by_address
        addresses = [address for address, host in hosts.items() if known.get(address) != host]
        addresses += [address for address in known if address not in hosts]
        changes = [(known.pop(address, None), hosts.get(address)) for address in addresses]
        for address, (old, new) in zip(addresses, changes, strict=True):
            if old:
                del self._at_switch[old.port.switch][address]
                self._reconciler.own(("admission", address))
                self.targets.host_left(old)
            if new:
                known[address] = new
                self._at_switch.setdefault(new.port.switch, {})[address] = None
                self.targets.host_came(new)
            delivery = [(new.port.switch, deliver.delivery(new))] if new else []
            self._reconciler.own(("delivery", address), delivery)
        self._drop_answers_about({old.address for old, _ in changes if old})
        return changes

    def admit(self, host: Host) -> None:
        if self.by_address.get(host.address) == host:
            flow = admit.admission(host)
            self._reconciler.own_at(("admission", host.address), host.port.switch, [flow])

    def is_admitted(self, host: Host) -> bool:
        is_known = self.by_address.get(host.address) == host
        return is_known and self._reconciler.is_confirmed(("admission", host.address))

    def at_switch(self, switch: int) -> list[str]:
        return list(self._at_switch.get(switch, ()))

    def clients(self, service: str, ingress: int) -> list[str]:
        targets, present = self.services.targets[service], self._at_switch.get(ingress, ())
        return [each for each in present if each not in targets or (each, service) in self.callers]

    def delivery_slots(self, address: str) -> list[Slot]:
        return self._reconciler.slots_of(("delivery", address)) + self.targets.slots(address)

    def mac_of(self, address: str) -> str | None:
        if address in self.services.by_address:
            return SERVICE_MAC
        return self.by_address[address].mac if address in self.by_address else None

    def repeat_answer(self, asker_address: str, address: str) -> None:
        """Have the asker's switch answer this ARP question from now on."""
        asker, mac = self.by_address.get(asker_address), self.mac_of(address)
        if asker and mac and sum(map(len, self._answers.values())) < self.limits.connections:
            self._answers.setdefault(asker.port.switch, {})[asker_address, address] = None
            flow = admit.arp_answer(asker, address, mac)
            self._reconciler.own_at(("arp", asker_address, address), asker.port.switch, [flow])

    def adopt(self, flows: Iterable[Flow]) -> None:
        for question in admit.read_arp_questions(flows):
            self.repeat_answer(*question)

    def expire(self, now: float, switch: int) -> None:
        for question in list(self._answers.get(switch, ())):
            if self._reconciler.is_idle(now, ("arp", *question)):
                self._drop_answer(switch, question)

    def _drop_answers_about(self, addresses: set[str]) -> None:
        for switch, answers in self._answers.items() if addresses else ():
            for question in [q for q in answers if not addresses.isdisjoint(q)]:
                self._drop_answer(switch, question)

    def _drop_answer(self, switch: int, question: tuple[str, str]) -> None:
        del self._answers[switch][question]
        self._reconciler.own(("arp", *question))
