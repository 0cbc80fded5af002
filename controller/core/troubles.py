"""Says what is wrong with switches, links and hosts, where that is no failure that comes and goes.

A switch may lack something that we need, or hold another application's rule in our way. A link may
be none, or fail without its ports knowing. A host may be in two places.
"""

import logging
from collections.abc import Iterator

from controller.config.model import Config
from controller.core.journal import Journal
from controller.core.switches import ConnectedSwitches
from controller.install.installer import Installer
from controller.install.pipeline import admit, layout
from controller.model.network import Host
from controller.openflow import errors
from controller.openflow.messages import Error
from controller.openflow.rules import Flow, Group, Rule
from controller.telemetry.telemetry import Telemetry
from controller.timing import Agenda
from controller.view import Troubles

#: In seconds: a switch has this long to come into service, and one error is logged this often.
_PATIENCE, _ERROR_GAP = 10.0, 60.0
_NO_LOOPBACK = (
    "no loopback comes back from it, so it sends no packet-ins, "
    "or cannot hand a packet-out to the controller"
)

log = logging.getLogger("pareto-sdn")


class TroubleWatch:
    def __init__(
        self,
        config: Config,
        switches: ConnectedSwitches,
        telemetry: Telemetry,
        installer: Installer,
        journal: Journal,
    ) -> None:
        self.config, self._switches, self._telemetry = config, switches, telemetry
        self._reconciler, self._journal = installer.reconciler, journal
        #: By switch: why it cannot be used.
        self.unusable: dict[int, str] = {}
        #: By switch: the rules of other applications that are in our way, in words.
        self._in_the_way: dict[int, list[str]] = {}
        self._logged: Agenda[tuple[int, str, int]] = Agenda()

    def error_received(self, now: float, switch: int, error: Error) -> None:
        """Call this before the installer hears of it."""
        rules, same = self._reconciler[switch], (switch, error.type, error.code)
        if not (rules.is_trial(error.xid) or self._logged.is_running(now, same)):
            self._logged.reschedule(now + _ERROR_GAP, same)
            change, name = rules.change_of(error.xid), self.config.switch_name(switch)
            what = f"to {change.command} {_words(change.rule)}" if change else "a request"
            log.warning("switch %s refused %s: %s", name, what, errors.in_words(error))

    def switch_read(self, now: float, switch: int) -> None:
        before, found = self._in_the_way.pop(switch, []), list(self._foreign(switch))
        if found:
            self._in_the_way[switch] = found
        if found[:1] not in ([], before[:1]):
            self._record(now, f"switch {self.config.switch_name(switch)}: {found[0]}")

    def check(self, now: float) -> None:
        causes = {each: self._why_unusable(now, each) for each in self._switches.connected}
        before, self.unusable = self.unusable, {k: cause for k, cause in causes.items() if cause}
        for switch, cause in self.unusable.items() - before.items():
            self._record(now, f"switch {self.config.switch_name(switch)} cannot be used: {cause}")
        self._in_the_way = {k: texts for k, texts in self._in_the_way.items() if k in causes}

    def all(self, now: float) -> Troubles:
        name, link_name, hosts = (
            self.config.switch_name,
            self.config.link_name,
            self._telemetry.hosts,
        )
        known, ours = self._telemetry.switches.values(), self._reconciler
        refused, connected = hosts.refused_links(now), self._switches.connected
        return {
            "unusable_switch": [f"{name(n)}: {cause}" for n, cause in self.unusable.items()],
            "foreign_rule": [f"{name(n)}: {t}" for n, ts in self._in_the_way.items() for t in ts],
            "foreign_miss": [name(n) for n in connected if admit.MISS.key in ours[n].foreign],
            "uncounted_switch": [
                name(each.id)
                for each in known
                if each.lacks_counters or ours[each.id].lacks_counters
            ],
            "refused_link": [f"{link_name(link)}: {cause}" for link, cause in refused.items()],
            "host_on_two_ports": list(map(self._places, hosts.doubles(now))),
        }

    def _why_unusable(self, now: float, switch: int) -> str:
        switches, rules = self._switches, self._reconciler[switch]
        since = switches.connected_at[switch]
        if switch in switches.in_service:
            known = self._telemetry.switches[switch]
            return "" if known.reachable or known.heard_until >= since else _NO_LOOPBACK
        if switch in switches.barred:
            return ""
        for _, key in self._reconciler.slots_of(("base", switch)):
            if key in rules.foreign:
                return f"another application has {_words(rules.foreign[key])}"
            if key in rules.refusals:
                error = errors.in_words(rules.refusals[key])
                return f"it refuses {_words(rules.wanted[key])}: {error}"
        return "it does not answer our requests" if now > since + _PATIENCE else ""

    def _foreign(self, switch: int) -> Iterator[str]:
        rules = self._reconciler[switch]
        for key, rule in rules.foreign.items():
            if key == admit.MISS.key:
                continue
            if key in rules.wanted:
                yield f"{_words(rule)} is in the place of one of ours"
            elif cause := layout.why_in_the_way(rule, rules.meter_limit, self.config.names_ipv6):
                yield f"{_words(rule)} {cause}"

    def _places(self, places: list[Host]) -> str:
        first, *others = (
            f"{self.config.place_name(each.port, each.vlan)} ({each.mac})" for each in places
        )
        return f"{places[0].address} is served at {first}, and not at {' or '.join(others)}"

    def _record(self, now: float, detail: str) -> None:
        self._journal.record(now, "switch", detail, level=logging.WARNING)


def _words(rule: Rule) -> str:
    if isinstance(rule, Flow):
        return (
            f"the flow of priority {rule.priority} in table {rule.table} (cookie {rule.cookie:#x})"
        )
    return f"group {rule.id}" if isinstance(rule, Group) else f"meter {rule.id}"
