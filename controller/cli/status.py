"""`pareto-sdn status`: whether every route meets its SLA, and what else needs a look."""

import argparse
import json
from collections.abc import Callable, Sequence

from rich.text import Text

from controller.cli import client, display, route_table
from controller.cli.client import Document
from controller.cli.display import styled
from controller.cli.route_table import WORST_FIRST
from controller.text.units import format_bounds
from controller.text.wording import count, senders

MAX_ROUTES = 30
MAX_EXAMPLES = 3

#: These come before all else, as errors do.
_ALARMS = ("drain_in_use",)
_SEVERITY_STYLES = {"error": "bold red", "warning": "yellow", "info": "cyan"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "service", nargs="?", metavar="SERVICE", help="show only this service or flow"
    )
    parser.add_argument(
        "--all", action="store_true", help=f"list every route, not just the worst {MAX_ROUTES}"
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="exit with 1 unless the controller is ready, has no error, and meets every SLA",
    )
    client.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    get = client.connect(arguments)
    status = get("status")
    cluster = status.get("cluster")  # an earlier release has none
    is_standby = bool(cluster and cluster["role"] == "standby")
    routes, services, flows = ([], [], []) if is_standby else _lists(get, arguments.service)
    alarms = [n for n in status["notices"] if n["severity"] == "error" or n["kind"] in _ALARMS]
    if arguments.json:
        document = {"status": status, "services": services, "flows": flows, "routes": routes}
        print(json.dumps(document, indent=2))
    else:
        _show_notices(alarms, limit=None, are_alarms=True)
        if is_standby:
            _show_standby(status)
        else:
            _show_headline(status, routes, is_calm=not alarms)
        _show_services(services)
        _show_services(flows, ("Flow", "Traffic"))
        route_table.show(routes, limit=None if arguments.all else MAX_ROUTES)
        others = [notice for notice in status["notices"] if notice not in alarms]
        _show_notices(others, limit=None if arguments.all else MAX_EXAMPLES)
    has_errors = any(notice["severity"] == "error" for notice in alarms)
    is_well = status["ready"] and not has_errors and all(r["state"] == "met" for r in routes)
    return 1 if arguments.check and not is_well else 0


def _lists(get: Callable[..., Document], service: str | None) -> tuple[list[Document], ...]:
    routes = get("routes", service=service)["routes"]
    both = get("services")["services"], client.listed(get, "flows", "flows")
    return routes, *_named(both, service)


def _named(lists: Sequence[list[Document]], text: str | None) -> list[list[Document]]:
    """The controller has taken the text for a name in some letter case, or for an address."""
    exact = [[each for each in one if text in (None, each["name"])] for one in lists]
    wanted = str(text).casefold()
    loose = [
        [e for e in one if wanted in (e["name"].casefold(), e.get("address"))] for one in lists
    ]
    return exact if any(exact) else loose


def _show_headline(status: Document, routes: list[Document], is_calm: bool) -> None:
    states = [route["state"] for route in routes]
    if not routes:
        display.line(styled("No routes yet.", "bold"))
    elif set(states) == {"met"}:
        style = "bold green" if is_calm else "bold"
        display.line(styled(f"Every SLA is met, on {count(len(routes), 'route')}.", style))
    else:
        broken = [
            f"{states.count(state):,} {state}" for state in WORST_FIRST[:2] if state in states
        ]
        style = "bold red" if "down" in states else "bold yellow"
        display.line(styled(f"{' and '.join(broken)} of {count(len(routes), 'route')}.", style))
    switches, links = status["switches"], status["links"]
    display.line(
        f"Switches connected: {switches['connected']} of {switches['known']}. "
        f"With conntrack: {switches['conntrack']}. "
        f"Links up: {links['up']} of {links['known']}. Hosts: {status['hosts']}.",
        "" if status["ready"] else styled(" Still discovering the network.", "yellow"),
    )
    if status.get("cluster"):
        display.line(status["cluster"]["summary"])


def _show_standby(status: Document) -> None:
    switches, master = status["switches"], status["cluster"]["master"]
    display.line(styled(status["cluster"]["summary"], "bold"))
    display.line(f"Switches connected: {switches['connected']} of {switches['known']}.")
    if master and master["url"]:
        display.line(f"For routes and SLAs: pareto-sdn status --url {master['url']}")


def _show_services(
    services: list[Document], first: tuple[str, str] = ("Service", "Address")
) -> None:
    if not services:
        return
    rows = [
        (
            service["name"],
            _address(service),
            _state(service),
            f"{service['routes']['met']}/{sum(service['routes'].values())}",
            f"{sum(t['healthy'] for t in service['targets'])}/{len(service['targets'])}",
            format_bounds(service["policy"]["max"], service["policy"]["min"]),
        )
        for service in sorted(services, key=lambda service: WORST_FIRST.index(service["state"]))
    ]
    headings = (*first, "State", "Routes met", "Targets up", "SLA")
    display.table(headings, rows, numbers=headings[3:5])


def _state(service: Document) -> Text:
    """One route that is down does not make its service so."""
    state, routes = service["state"], service["routes"]
    is_partial = routes.get(state, 0) < sum(routes.values())
    return display.state(state, prefix=f"{routes[state]:,} " if is_partial else "")


def _address(service: Document) -> str:
    lists = (",".join(map(str, service[key])) for key in ("protocols", "ports"))
    if "address" in service:
        return " ".join(filter(None, (service["address"], *lists)))
    mark = "" if service["dscp"] is None else f"dscp {service['dscp']}"
    ends = f"{senders(service['from'])} > {service['to']}"
    return " ".join(filter(None, (ends, *lists, mark)))


def _show_notices(notices: list[Document], limit: int | None, are_alarms: bool = False) -> None:
    if notices and not are_alarms:
        display.line()
    for notice in notices:
        severity = notice["severity"]
        label = styled(f"{severity}:", _SEVERITY_STYLES["error" if are_alarms else severity])
        display.line(label, f" {notice['title']}: {notice['count']:,}")
        examples = notice["examples"][:limit]
        for example in examples:
            display.line(f"  {example}")
        if len(examples) < notice["count"]:
            display.line(styled(f"  and {notice['count'] - len(examples):,} more", "dim"))
    if notices and are_alarms:
        display.line()
