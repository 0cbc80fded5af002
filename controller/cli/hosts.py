"""`pareto-sdn hosts`: where each host is, and which services it is a target of."""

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
        (
            h["address"],
            h["mac"],
            h["switch"],
            str(h["port"]),
            ", ".join(roles.pop(h["address"], ())),
        )
        for h in hosts
    ]
    rows += [(address, "-", "not found", "-", ", ".join(each)) for address, each in roles.items()]
    display.line(display.styled(f"{count(len(hosts), 'host')}.", "bold"))
    if rows:
        display.table(("Address", "MAC", "Switch", "Port", "Target of"), rows, numbers=["Port"])
    return 0
