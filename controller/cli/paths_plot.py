"""Draws a front beside its paths on the map, for `pareto-sdn paths --plot`."""

import math
import warnings
from collections import defaultdict
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from controller.errors import InputError
from controller.pathcomp import Front
from controller.topologies import Topology

#: More paths than this are drawn without the numbers that they have in the table.
_NUMBERED = 40
#: A map that has to be laid out shows at most about this many nodes, those nearest to the paths.
_LAID_OUT = 300


def draw(
    file: Path, topology: Topology, front: Front, source: str, targets: list[str], axes: list[str]
) -> None:
    # Names are text, not formulas, and a font that lacks a letter is no reason for a warning.
    with rc_context({"text.parse_math": False}), warnings.catch_warnings(action="ignore"):
        pairs = list(combinations(range(min(len(axes), 3)), 2))[::-1] or [(0, 0)]
        figure = Figure(figsize=(13, 8), layout="constrained")
        grid = figure.add_gridspec(len(pairs), 2, width_ratios=(2, 1))
        colours = colormaps["turbo"](np.linspace(0.05, 0.95, len(front)))
        _draw_map(figure.add_subplot(grid[:, 0]), topology.graph, front, colours, source, targets)
        for row, pair in enumerate(pairs):
            _draw_front(figure.add_subplot(grid[row, 1]), front, colours, pair, axes)
        kind = "an approximate front" if front.approximate else "the Pareto front"
        figure.suptitle(f"{topology.name}: {kind} from {source}")
        _drop_hidden_labels(figure)
        try:
            figure.savefig(file, dpi=110)
        except OSError as error:
            raise InputError(f"--plot {file}: {error.strerror}") from None


def _drop_hidden_labels(figure: Figure) -> None:
    """Where labels would overlap, keep the one that was written first."""
    figure.draw_without_rendering()
    for plot in figure.axes:
        kept: list[Any] = []
        for text in list(plot.texts):
            extent = text.get_window_extent()
            if extent.count_overlaps(kept) and text.get_fontweight() != "bold":
                text.remove()
            else:
                kept.append(extent)


def _draw_front(
    plot: Any, front: Front, colours: Any, pair: tuple[int, int], axes: list[str]
) -> None:
    up, across = pair
    points = front.values[:, [across, up]]
    plot.scatter(*points.T, color=colours, edgecolor="black", linewidth=0.5, zorder=2)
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
    places = _geographic(graph) or _laid_out(graph, used)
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
        paper = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
        text = plot.annotate(node, places[node], (7, 7), textcoords="offset points", fontsize=7)
        text.set(bbox=paper, zorder=5, **style)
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


def _geographic(graph: Any) -> dict[str, Any] | None:
    """Places by coordinates, if most nodes have them. The others go among their neighbours."""
    latitudes = nx.get_node_attributes(graph, "latitude")
    if 2 * len(latitudes) <= len(graph):
        return None
    squeeze = max(math.cos(math.radians(np.median(list(latitudes.values())))), 0.2)
    places = {n: np.array([graph.nodes[n]["longitude"] * squeeze, y]) for n, y in latitudes.items()}
    middle = np.mean(list(places.values()), axis=0)
    for layer in list(nx.bfs_layers(graph, list(places)))[1:]:
        for node in layer:
            places[node] = np.mean([places[n] for n in graph[node] if n in places], axis=0)
    return {node: places.get(node, middle) for node in graph}


def _laid_out(graph: Any, used: list[str]) -> dict[str, Any]:
    nearest = [node for layer in nx.bfs_layers(graph, used) for node in layer]
    shown = nx.Graph()
    shown.add_nodes_from(nearest[: max(_LAID_OUT, len(used))])
    shown.add_edges_from((a, b) for a, b in graph.edges() if a in shown and b in shown)
    # networkx needs SciPy for the spring layout of 500 nodes or more.
    return nx.spring_layout(shown, seed=1) if len(shown) < 500 else nx.circular_layout(shown)
