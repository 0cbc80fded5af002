"""The `pareto-sdn` command.

Each subcommand is a module here with `add_arguments(parser)` and `run(arguments) -> int`.
Only the chosen one is imported, so that `status` does not wait for Numba to load.
"""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Callable, Sequence

from controller import __version__
from controller.errors import InputError

#: The configuration that `init` writes, and that `check` and `run` look for.
DEFAULT_FILE = "net.yaml"

COMMANDS = {
    "run": "start the controller",
    "init": "write a commented starting configuration",
    "check": "check a configuration and its link table",
    "status": "show whether every route meets its SLA",
    "explain": "show why a route goes where it goes",
    "routes": "list the routes on a link, at a switch or to a target",
    "links": "list the links, with their measurements",
    "hosts": "list the hosts, and where they are",
    "events": "show what has happened, and why routes moved",
    "reload": "have the controller read its configuration, and show what changed",
    "drains": "show what each drain still carries, and whether it is safe to unplug",
    "plan": "show where routes would go, and which SLAs they would meet",
    "paths": "list the Pareto-optimal paths on a topology",
    "info": "describe a topology",
    "fetch": "download the Rocketfuel maps",
}


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not stop a command.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="pareto-sdn", description="An SLA-aware SDN controller.")
    parser.add_argument("--version", action="version", version=f"pareto-sdn {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:
            module = importlib.import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    if words[:1] == ["run"]:  # it passes flags that it does not know on to the manager
        arguments, _ = parser.parse_known_args(words)
        arguments.words = words[1:]
    else:
        arguments = parser.parse_args(words)
    return exit_status(lambda: int(arguments.run(arguments)))


def exit_status(command: Callable[[], int]) -> int:
    """Run a command, with no traceback for what is not a bug."""
    try:
        return command()
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader left, as `| head` does; keep Python from complaining when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
