"""Draws a front beside its paths on the map, for `pareto-sdn paths --plot`."""

import math
from collections import defaultdict
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.transforms import offset_copy

from controller.cli.maps import drawing, geographic, laid_out, name_node
from controller.pathcomp import Front
from controller.topologies import Topology

#: More paths than this are drawn without the numbers that they have in the table.
_NUMBERED = 40


def draw(
    file: Path, topology: Topology, front: Front, source: str, targets: list[str], axes: list[str]
) -> None:
    with drawing(file, size=(13, 8)) as figure:
        pairs = list(combinations(range(min(len(axes), 3)), 2))[::-1] or [(0, 0)]
        grid = figure.add_gridspec(len(pairs), 2, width_ratios=(2, 1))
        colours = colormaps["turbo"](np.linspace(0.05, 0.95, len(front)))
        _draw_map(figure.add_subplot(grid[:, 0]), topology.graph, front, colours, source, targets)
        for row, pair in enumerate(pairs):
            _draw_front(figure.add_subplot(grid[row, 1]), front, colours, pair, axes)
        kind = "an approximate front" if front.approximate else "the Pareto front"
        figure.suptitle(f"{topology.name}: {kind} from {source}")


def _draw_front(
    plot: Any, front: Front, colours: Any, pair: tuple[int, int], axes: list[str]
) -> None:
    up, across = pair
    names = [criterion.name for criterion in front.criteria]
    front.plot(names[across], names[up], ax=plot, color=colours)
    points = front.values[:, [across, up]]
    numbers = defaultdict(list)
    for number, point in enumerate(points.tolist() if len(front) <= _NUMBERED else [], 1):
        numbers[tuple(point)].append(str(number))
    for place, here in numbers.items():
        plot.annotate(",".join(here), place, (4, 4), textcoords="offset points", fontsize=8)
    plot.set(xlabel=axes[across], ylabel=axes[up])
    plot.margins(0.1)
    plot.grid(color="0.92")
    plot.spines[["top", "right"]].set_visible(False)


def _draw_map(
    plot: Any, graph: Any, front: Front, colours: Any, source: str, targets: list[str]
) -> None:
    used = list(dict.fromkeys([source, *targets, *(node for p in front for node in p.nodes)]))
    places = geographic(graph) or laid_out(graph, used)
    links = [(places[a], places[b]) for a, b in graph.edges() if a in places and b in places]
    plot.add_collection(LineCollection(links, colors="0.85", linewidths=0.7, zorder=0))
    plot.scatter(*zip(*places.values(), strict=True), s=6, color="0.65", zorder=1)
    _draw_paths(plot, front, colours, places)
    ends = [("source", [source], "s", "black"), ("target", targets, "*", "gold")]
    for label, nodes, marker, colour in ends:
        xs, ys = zip(*(places[node] for node in nodes), strict=True)
        size = 260 if marker == "*" else 90
        plot.scatter(xs, ys, size, colour, marker=marker, edgecolor="black", zorder=4, label=label)
    for node in used if len(used) <= 40 else [source, *targets]:
        style = {"fontweight": "bold", "fontsize": 9} if node in (source, *targets) else {}
        name_node(plot, node, places[node], **style)
    plot.legend(frameon=False, loc="lower left")
    plot.set_aspect("equal", adjustable="datalim")
    plot.set_axis_off()


def _draw_paths(plot: Any, front: Front, colours: Any, places: dict[str, Any]) -> None:
    """Paths that share a link lie side by side on it."""
    sharing = defaultdict(list)
    for path, colour in zip(front, colours, strict=True):
        for ends in pairwise(path.nodes):
            sharing[tuple(sorted(ends))].append(colour)
    for (a, b), strands in sharing.items():
        (xa, ya), (xb, yb) = places[a], places[b]
        strands = strands[:: len(strands) // 40 + 1]  # more would be too thin to see
        angle, width = math.atan2(yb - ya, xb - xa), min(2, 14 / len(strands))
        for place, colour in enumerate(strands):
            aside = (place - (len(strands) - 1) / 2) * width
            x, y = -aside * math.sin(angle), aside * math.cos(angle)
            shifted = offset_copy(plot.transData, plot.figure, x, y, units="points")
            plot.plot((xa, xb), (ya, yb), color=colour, linewidth=width, transform=shifted)
