"""`pareto-sdn hosts`: where each host and prefix is, and which services it is a target of."""

import argparse
import json

from controller.cli import client, display
from controller.cli.route_table import in_natural_order
from controller.text.wording import count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    client.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    get = client.connect(arguments)
    hosts = sorted(get("topology")["hosts"], key=lambda host: in_natural_order(host["address"]))
    if arguments.json:
        print(json.dumps({"hosts": hosts}, indent=2))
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
    return 0
