"""`pareto-sdn reload`: have the controller read its files now, and say what has changed."""

import argparse
import json
import sys

from controller.cli import client, display


def add_arguments(parser: argparse.ArgumentParser) -> None:
    client.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    answer = client.connect(arguments, method="POST")("reload")
    if arguments.json:
        print(json.dumps(answer, indent=2))
        return 0
    for warning in answer["warnings"]:
        print(f"warning: {client.printable(warning)}", file=sys.stderr)
    last = answer["last_change"]
    if answer["changes"]:
        display.line("Reloaded, with these changes:")
    elif last:
        display.line(f"Reloaded. Nothing is new since these changes, {display.age(last['age'])}:")
    else:
        display.line("Reloaded. Nothing has changed.")
    for change in last["changes"] if last else ():
        display.line(f"  {change}")
    return 0
