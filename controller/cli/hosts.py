"""`pareto-sdn hosts`: where each host and prefix is, what it serves, and the paths to it."""

import argparse
import json

from controller.cli import client, display
from controller.cli.route_table import in_natural_order
from controller.text.wording import count

MAX_PATHS = 30

_WHY = {
    "placed": "at first",
    "failure": "after a failure",
    "drain": "for a drain",
    "shorter": "as it is shorter",
    "room": "as it has room",
    "spread": "to spread the load",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--all", action="store_true", help=f"list every path, not just the {MAX_PATHS} busiest"
    )
    client.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    get = client.connect(arguments)
    hosts = sorted(get("topology")["hosts"], key=lambda host: in_natural_order(host["address"]))
    paths = client.listed(get, "host-paths", "paths")
    paths.sort(
        key=lambda p: (-p["traffic"], in_natural_order(p["ingress"]), in_natural_order(p["to"]))
    )
    if arguments.json:
        print(json.dumps({"hosts": hosts, "paths": paths}, indent=2))
        return 0
    roles: dict[str, list[str]] = {}
    for service in get("services")["services"]:
        for target in service["targets"]:
            remarks = ["not answering"] * (not target["healthy"]) + ["drained"] * target["drained"]
            role = service["name"] + (f" ({', '.join(remarks)})" if remarks else "")
            roles.setdefault(target["address"], []).append(role)
    rows = [
        {
            "Address": each["address"],
            "MAC": each["mac"],
            "Switch": each["switch"],
            "Port": str(each["port"]),
            "VLAN": str(each.get("vlan") or ""),
            "Network": each.get("network") or "",
            "Target of": ", ".join(roles.pop(each["address"], ())),
        }
        for each in hosts
    ]
    lost = {"MAC": "-", "Switch": "not found", "Port": "-", "VLAN": "", "Network": ""}
    rows += [{"Address": a, **lost, "Target of": ", ".join(each)} for a, each in roles.items()]
    prefixes = sum("/" in each["address"] for each in hosts)
    more = f", and {count(prefixes, 'prefix', 'prefixes')} behind routers" if prefixes else ""
    display.line(display.styled(f"{count(len(hosts) - prefixes, 'host')}{more}.", "bold"))
    if rows:
        unused = {name for name in ("VLAN", "Network") if not any(row[name] for row in rows)}
        names = [name for name in rows[0] if name not in unused]
        cells = [[row[name] for name in names] for row in rows]
        display.table(names, cells, numbers=["Port", "VLAN"])
    _show_paths(paths, None if arguments.all else MAX_PATHS)
    return 0


def _show_paths(paths: list[client.Document], limit: int | None) -> None:
    if not paths:
        return
    display.line()
    display.line(display.styled(f"{count(len(paths), 'path')} for traffic with no policy.", "bold"))
    rows = [
        (
            each["to"],
            display.path(each["nodes"]),
            display.value(each, "delay"),
            display.rate(each["traffic"]) if each["traffic"] else "",
            f"{_WHY[each['reason']]}, {display.age(each['age'])}",
        )
        for each in paths[:limit]
    ]
    display.table(("To", "Path", "Delay", "Traffic", "Taken"), rows, numbers=("Delay", "Traffic"))
    if len(rows) < len(paths):
        display.line(
            display.styled(f"and {len(paths) - len(rows):,} more; --all lists them", "dim")
        )
