"""How every benchmark starts and ends."""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence

from controller.cli import exit_status
from mininet_topos.machine import LabError


def run_benchmark(
    parser: ArgumentParser,
    measure: Callable[[Namespace], int | None],
    argv: Sequence[str] | None,
    *,
    needs_root: bool | Callable[[Namespace], bool],
) -> int:
    """Parse the options and measure. `needs_root` is a function where it depends on them.

    The exit status is that of `measure`, or 1 if the lab fails, or 2 for bad input.
    """
    parser.add_argument(
        "--needs-root",
        action="store_true",
        help="only print whether a run with these options needs root",
    )
    options = parser.parse_args(argv)
    as_root = needs_root(options) if callable(needs_root) else needs_root
    if options.needs_root:
        print("yes" if as_root else "no")
        return 0
    try:
        if as_root and os.geteuid() != 0:
            raise LabError(
                "This benchmark sends real packets through the lab, which needs root: "
                "run it with `sudo -E`, or through `make`."
            )
        return exit_status(lambda: measure(options) or 0)
    except (LabError, TimeoutError) as error:
        print(error, file=sys.stderr)
        return 1
