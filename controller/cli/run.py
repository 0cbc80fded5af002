"""`pareto-sdn run`: start the controller under whichever manager is installed."""

import argparse
import importlib.util
import os
import sys

from controller.cli import DEFAULT_FILE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [CONFIG] [manager flags]"
    parser.add_argument(
        "config",
        metavar="CONFIG",
        nargs="?",
        help=f"the YAML file (default: $PARETO_SDN_CONFIG, or {DEFAULT_FILE}); "
        "with none, only hosts are connected",
    )
    parser.epilog = (
        "Other flags go to the manager, such as --ofp-listen-host 127.0.0.1, "
        "--ofp-tcp-listen-port 6653, --ctl-privkey, --ctl-cert, --ca-certs and --verbose."
    )


def run(arguments: argparse.Namespace) -> int:
    flags = list(arguments.words)
    # Only the manager knows which of its flags take a value, so go by place or by file type.
    named = [
        word
        for index, word in enumerate(flags)
        if not word.startswith("-") and (index == 0 or word.endswith((".yaml", ".yml")))
    ]
    if named:
        flags.remove(named[0])
        os.environ["PARETO_SDN_CONFIG"] = named[0]
    elif not os.environ.get("PARETO_SDN_CONFIG") and os.path.lexists(DEFAULT_FILE):
        os.environ["PARETO_SDN_CONFIG"] = DEFAULT_FILE
    package = "ryu" if importlib.util.find_spec("ryu") else "os_ken"
    start = f"from {package}.cmd.manager import main; main(prog='pareto-sdn run')"
    os.execv(sys.executable, [sys.executable, "-P", "-c", start, *flags, "controller.app"])
