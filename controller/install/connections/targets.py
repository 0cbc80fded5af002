"""The flows at each target's switch, and which way each route's connections are kept."""

from collections import Counter
from collections.abc import Iterable, Set
from typing import NamedTuple

from controller.config.model import Limits
from controller.install.connections.conntrack.numbers import Numbers
from controller.install.connections.conntrack.support import ConntrackSupport
from controller.install.connections.plain.replies import Replies
from controller.install.pipeline import admit, deliver
from controller.install.pipeline.conntrack import direct, target
from controller.install.pipeline.conntrack.actions import TARGET_ZONES
from controller.install.pipeline.families import IPV4, Family, family_of
from controller.install.pipeline.services import Services
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.network import Host, Port
from controller.model.routes import RouteKey
from controller.openflow.rules import Flow
from controller.timing import Agenda


class Use(NamedTuple):
    """A laid route leads to a target, in one of the two ways."""

    target: str
    service: str
    by_conntrack: bool


class TargetRules:
    def __init__(
        self, reconciler: Reconciler, support: ConntrackSupport, services: Services, limits: Limits
    ) -> None:
        self._reconciler, self._support, self._services = reconciler, support, services
        self.replies = Replies(reconciler, limits)
        self._hosts: dict[str, Host] = {}
        #: Where each target is or last was, so that its absence changes no route's way.
        self._switch_of: dict[str, int] = {}
        self._uses_of: dict[RouteKey, Set[Use]] = {}
        # A target taken out of the configuration keeps its flows while routes still lead to it.
        # By target and way: how many routes of each service do.
        self._uses: dict[tuple[str, bool], Counter[str]] = {}
        self._free_zones = Numbers(TARGET_ZONES)
        self._zones: dict[str, int] = {}
        self._all_have_it: dict[str, bool] = {}
        #: By port and family: the zones of the targets behind routers there.
        self._routed: dict[tuple[Port, Family], dict[str, int]] = {}
        self._later_guesses: dict[str, list[Flow]] = {}
        self._guesses_due: Agenda[str] = Agenda()

    def has_conntrack(self, key: RouteKey) -> bool:
        """Whether a route's ingress has it, and the switch of each target that has been found."""
        if key.service not in self._all_have_it:
            found = map(self._switch_of.get, self._services.targets[key.service])
            switches = (each for each in found if each is not None)
            self._all_have_it[key.service] = all(map(self._support.has, switches))
        return self._support.has(key.ingress) and self._all_have_it[key.service]

    def is_target(self, address: str) -> bool:
        return address in self._switch_of

    def is_in_use(self, address: str) -> bool:
        return (address, False) in self._uses or (address, True) in self._uses

    def can_keep(self, address: str) -> bool:
        """Whether a target is there, on a switch that can keep its connections."""
        return address in self._hosts and self._support.has(self._hosts[address].port.switch)

    def takes_flows(self, switch: int) -> bool:
        """Whether a switch has conntrack's base flows, which outlast its being turned off."""
        return self._support.verdicts.get(switch, False)

    def zone(self, address: str) -> int:
        if address not in self._zones:
            self._zones[address] = self._free_zones.take(address)
        return self._zones[address]

    def recall_zones(self, flows: Iterable[Flow]) -> None:
        for address, zone in target.read_zones(flows).items():
            if address not in self._zones:
                self._zones[address] = self._free_zones.take(address, found=zone)

    def open_slots(self, address: str) -> list[Slot]:
        return self._reconciler.open_slots(("zone", address)) + self.replies.open_slots(address)

    def use(self, key: RouteKey, uses: Set[Use]) -> None:
        """Replace all that one route uses."""
        before = self._uses_of.pop(key, frozenset())
        if uses:
            self._uses_of[key] = uses
        for use in uses ^ before:
            target, service, way = use
            routes, is_new = self._uses.setdefault((target, way), Counter()), use in uses
            routes[service] += 1 if is_new else -1
            is_first_or_last = routes[service] == is_new
            if not routes[service]:
                del routes[service]
            if not routes:
                del self._uses[target, way]
            # A target's flows depend on the services that it has, and on the ways in use.
            is_listed = target in self._services.targets.get(service, ())
            is_other_way = len(routes) == is_new and way != self.can_keep(target)
            if is_first_or_last and (is_other_way or not is_listed):
                self._serve(target)

    def use_services(self, services: Services) -> None:
        """Call this also when it has changed which switches have conntrack."""
        before, self._services = self._services, services
        self._all_have_it.clear()
        wanted = {address for address, _ in self._uses}.union(*services.targets.values())
        for address in wanted.union(*before.targets.values()):
            self._serve(address)
        for address in self._zones.keys() - wanted:
            self._free_zones.give_back(self._zones.pop(address))
        self._switch_of = {a: switch for a, switch in self._switch_of.items() if a in wanted}

    def host_came(self, host: Host) -> None:
        self._hosts[host.address] = host
        self._serve(host.address)

    def host_left(self, host: Host) -> None:
        del self._hosts[host.address]
        self.replies.leave(host)
        self._reconciler.own(("zone", host.address))
        self._follow_routed(host, None)
        self._guess(host, [])

    def tick(self, now: float) -> None:
        self.replies.tick(now)
        for _, address in list(self._guesses_due.take_due(now)):
            if address not in self._later_guesses:
                continue
            if self._reconciler.is_confirmed(("zone", address)):
                switch, guesses = self._hosts[address].port.switch, self._later_guesses.pop(address)
                self._reconciler.own_at(("guesses", address), switch, guesses)
            else:
                self._await_guesses(address)

    def _serve(self, address: str) -> None:
        if not (host := self._hosts.get(address)):
            return
        services, switch = self._services, host.port.switch
        uses = {way: self._uses.get((address, way), Counter()).keys() for way in (False, True)}
        ways = {way for way, names in uses.items() if not names.isdisjoint(services.by_name.keys())}
        served = services.in_order(
            {*services.on_target.get(address, ()), *uses[False], *uses[True]}
        )
        if served and self._switch_of.get(address) != switch:
            self._switch_of[address] = switch
            self._all_have_it.clear()
        in_use = {self._support.has(switch), *ways}
        # What an earlier run left for the plain way, and nobody needs, goes with its other strays.
        if False in in_use or self.replies.serves(address):
            plain = deliver.target_flows(host, served if False in in_use else [], services)
            self.replies.serve(host, plain)
        flows, guesses, zone = [], [], None
        if served and True in in_use and self.takes_flows(switch):
            zone = self.zone(address)
            flows = target.target_flows(host, zone, served) + direct.direct_flows(
                host, zone, served
            )
            if (family := family_of(address)) is not IPV4:
                flows += (*target.base(family), *direct.base(family))
            guesses = target.guesses(host, served, services)
        self._reconciler.own_at(("zone", address), switch, flows)
        self._follow_routed(host, zone)
        self._guess(host, guesses)

    def _follow_routed(self, host: Host, zone: int | None) -> None:
        if not host.network:
            return
        port, family = place = host.port, family_of(host.address)
        zones = self._routed.pop(place, {})
        zones.pop(host.address, None)
        if zones := zones | ({host.address: zone} if zone else {}):
            self._routed[place] = zones
        flows = target.routers_errors(family, port.number, zones.values()) if zones else []
        self._reconciler.own_at(("errors", place), port.switch, flows)

    def _guess(self, host: Host, guesses: list[Flow]) -> None:
        """A new guess waits until conntrack has met the host's own open connections."""
        rules, address = self._reconciler[host.port.switch], host.address
        present, is_let_in = rules.present, admit.admission(host)[0].key in rules.present
        may_have_any = is_let_in or host.network or not rules.is_read
        ready = [each for each in guesses if not may_have_any or present.get(each.key) == each]
        self._reconciler.own_at(("guesses", address), host.port.switch, ready)
        self._later_guesses.pop(address, None)
        self._guesses_due.cancel(address)
        if len(ready) < len(guesses):
            self._later_guesses[address] = guesses
            self._await_guesses(address)

    def _await_guesses(self, address: str) -> None:
        def then(now: float, _: int | None) -> None:
            self._guesses_due.reschedule(now + self._reconciler.settings.linger, address)

        self._reconciler.wait(self._reconciler.slots_of(("zone", address)), then)
