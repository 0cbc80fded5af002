"""`pareto-sdn links`: each link's state and values, and how many routes it carries."""

import argparse
import json
from collections import Counter

from rich.text import Text

from controller.cli import client, display
from controller.cli.client import Document
from controller.cli.route_table import in_natural_order
from controller.text.wording import count

_HEADINGS = ("Link", "State", "Delay", "Queue", "Loss", "Load", "Capacity", "Cost", "Routes")

#: Both ends, each a switch and a port.
_Ends = tuple[tuple[str, int], ...]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    client.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    get = client.connect(arguments)
    answer = get("links")
    if arguments.json:
        print(json.dumps(answer, indent=2))
        return 0
    links: dict[_Ends, list[Document]] = {}
    for direction in answer["links"]:
        links.setdefault(_ends(direction), []).append(direction)
    routes = Counter(
        ends
        for route in get("routes")["routes"]
        for ends in {_ends(link) for branch in route["branches"] for link in branch["links"]}
    )
    up = sum(directions[0]["state"] == "up" for directions in links.values())
    display.line(display.styled(f"{up:,} of {count(len(links), 'link')} up.", "bold"))
    if links:
        order = sorted(
            links, key=lambda e: (links[e][0]["state"] == "up", in_natural_order(str(e)))
        )
        rows = [_row(ends, links[ends], routes[ends]) for ends in order]
        display.table((*_HEADINGS, "Remarks"), rows, numbers=_HEADINGS[2:])
        display.line(display.styled("Each value is that of the worse direction.", "dim"))
    return 0


def _ends(link: Document) -> _Ends:
    ends = (link["src"], link["src_port"]), (link["dst"], link["dst_port"])
    return tuple(sorted(ends, key=lambda end: in_natural_order(str(end))))


def _row(ends: _Ends, directions: list[Document], routes: int) -> list[str | Text]:
    link = directions[0]
    assumed = sorted({name for each in directions for name in each["assumed"]})
    remarks = ["drained"] * link["drained"] + [f"assumed {', '.join(assumed)}"] * bool(assumed)
    return [
        " - ".join(f"{switch}:{port}" for switch, port in ends),
        display.styled(link["state"], "green" if link["state"] == "up" else "bold red"),
        *(["-"] * 6 if link["delay"] is None else _figures(directions)),
        f"{routes:,}",
        "; ".join(remarks),
    ]


def _figures(directions: list[Document]) -> list[str]:
    worst = {name: max(each[name] for each in directions) for name in ("delay", "loss", "cost")}
    queue = max(each["delay_p90"] - each["delay"] for each in directions)
    load = max(1 - each["available"] / max(each["capacity"], 1) for each in directions)
    return [
        display.value(worst, "delay"),
        display.value({"delay": queue}, "delay") if queue else "-",
        display.value(worst, "loss"),
        f"{load:.0%}",
        display.rate(min(each["capacity"] for each in directions)),
        display.value(worst, "cost"),
    ]
