"""What a switch holds whatever its hosts and routes: the pipeline, and its ports' meters."""

from collections import OrderedDict
from collections.abc import Iterable

from controller.install.pipeline import BASE_FLOWS, admit
from controller.install.reconciler import Reconciler
from controller.model.network import Port
from controller.openflow.rules import Rule

_PORTS_AT_A_TIME = 48


class BaseRules:
    def __init__(self, reconciler: Reconciler, rate: int) -> None:
        self._reconciler, self._rate = reconciler, rate
        self._ports: dict[int, set[int]] = {}
        #: The ports whose meters are yet to be wanted, or given up.
        self._due: OrderedDict[Port, None] = OrderedDict()

    def configure(self, rate: int) -> None:
        if rate != self._rate:
            self._rate = rate
            for switch in self._ports:
                self.renew(switch)

    def switch_read(self, switch: int, ports: Iterable[int]) -> None:
        """Not before, as its meters are not known."""
        before, self._ports[switch] = self._ports.get(switch, set()), set(ports)
        self._due.update((Port(switch, number), None) for number in before - self._ports[switch])
        self._reconciler.own_at(("base", switch), switch, BASE_FLOWS)
        self.renew(switch)
        self.tick()

    def renew(self, switch: int) -> None:
        if switch in self._ports:
            limit = self._reconciler[switch].meter_limit
            self._own(("signs", switch), switch, admit.signs(self._rate, limit) if limit else [])
            self._due.update((Port(switch, n), None) for n in sorted(self._ports[switch]))

    def port_changed(self, port: Port, exists: bool) -> None:
        if (ports := self._ports.get(port.switch)) is not None:
            (ports.add if exists else ports.discard)(port.number)
            self._limit(port)

    def switch_left(self, switch: int) -> None:
        self._due.update((Port(switch, number), None) for number in self._ports.pop(switch, ()))
        self._reconciler.own(("base", switch))
        self._reconciler.own(("signs", switch))

    def tick(self) -> None:
        for _ in range(min(len(self._due), _PORTS_AT_A_TIME)):
            self._limit(self._due.popitem(last=False)[0])

    def _limit(self, port: Port) -> None:
        switch, number = port
        limit = self._reconciler[switch].meter_limit if number in self._ports.get(switch, ()) else 0
        rules = admit.rate_limits(number, self._rate, limit) if limit else []
        self._own(("limits", port), switch, rules)

    def _own(self, owner: tuple[str, object], switch: int, rules: list[Rule]) -> None:
        """No flow of ours may use a meter that is another application's."""
        foreign = self._reconciler[switch].foreign
        is_taken = any(rule.key in foreign for rule in rules if rule.key[0] == "meter")
        self._reconciler.own_at(owner, switch, [] if is_taken else rules)
