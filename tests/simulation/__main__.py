"""Run a range of seeds: `python -m tests.simulation 0 10000`, or one with its log."""

import argparse
import gc
import os
import sys
import time
import traceback
from collections import Counter

from tests.simulation.run import Run


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("end", type=int, nargs="?", help="one past the last seed")
    arguments = parser.parse_args()
    if os.environ.get("PYTHONHASHSEED") != "0":
        # The order of the controller's sets must repeat too, for a seed to repeat.
        os.execve(sys.executable, sys.orig_argv, {**os.environ, "PYTHONHASHSEED": "0"})
    seeds = range(arguments.first, arguments.end or arguments.first + 1)
    gc.freeze()
    gc.set_threshold(100_000)
    totals, failures = Counter(), 0
    for seed in seeds:
        try:
            totals += Run(seed).play()
        except Exception as error:
            failures += 1
            print(f"seed {seed}: {type(error).__name__}: {error}", flush=True)
            if len(seeds) == 1:
                traceback.print_exc()
        if (seed + 1) % 100 == 0:
            print(f"up to seed {seed}: {failures} failed", file=sys.stderr)
    print(*(f"{count:10} {name}" for name, count in totals.most_common()), sep="\n")
    print(f"{failures} of {len(seeds)} seeds failed, in {time.process_time():.0f} s of CPU")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
