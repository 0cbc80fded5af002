"""How routes and switches stand, going by what the switches have confirmed."""

from collections.abc import Iterator

from controller.config.model import Config
from controller.core.rounds import Rounds, is_in_force
from controller.install.installer import Installer
from controller.install.leg import Leg
from controller.install.table import Table
from controller.model.network import Snapshot
from controller.model.routes import Report, Route, RouteKey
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

    def report_on(key: RouteKey, leg: Leg | None) -> Report:
        report = rounds.reports.get(key)
        if not leg:
            return report if report and report.state == "down" else _UNINSTALLED
        as_planned = is_in_force(rounds.planned.get(key), leg)
        if report and as_planned and (key not in on_lost_links or report.state != "met"):
            return report
        # The planner's report is about a path that is not in the switches, or is out of date.
        rates = traffic.get(key, (0.0, 0.0))
        assessed = assess(key, Route.of(leg.route), snapshot, config, rates)
        return assessed._replace(front_size=report.front_size) if report else assessed

    for key in rounds.keys:
        steering = routes.by_key.get(key)
        leg = steering.in_force if steering else None
        route, protected = (Route.of(leg.route), leg.protected_links(down)) if leg else (None, 0)
        rates, last_move = traffic.get(key, (0.0, 0.0)), rounds.last_moves.get(key)
        yield key, RouteView(route, report_on(key, leg), protected, rates, last_move)


def switch_view(table: Table) -> SwitchView:
    return SwitchView(
        connected=table.state != "away",
        flows=len(table.present) - table.groups - table.meters,
        groups=table.groups,
        has_failover=table.group_limit > 0,
        has_meters=table.meter_limit > 0,
    )
