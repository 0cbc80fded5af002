"""What a link, a switch or a target still carries, and so whether it may be unplugged.

This goes by the rules that the switches have confirmed and by their counters, not by the plan.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

from controller.config.model import Config
from controller.install.installer import Installer
from controller.model.network import Link, LinkName, Snapshot
from controller.telemetry.telemetry import Telemetry
from controller.view import DrainView, Usage

#: In seconds: a target must have been quiet for this long, or for two readings of its counters.
_QUIET = 10.0


class Drains:
    def __init__(self, telemetry: Telemetry, installer: Installer) -> None:
        self._telemetry, self._installer = telemetry, installer

    def views(
        self, config: Config, snapshot: Snapshot, quiet_for: Mapping[tuple[str, str], float]
    ) -> Iterator[DrainView]:
        drain, at = config.drain, dict[int, list[Link]]()
        if drain.links or drain.switches:
            for link in chain(snapshot.links, snapshot.unverified, snapshot.down):
                at.setdefault(link.src.switch, []).append(link)
        for name in dict.fromkeys(drain.links):
            yield self._of_link(name, list(filter(name.matches, at.get(name.a, ()))))
        for switch in sorted(drain.switches):
            yield self._of_switch(switch, at.get(switch, []))
        enough = max(_QUIET, 2 * config.probing.stats_period)
        for address in sorted(drain.targets):
            quiet = min((s for (_, each), s in quiet_for.items() if each == address), default=0.0)
            yield self._of_target(address, quiet < enough)

    def usage(self, links: Iterable[Link]) -> Usage:
        installer = self._installer
        ways = frozenset(way for link in links for way in (link, link.reverse))
        routes = {key for link in ways for key in installer.routes_by_link.get(link, ())}
        laid, sending = (
            frozenset(filter(test, ways))
            for test in (installer.paths.leads_over, self._telemetry.has_traffic)
        )
        movers = installer.movers.values() if laid else ()
        detours = [m.key for m in movers if m.in_force and m.in_force.has_detour_over(ways)]
        host_paths = len({path for link in ways for path in installer.direct.by_link.get(link, ())})
        return Usage(
            tuple(sorted(routes)), tuple(sorted(detours)), host_paths, bool(sending), laid | sending
        )

    def _of_link(self, name: LinkName, links: list[Link]) -> DrainView:
        return DrainView(name, bool(links), self.usage(links))

    def _of_switch(self, switch: int, links: list[Link]) -> DrainView:
        usage, installer = self.usage(links), self._installer
        # A route with no link, to a target beside its clients, needs the switch too.
        own = (key for key, m in installer.movers.items() if key.ingress == switch and m.in_force)
        usage = usage._replace(routes=tuple(sorted({*usage.routes, *own})))
        hosts = len(installer.hosts.at_switch(switch))
        return DrainView(switch, switch in self._telemetry.switches, usage, hosts)

    def _of_target(self, address: str, has_traffic: bool) -> DrainView:
        movers = (m for m in self._installer.movers.values() if m.ends.service.address)
        routes = sorted(m.key for m in movers if m.in_force and address in m.in_force.targets)
        return DrainView(address, True, Usage(tuple(routes), has_traffic=has_traffic))
