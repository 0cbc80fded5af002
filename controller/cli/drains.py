"""`pareto-sdn drains`: what each drain still carries, and whether it is safe to unplug."""

import argparse
import json
import sys
import time
from collections.abc import Callable

from controller.cli import client, display
from controller.cli.client import Document
from controller.errors import InputError
from controller.text import units

_POLL = 0.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--wait", action="store_true", help="wait until all are safe")
    parser.add_argument(
        "--timeout",
        default="10min",
        metavar="TIME",
        help="the longest to wait (default: %(default)s)",
    )
    client.add_arguments(parser)
    parser.epilog = f"It exits with 0 only if all are safe, and else with 1. {parser.epilog}"


def run(arguments: argparse.Namespace) -> int:
    try:
        timeout = units.parse(arguments.timeout, "time")
    except InputError as error:
        raise InputError(f"--timeout: {error}") from None
    get = client.connect(arguments)
    answer = _wait(get, timeout) if arguments.wait else get("drains")
    if arguments.json:
        print(json.dumps(answer, indent=2))
    else:
        _show(answer)
    return 0 if answer["safe"] else 1


def _wait(get: Callable[..., Document], timeout: float) -> Document:
    deadline, said = time.monotonic() + timeout, set[str]()
    while not (answer := get("drains"))["safe"] and time.monotonic() < deadline:
        unsafe = [drain for drain in answer["drains"] if not drain["safe"]]
        if not answer["doubt"] and not all(drain["matches"] for drain in unsafe):
            break  # no wait mends a slip
        news = {answer["doubt"], *map(_in_words, unsafe)} - {""}
        for line in sorted(news - said):
            print(f"waiting: {client.printable(line)}", file=sys.stderr)
        said = news
        time.sleep(_POLL)
    return answer


def _show(answer: Document) -> None:
    if answer["doubt"]:
        display.line(display.styled("NOT SAFE: ", "bold red"), answer["doubt"])
    elif not answer["drains"]:
        display.line("Nothing is drained.")
    for drain in answer["drains"]:
        verdict = ("safe: ", "bold green") if drain["safe"] else ("NOT SAFE: ", "bold red")
        display.line(display.styled(*verdict), _in_words(drain))


def _in_words(drain: Document) -> str:
    return f"{drain['kind']} {drain['name']} {drain['detail']}"
