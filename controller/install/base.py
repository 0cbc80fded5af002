"""What a switch holds whatever its hosts and routes: the pipeline, its ports' meters, its LAN."""

from collections import OrderedDict
from collections.abc import Hashable, Iterable, Sequence

from controller.config.model import Config
from controller.install.pipeline import BASE_FLOWS, EXTRA_FLOWS, IPV6_FLOWS, admit, lan
from controller.install.pipeline.layout import is_for_ipv6, lowered
from controller.install.reconciler import Reconciler
from controller.model.addresses import is_ipv6
from controller.model.network import Host, LanPorts, Port
from controller.openflow.rules import Meter, Rule

_PORTS_AT_A_TIME = 48


class BaseRules:
    def __init__(self, reconciler: Reconciler, config: Config) -> None:
        self._reconciler, self._config = reconciler, config
        self._has_tags = self._has_ipv6 = False
        self._lans: dict[int, LanPorts] = {}
        self._ports: dict[int, set[int]] = {}
        #: The switches whose rules have the first release's priorities.
        self._low: set[int] = set()
        #: The ports whose meters are yet to be wanted, or given up.
        self._due: OrderedDict[Port, None] = OrderedDict()

    def configure(self, config: Config) -> None:
        before, self._config = self._config, config
        for switch in self._ports if _what_counts(before) != _what_counts(config) else ():
            self.renew(switch)

    def expect(self, host: Host) -> None:
        """Some flows are needed only once there is a host of its kind."""
        kinds = self._has_tags or bool(host.vlan), self._has_ipv6 or is_ipv6(host.address)
        if kinds != (self._has_tags, self._has_ipv6):
            self._has_tags, self._has_ipv6 = kinds
            for switch in self._ports:
                self._own_extras(switch)

    def use_lan(self, switch: int, ports: LanPorts | None) -> None:
        self._lans.pop(switch, None)
        if ports:
            self._lans[switch] = ports
        self._own_lan(switch)

    def has_lan(self, switch: int) -> bool:
        return bool(self._reconciler.slots_of(("lan", switch)))

    def why_no_lan(self, switch: int) -> str:
        """For people: why some or all of a switch's edge ports are left out. Empty if none is."""
        if not (self._config.lan and switch in self._lans and switch in self._ports):
            return ""
        if not self._reconciler[switch].meter_limit:
            return "it has no meters to bound the rate"
        if not self.has_lan(switch):
            return "another application has a meter that it needs"
        is_over = len(self._lans[switch].members) > lan.MOST_PORTS
        return f"only its first {lan.MOST_PORTS:,} edge ports take part" if is_over else ""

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
        self._own_extras(switch)
        self._own_lan(switch)
        has_signs = rules.meter_limit and not rules.lacks_room
        signs = (
            admit.signs(self._config.limits.packet_in_rate, rules.meter_limit) if has_signs else ()
        )
        self._own(("signs", switch), switch, signs)
        self._due.update((Port(switch, number), None) for number in sorted(self._ports[switch]))

    def port_changed(self, port: Port, exists: bool) -> None:
        if (ports := self._ports.get(port.switch)) is not None:
            (ports.add if exists else ports.discard)(port.number)
            self._limit(port)

    def switch_left(self, switch: int) -> None:
        self._due.update((Port(switch, number), None) for number in self._ports.pop(switch, ()))
        for name in ("base", "extras", "signs", "lan"):
            self._reconciler.own((name, switch))

    def tick(self) -> None:
        for _ in range(min(len(self._due), _PORTS_AT_A_TIME)):
            self._limit(self._due.popitem(last=False)[0])

    def _limit(self, port: Port) -> None:
        (switch, number), rules = port, self._reconciler[port.switch]
        rest: Sequence[Rule] = ()
        answers: Sequence[Rule] = ()
        if rules.meter_limit and number in self._ports.get(switch, ()):
            rate = self._config.limits.packet_in_rate
            rest, answers = admit.rate_limits(number, rate, rules.meter_limit)
        self._own(("limit", port), switch, rest)
        self._own(("limit of answers", port), switch, () if rules.lacks_room else answers)

    def _own_extras(self, switch: int) -> None:
        """A full switch keeps only those that some traffic needs."""
        config, rules = self._config, self._reconciler[switch]
        # Not always, as they also stop the frames whose tag only gives a priority.
        has_tags = config.vlans or self._has_tags
        extras = [*(() if rules.lacks_room else EXTRA_FLOWS), *(admit.OTHER_VLANS * bool(has_tags))]
        is_left_to_others = any(map(is_for_ipv6, rules.foreign.values()))
        may_serve_ipv6 = not is_left_to_others and (self._has_ipv6 or not rules.lacks_room)
        extras += IPV6_FLOWS if config.names_ipv6 or may_serve_ipv6 else ()
        self._own(("extras", switch), switch, extras)

    def _own_lan(self, switch: int) -> None:
        settings, ports = self._config.lan, self._lans.get(switch)
        limit = self._reconciler[switch].meter_limit if switch in self._ports else 0
        rules = lan.lan_rules(settings, ports, limit) if settings and ports and limit else ()
        self._own(("lan", switch), switch, rules)

    def _own(self, owner: Hashable, switch: int, rules: Sequence[Rule]) -> None:
        """No flow of ours may use a meter that is another application's."""
        foreign = self._reconciler[switch].foreign
        if any(isinstance(rule, Meter) and rule.key in foreign for rule in rules):
            rules = ()
        self._reconciler.own_at(
            owner, switch, map(lowered, rules) if switch in self._low else rules
        )


def _what_counts(config: Config) -> tuple[object, ...]:
    return config.limits.packet_in_rate, config.lan, config.names_ipv6, bool(config.vlans)
