"""`pareto-sdn routes`: the routes on a link, at a switch or to a target."""

import argparse
import json

from controller.cli import client, display, route_table
from controller.text.wording import count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("service", nargs="?", metavar="SERVICE", help="only those of this service")
    add("--link", nargs=2, metavar=("A", "B"), help="only those on a link between these switches")
    add("--switch", metavar="S", help="only those that begin at this switch, pass it or end at it")
    add("--target", metavar="T", help="only those to the target with this address")
    client.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    a, b = arguments.link or (None, None)
    switch, target = arguments.switch, arguments.target
    get = client.connect(arguments)
    answer = get("routes", service=arguments.service, a=a, b=b, switch=switch, target=target)
    if arguments.json:
        print(json.dumps(answer, indent=2))
        return 0
    places = a and f" on {a} - {b}", switch and f" at {switch}", target and f" to {target}"
    headline = count(len(answer["routes"]), "route") + "".join(filter(None, places))
    display.line(display.styled(f"{headline}.", "bold"))
    route_table.show(answer["routes"], with_paths=True)
    return 0
