"""`pareto-sdn status`: whether every route meets its SLA, and what else needs a look."""

import argparse
import json
import re

from rich.text import Text

from controller.cli import client, display
from controller.cli.client import Document
from controller.cli.display import styled
from controller.text.units import format_bounds
from controller.text.wording import count

MAX_ROUTES = 30
MAX_EXAMPLES = 3

_WORST_FIRST = ("down", "degraded", "met", "idle")
_SEVERITY_STYLES = {"error": "bold red", "warning": "yellow", "info": "cyan"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("service", nargs="?", metavar="SERVICE", help="show only this service")
    parser.add_argument(
        "--all", action="store_true", help=f"list every route, not just the worst {MAX_ROUTES}"
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="exit with 1 unless the controller is ready and healthy and every SLA is met",
    )
    client.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    get = client.connect(arguments)
    status = get("status")
    routes = get("routes", service=arguments.service)["routes"]
    services = [s for s in get("services")["services"] if arguments.service in (None, s["name"])]
    if arguments.json:
        print(json.dumps({"status": status, "services": services, "routes": routes}, indent=2))
    else:
        _show_headline(status, routes)
        _show_services(services)
        _show_routes(routes, limit=None if arguments.all else MAX_ROUTES)
        _show_notices(status["notices"], limit=None if arguments.all else MAX_EXAMPLES)
    is_well = status["ready"] and status["healthy"] and all(r["state"] == "met" for r in routes)
    return 1 if arguments.check and not is_well else 0


def _show_headline(status: Document, routes: list[Document]) -> None:
    states = [route["state"] for route in routes]
    if not routes:
        display.line(styled("No routes yet.", "bold"))
    elif set(states) == {"met"}:
        display.line(styled(f"Every SLA is met, on {count(len(routes), 'route')}.", "bold green"))
    else:
        broken = [
            f"{states.count(state):,} {state}" for state in _WORST_FIRST[:2] if state in states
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


def _show_services(services: list[Document]) -> None:
    if not services:
        return
    rows = [
        (
            service["name"],
            _address(service),
            display.state(service["state"]),
            f"{service['routes']['met']}/{sum(service['routes'].values())}",
            f"{sum(t['healthy'] for t in service['targets'])}/{len(service['targets'])}",
            format_bounds(service["policy"]["max"], service["policy"]["min"]),
        )
        for service in sorted(services, key=lambda service: _WORST_FIRST.index(service["state"]))
    ]
    headings = ("Service", "Address", "State", "Routes met", "Targets up", "SLA")
    display.table(headings, rows, numbers=headings[3:5])


def _address(service: Document) -> str:
    lists = (",".join(map(str, service[key])) for key in ("protocols", "ports"))
    return " ".join(filter(None, (service["address"], *lists)))


def _show_routes(routes: list[Document], limit: int | None) -> None:
    if not routes:
        return
    ordered = sorted(routes, key=_worst_first)
    shown = sorted(ordered[:limit], key=_listing_order)
    headings = ("Service", "Ingress", "State", "Target", "Delay", "Margin", "Hops", "Remarks")
    rows = [
        (
            route["service"],
            route["ingress"],
            display.state(route["state"]),
            route["target"] or "-",
            display.value(route["values"], "delay"),
            display.margin(route["margin"]),
            display.value(route["values"], "hops"),
            _remarks(route),
        )
        for route in shown
    ]
    display.table(headings, rows, numbers=headings[4:7])
    if len(shown) < len(routes):
        display.line(
            f"These are the worst {len(shown)} of {len(routes):,} routes; --all lists all."
        )


def _worst_first(route: Document) -> tuple[int, float]:
    margin = route["margin"]
    return _WORST_FIRST.index(route["state"]), 1.0 if margin is None else margin


def _listing_order(route: Document) -> tuple[int, str, str]:
    """Problems first, and s2 before s10."""
    ingress = re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), route["ingress"])
    return _WORST_FIRST.index(route["state"]), route["service"], ingress


def _remarks(route: Document) -> Text:
    bare, branches = route["unprotected_links"], len(route["branches"])
    remarks = (
        route["cause"],
        f"{branches} branches" if branches > 1 else "",
        f"{count(bare, 'link')} unprotected" if bare else "",
        "approximate front" if route["approximate"] else "",
    )
    return styled("; ".join(filter(None, remarks)))


def _show_notices(notices: list[Document], limit: int | None) -> None:
    if notices:
        display.line()
    for notice in notices:
        severity = notice["severity"]
        label = styled(f"{severity}:", _SEVERITY_STYLES[severity])
        display.line(label, f" {notice['title']}: {notice['count']:,}")
        examples = notice["examples"][: None if severity == "error" else limit]
        for example in examples:
            display.line(f"  {example}")
        if len(examples) < notice["count"]:
            display.line(styled(f"  and {notice['count'] - len(examples):,} more", "dim"))
