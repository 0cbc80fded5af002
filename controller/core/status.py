"""How routes and switches stand, going by what the switches have confirmed."""

from collections.abc import Iterator

from controller.config.model import Config
from controller.core.rounds import Rounds
from controller.install.installer import Installer
from controller.install.paths import LaidRoute
from controller.install.switch_rules import SwitchRules
from controller.model.network import Snapshot
from controller.model.routes import Report, RouteKey
from controller.policy.assess import assess
from controller.view import RouteView, SwitchView

_UNINSTALLED = Report("down", "no path is installed yet", {})


def route_views(
    config: Config,
    snapshot: Snapshot,
    installer: Installer,
    rounds: Rounds,
    traffic: dict[RouteKey, tuple[float, float]],
) -> Iterator[tuple[RouteKey, RouteView]]:
    routes, down = installer.routes, frozenset(snapshot.down)
    lost = [keys for link, keys in routes.by_link.items() if link not in snapshot.links]
    on_lost_links: set[RouteKey] = set().union(*lost)

    def report_on(key: RouteKey, laid: LaidRoute | None) -> Report:
        report = rounds.reports.get(key)
        if not laid:
            return report if report and report.state == "down" else _UNINSTALLED
        as_planned = rounds.is_as_planned(key, laid.installed)
        if report and as_planned and (key not in on_lost_links or report.state != "met"):
            return report
        # The planner's report is about a path that is not in the switches, or is out of date.
        assessed = assess(key, laid.installed, snapshot, config, traffic.get(key, (0.0, 0.0)))
        return assessed._replace(front_size=report.front_size) if report else assessed

    for key in rounds.keys:
        laid = routes.in_force(key)
        route, protected = (laid.installed, laid.protected_links(down)) if laid else (None, 0)
        rates, last_move = traffic.get(key, (0.0, 0.0)), rounds.last_moves.get(key)
        yield key, RouteView(route, report_on(key, laid), protected, rates, last_move)


def switch_view(rules: SwitchRules) -> SwitchView:
    return SwitchView(
        connected=rules.state != "away",
        flows=len(rules.present) - rules.groups - rules.meters,
        groups=rules.groups,
        has_failover=rules.group_limit > 0,
        has_meters=rules.meter_limit > 0,
    )
