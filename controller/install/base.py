"""What a switch holds whatever its hosts and routes: the pipeline, and its ports' meters."""

from collections import OrderedDict
from collections.abc import Hashable, Iterable, Sequence

from controller.install.pipeline import BASE_FLOWS, EXTRA_FLOWS, admit
from controller.install.pipeline.layout import lowered
from controller.install.reconciler import Reconciler
from controller.model.network import Port
from controller.openflow.rules import Meter, Rule

_PORTS_AT_A_TIME = 48


class BaseRules:
    def __init__(self, reconciler: Reconciler, rate: int) -> None:
        self._reconciler, self._rate = reconciler, rate
        self._ports: dict[int, set[int]] = {}
        #: The switches whose rules have the first release's priorities.
        self._low: set[int] = set()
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
        self.renew(switch)
        self.tick()

    def renew(self, switch: int) -> None:
        """Call this when `lacks_room` or its foreign rules have changed."""
        if switch not in self._ports:
            return
        rules = self._reconciler[switch]
        # Ours stay at priority 0 where the first release has put them: a move takes room.
        is_low = all(lowered(each).key in rules.present for each in BASE_FLOWS if not each.match)
        (self._low.add if is_low else self._low.discard)(switch)
        self._own(("base", switch), switch, BASE_FLOWS)
        self._own(("extras", switch), switch, () if rules.lacks_room else EXTRA_FLOWS)
        has_signs = rules.meter_limit and not rules.lacks_room
        signs = admit.signs(self._rate, rules.meter_limit) if has_signs else ()
        self._own(("signs", switch), switch, signs)
        self._due.update((Port(switch, number), None) for number in sorted(self._ports[switch]))

    def port_changed(self, port: Port, exists: bool) -> None:
        if (ports := self._ports.get(port.switch)) is not None:
            (ports.add if exists else ports.discard)(port.number)
            self._limit(port)

    def switch_left(self, switch: int) -> None:
        self._due.update((Port(switch, number), None) for number in self._ports.pop(switch, ()))
        for name in ("base", "extras", "signs"):
            self._reconciler.own((name, switch))

    def tick(self) -> None:
        for _ in range(min(len(self._due), _PORTS_AT_A_TIME)):
            self._limit(self._due.popitem(last=False)[0])

    def _limit(self, port: Port) -> None:
        (switch, number), rules = port, self._reconciler[port.switch]
        rest: Sequence[Rule] = ()
        answers: Sequence[Rule] = ()
        if rules.meter_limit and number in self._ports.get(switch, ()):
            rest, answers = admit.rate_limits(number, self._rate, rules.meter_limit)
        self._own(("limit", port), switch, rest)
        self._own(("limit of answers", port), switch, () if rules.lacks_room else answers)

    def _own(self, owner: Hashable, switch: int, rules: Sequence[Rule]) -> None:
        """No flow of ours may use a meter that is another application's."""
        foreign = self._reconciler[switch].foreign
        if any(isinstance(rule, Meter) and rule.key in foreign for rule in rules):
            rules = ()
        self._reconciler.own_at(
            owner, switch, map(lowered, rules) if switch in self._low else rules
        )
