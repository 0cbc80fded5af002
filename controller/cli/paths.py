"""`pareto-sdn paths`: the Pareto-optimal paths from one node to any of several."""

import argparse
import json
import math
import sys
import threading
from pathlib import Path
from typing import Any, get_args

from controller.cli.info import TOPOLOGY_HELP, heading
from controller.cli.plots import plotter
from controller.errors import InputError
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.pathcomp import ENGINES, Criterion, Front, PathFinder
from controller.pathcomp.criteria import Kind
from controller.text import units
from controller.text.wording import aligned, count, suggest
from controller.topologies import Topology, load_topology
from controller.topologies.topology import PAPER_RANGES, from_base_units, unit_of

#: Any other value is additive, unless `--criteria` gives its kind.
_KINDS = {name: each.kind for name, each in BUILT_IN_CRITERIA.items() if each.kind != "peak"} | {
    "reliability": "multiplicative"
}
_PATIENCE_SECONDS = 2
_STILL_SEARCHING = "Still searching. An engine's first use also compiles it, once."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("topology", metavar="TOPOLOGY", help=TOPOLOGY_HELP)
    add("--source", required=True, metavar="NODE", help="`pareto-sdn info --nodes` lists them")
    add("--target", required=True, metavar="NODE", action="append", help="repeat it for more")
    add(
        "--criteria",
        default="bandwidth,delay,cost",
        metavar="NAME[:KIND],...",
        help=f"link values, or hops; KIND is {', '.join(get_args(Kind))} (default: %(default)s)",
    )
    add(
        "--bound",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="the worst value allowed, such as delay=40ms or bandwidth=1Gbps; repeat it for more",
    )
    add("--engine", choices=ENGINES, default="bmt", help="default: %(default)s")
    add("--sample", type=int, metavar="K", help="search only the links of K shortest paths")
    add("--epsilon", type=float, help="allow a smaller front, within a factor of 1 + EPSILON")
    add("--max-labels", type=int, metavar="N", help="the search's budget (default: 1 GiB's worth)")
    add("--time-limit", metavar="TIME", help="give up after this long, such as 30s")
    add("--seed", type=int, default=0, help="for values that the topology lacks")
    add("--json", action="store_true", help="print JSON")
    add(
        "--plot",
        nargs="?",
        const="paths.png",
        metavar="FILE",
        help="draw the front and the map, as .png, .svg or .pdf (default: %(const)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    topology = load_topology(arguments.topology, arguments.seed)
    source = topology.node(arguments.source)
    targets = list(dict.fromkeys(map(topology.node, arguments.target)))
    criteria = [_criterion(text, topology) for text in arguments.criteria.split(",")]
    bounds = dict(_bound(text, criteria) for text in arguments.bound)
    draw = arguments.plot and plotter(Path(arguments.plot), "paths_plot")
    finder = PathFinder(topology.graph, criteria)
    for note in topology.notes:
        print(note, file=sys.stderr)
    options = {name: getattr(arguments, name) for name in ("sample", "epsilon", "max_labels")}
    options["time_limit"] = arguments.time_limit and _seconds(arguments.time_limit)
    reminder = threading.Timer(_PATIENCE_SECONDS, lambda: print(_STILL_SEARCHING, file=sys.stderr))
    reminder.start()
    try:
        front = finder.paths(source, targets, arguments.engine, bounds=bounds, **options)
    finally:
        reminder.cancel()
    if draw:
        draw(Path(arguments.plot), topology, front, source, targets, _headings(front))
        print(f"Wrote {arguments.plot}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(_as_json(front, topology, source, targets), indent=2))
    else:
        print(_describe(front, source, targets, bounded=bool(bounds)))
    return 0


def _criterion(text: str, topology: Topology) -> Criterion:
    name, _, kind = (part.strip() for part in text.partition(":"))
    known = {key for _, _, values in topology.graph.edges(data=True) for key in values}
    known |= {*PAPER_RANGES, "hops"}
    if name not in known:
        advice = suggest(name, known) or f"; they have {', '.join(sorted(known))}"
        raise InputError(f"--criteria: the links of {topology.name} have no {name!r}{advice}")
    chosen: Any = kind or _KINDS.get(name, "additive")
    return Criterion(name, chosen, default=1 if name == "hops" else None)


def _bound(text: str, criteria: list[Criterion]) -> tuple[str, float]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--bound {text}: write it as NAME=VALUE, such as delay=40ms")
    if name not in (criterion.name for criterion in criteria):
        raise InputError(f"--bound {text}: {name!r} is not among --criteria")
    try:
        return name, float(value)
    except ValueError:
        pass
    dimension: Any = "share" if name == "reliability" else units.dimension_of(name)
    try:
        return name, from_base_units(units.parse_measure(value, dimension), dimension)
    except InputError as error:
        raise InputError(f"--bound {text}: {error}") from None


def _seconds(text: str) -> float:
    try:
        return units.parse(text, "time")
    except InputError as error:
        raise InputError(f"--time-limit {text}: {error}") from None


def _as_json(front: Front, topology: Topology, source: str, targets: list[str]) -> dict[str, Any]:
    return {
        "topology": topology.name,
        "source": source,
        "targets": targets,
        "criteria": [
            {"name": each.name, "kind": each.kind, "unit": unit_of(each.name)}
            for each in front.criteria
        ],
        "approximate": front.approximate,
        "notes": topology.notes,
        "paths": [
            {
                "nodes": path.nodes,
                "target": path.target,
                # JSON has no infinity, which is the bottleneck of a path with no links.
                "values": {name: None if v == math.inf else v for name, v in path.values.items()},
                "links": path.links,
            }
            for path in front
        ],
    }


def _describe(front: Front, source: str, targets: list[str], bounded: bool) -> str:
    journey = f"from {source} to {' or '.join(targets)}"
    journey += " within the bounds" * bounded
    caveat = " This front is approximate." * front.approximate
    if not front:
        return f"There is no path {journey}.{caveat}"
    rows = [["#", *_headings(front)]]
    rows += [
        [str(number), *("unlimited" if v == math.inf else f"{v:,.10g}" for v in values)]
        for number, values in enumerate(front.values.tolist(), 1)
    ]
    ways = ["path", *map(_way, front)]
    lines = map("  ".join, zip(aligned(rows), ways, strict=True))
    return "\n".join([f"{count(len(front), 'Pareto-optimal path')} {journey}.{caveat}", "", *lines])


def _way(path: Any) -> str:
    """The nodes, with the number of any link that is not the first between its two."""
    hops = (f" >{f'[{key + 1}]' if key else ''} {head}" for _, head, key in path.links)
    return path.source + "".join(hops)


def _headings(front: Front) -> list[str]:
    return [heading(each.name, unit_of(each.name)) for each in front.criteria]
