"""The `pareto-lab` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from controller import __version__
from controller.cli import exit_status
from controller.cli.matrices import DEMANDS_HELP, add_matrix_options
from mininet_topos.machine import LabError
from mininet_topos.replay import MANY_SWITCHES, PACKET_RATE, SECONDS

_TOPOLOGY = "a file, a Rocketfuel name such as as3967, or a topohub name such as sndlib/germany50"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return exit_status(lambda: _run(arguments))


def _run(arguments: argparse.Namespace) -> int:
    try:
        from mininet_topos import commands  # after parsing, so that --help is quick

        return getattr(commands, arguments.command)(arguments) or 0
    except (LabError, TimeoutError) as error:
        print(error, file=sys.stderr)
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pareto-lab", description="Run the controller on a real Mininet network."
    )
    parser.add_argument("--version", action="version", version=f"pareto-lab {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", dest="command", required=True)

    def add(name: str, summary: str, optional: bool = False) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary)
        command.add_argument(
            "topology", metavar="TOPOLOGY", nargs="?" if optional else None, help=_TOPOLOGY
        )
        command.add_argument(
            "--seed", type=int, default=0, help="for values that the topology lacks (default: 0)"
        )
        return command

    demo = add("demo", "tell a story with real packets, and check each step", optional=True)
    up = add("up", "open Mininet's prompt with the controller running")
    up.add_argument(
        "--config", type=Path, metavar="FILE", help="your own configuration for the controller"
    )
    up.add_argument(
        "--host",
        action="append",
        metavar="NAME=SWITCH[@ADDRESS]",
        help="place a host on a switch, or behind an earlier host as its router; may be repeated "
        "(default: hN, 10.0.0.N, on the Nth switch)",
    )
    up.add_argument(
        "--port",
        type=_port,
        help="offer the page and metrics on this port of 127.0.0.1; 0 picks a free one "
        "(default: the controller's own, 9653)",
    )
    for command in (demo, up):
        command.add_argument(
            "--keep", type=Path, metavar="FOLDER", help="keep the written files and the log here"
        )
    config = add("config", "write the controller's files for a network that you start with mn")
    config.add_argument("folder", type=Path, metavar="FOLDER", help="for net.yaml and links.csv")
    _add_replay_options(add("replay", "play a traffic matrix with real packets, and plot it"))
    return parser


def _add_replay_options(replay: argparse.ArgumentParser) -> None:
    add, usual = replay.add_argument, "(default: %(default)s)"
    otherwise = "(default: the topology's own, or else a gravity model)"
    add("--demands", type=Path, metavar="FILE", help=f"{DEMANDS_HELP} {otherwise}")
    add_matrix_options(replay)
    add("--config", type=Path, metavar="FILE", help="a configuration that has your policies")
    add("--seconds", type=int, default=SECONDS, metavar="N", help=f"for each policy {usual}")
    add("--out", type=Path, default="replay", metavar="FOLDER", help=f"for the results {usual}")
    add(
        "--packet-rate",
        type=int,
        metavar="N",
        help=f"the most packets a second through all switches together (default: {PACKET_RATE}, "
        f"and fewer past {MANY_SWITCHES} switches)",
    )


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 65536):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)
