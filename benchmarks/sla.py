"""How many demands get their SLA, against CSPF, simpler ways and the upper bound.

    python -m benchmarks.sla [--ingresses 20 60 79] [--plot FILE]   # on the model
    sudo -E .venv/bin/python -m benchmarks.sla --lab                # with real traffic

Shortest paths and CSPF place each demand once. The other baselines are policies of this controller
with no bounds and no demands, so they see every measurement and spread their traffic. A demand is
judged by what its traffic gets, never by the route's report.
"""

import argparse
import statistics
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from benchmarks.command import run_benchmark
from benchmarks.sla_lab import IN_THE_LAB, in_the_lab
from benchmarks.sla_mix import BASELINES, KINDS, OURS, Score
from benchmarks.sla_model import Model
from benchmarks.sla_yardsticks import YARDSTICKS


def mean_of(values: Iterable[float], show: Callable[[float], str]) -> str:
    """With the half-width of its 95% confidence interval."""
    sample = list(values)
    if len(sample) == 1:
        return show(sample[0])
    error = 1.96 * statistics.stdev(sample) / len(sample) ** 0.5
    return f"{show(statistics.mean(sample))} ± {show(error)}"


def print_table(results: dict[str, list[Score]]) -> None:
    percent, number = "{:.1%}".format, "{:.2f}".format
    print(f"| Strategy | SLA met | {' | '.join(KINDS)} | Cost | Peak utilisation |")
    print("| --- " * (4 + len(KINDS)) + "|")
    for strategy, runs in results.items():
        cells = [
            mean_of((run.met for run in runs), percent),
            *(f"{statistics.mean(run.met_by_kind[name] for run in runs):.0%}" for name in KINDS),
            mean_of((run.cost for run in runs), number),
            mean_of((run.peak for run in runs), "{:.0%}".format),
        ]
        print(f"| {strategy} | {' | '.join(cells)} |")


def print_bound(shares: list[float]) -> None:
    print(f"| upper bound | {mean_of(shares, '{:.1%}'.format)} |" + " |" * (2 + len(KINDS)) + "\n")


def on_the_model(options: argparse.Namespace, ingresses: int) -> dict[str, list[float]]:
    """Prints a table, and returns the shares that were met."""
    seeds = range(options.seed, options.seed + options.seeds)
    models = [Model(options.topology, ingresses, seed) for seed in seeds]
    results = {name: [model.placed_by(name) for model in models] for name in YARDSTICKS}
    results |= {name: [model.running(name) for model in models] for name in BASELINES}
    for name in OURS:
        results[name] = [model.running(name) for model in models]
        results[f"{name}, by `plan`"] = [model.planned(name) for model in models]
    met = {name: [run.met for run in runs] for name, runs in results.items()}
    met["upper bound"] = [model.bound() for model in models]

    print(f"\n{ingresses} ingresses\n")
    print_table(results)
    print_bound(met["upper bound"])
    for name, other in ((a, b) for a in OURS for b in ("CSPF", f"{a}, by `plan`")):
        leads = [100 * (ours - theirs) for ours, theirs in zip(met[name], met[other], strict=True)]
        lead = mean_of(leads, "{:.1f}".format)
        print(f"{name} against {other}: {lead} points, and {min(leads):.1f} on the worst seed")
    sys.stdout.flush()
    return met


def run(options: argparse.Namespace) -> None:
    options.topology = options.topology or ("sndlib/nobel-eu" if options.lab else "as3967")
    if options.lab:
        for ingresses in options.ingresses or [28]:
            results, bound = in_the_lab(options, ingresses)
            print_table({strategy: [result] for strategy, result in results.items()})
            print_bound([bound])
        return
    met = {count: on_the_model(options, count) for count in options.ingresses or (20, 60, 79)}
    if options.plot:
        from benchmarks.sla_plot import draw

        draw(met, f"A model of {options.topology}, mean of {options.seeds} seeds", options.plot)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--topology", help="as3967 on the model, sndlib/nobel-eu in the lab")
    parser.add_argument("--seeds", type=int, default=20, help="how many, on the model")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument(
        "--ingresses", type=int, nargs="+", help="20 60 79 on the model, 28 in the lab"
    )
    parser.add_argument("--plot", type=Path, help="draw the model's results in this file")
    parser.add_argument("--lab", action="store_true", help="with real traffic")
    parser.add_argument("--load", type=float, default=4, help="times the rates, in the lab")
    parser.add_argument(
        "--only", nargs="+", choices=IN_THE_LAB, help="the strategies to run, in the lab"
    )
    parser.add_argument(
        "--settle", type=float, default=50, help="seconds for a strategy, in the lab"
    )
    parser.add_argument("--measure", type=float, default=20, help="seconds that follow those")
    return run_benchmark(parser, run, argv, needs_root=lambda options: options.lab)


if __name__ == "__main__":
    sys.exit(main())
