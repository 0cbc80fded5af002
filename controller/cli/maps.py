"""What the plots of `paths` and `plan` share: the figure, and where a map's nodes go."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from controller.errors import InputError

#: A map that has to be laid out shows at most about this many nodes, those nearest to the used.
_LAID_OUT = 300


@contextmanager
def drawing(file: Path, size: tuple[float, float], dpi: int = 110) -> Iterator[Figure]:
    # Names are text, not formulas, and a font that lacks a letter is no reason for a warning.
    with rc_context({"text.parse_math": False}), warnings.catch_warnings(action="ignore"):
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        _drop_hidden_labels(figure)
        try:
            figure.savefig(file, dpi=dpi)
        except OSError as error:
            raise InputError(f"--plot {file}: {error.strerror}") from None


def name_node(plot: Any, node: str, place: Any, **style: Any) -> None:
    paper = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    text = plot.annotate(node, place, (7, 7), textcoords="offset points", fontsize=7)
    text.set(bbox=paper, zorder=5, **style)


def geographic(graph: Any) -> dict[str, Any] | None:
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


def laid_out(graph: Any, used: list[str]) -> dict[str, Any]:
    nearest = [node for layer in nx.bfs_layers(graph, used) for node in layer]
    shown = nx.Graph()
    shown.add_nodes_from(nearest[: max(_LAID_OUT, len(used))])
    shown.add_edges_from((a, b) for a, b in graph.edges() if a in shown and b in shown)
    # networkx needs SciPy for the spring layout of 500 nodes or more.
    return nx.spring_layout(shown, seed=1) if len(shown) < 500 else nx.circular_layout(shown)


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
