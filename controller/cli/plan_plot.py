"""Draws a plan's load on the map, for `pareto-sdn plan --plot`."""

from collections import Counter
from pathlib import Path
from typing import Any

import networkx as nx
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize

from controller.cli.client import Document
from controller.cli.maps import drawing, geographic, laid_out, name_node
from controller.config.model import Config
from controller.text.wording import count
from controller.topologies import Topology

_LOADS = LinearSegmentedColormap.from_list(
    "load", [(0, "#dcdcdc"), (0.3, "#8fbcdb"), (0.7, "#f2c14e"), (0.9, "#ef7b45"), (1, "#b2182b")]
)
#: With more switches than this, only the targets' and the ends of full links are named.
_NAMED = 60


def draw(file: Path, plan: Document, config: Config, topology: Topology | None) -> None:
    graph, links = _graph(plan, config, topology), sorted(plan["links"], key=lambda k: k["load"])
    routes, summary = plan["routes"], plan["summary"]
    targets = {branch["nodes"][-1] for route in routes for branch in route["branches"]}
    unmet = Counter(route["ingress"] for route in routes if route["state"] != "met")
    full = [end for link in links[::-1] if link["full"] for end in (link["src"], link["dst"])]
    places = geographic(graph) or laid_out(graph, list(graph))
    with drawing(file, size=(12, 8)) as figure:
        plot = figure.add_subplot()
        lines = LineCollection(
            [(places[link["src"]], places[link["dst"]]) for link in links],
            array=[link["load"] for link in links],
            linewidths=[0.8 + 3 * min(link["load"], 1) for link in links],
            cmap=_LOADS,
            norm=Normalize(0, 1),
            zorder=1,
        )
        plot.add_collection(lines)
        label = "Load of the busier direction"
        figure.colorbar(lines, ax=plot, shrink=0.5, format="{x:.0%}", label=label)
        _mark(plot, places, dict.fromkeys(graph, 8), color="0.45")
        rings = {node: 50 + 30 * min(number, 8) for node, number in unmet.items()}
        style = {"facecolor": "none", "edgecolor": "black"}
        _mark(plot, places, rings, label="ingress with SLAs not met", **style)
        style = {"marker": "*", "color": "gold", "edgecolor": "black"}
        _mark(plot, places, dict.fromkeys(sorted(targets), 150), label="target in use", **style)
        for node in dict.fromkeys(
            [*full, *sorted(targets), *(graph if len(graph) <= _NAMED else ())]
        ):
            name_node(plot, node, places[node])
        if targets or unmet:
            figure.legend(frameon=False, loc="outside lower center", ncols=2)
        plot.set_aspect("equal", adjustable="datalim")
        plot.set_axis_off()
        title = f"{summary['met']:,} of {count(summary['routes'], 'SLA')} met"
        figure.suptitle(f"{topology.name}: {title}" if topology else title)


def _mark(plot: Any, places: dict[str, Any], sizes: dict[str, int], **style: Any) -> None:
    if sizes:
        xs, ys = zip(*(places[node] for node in sizes), strict=True)
        plot.scatter(xs, ys, list(sizes.values()), zorder=2, **style)


def _graph(plan: Document, config: Config, topology: Topology | None) -> nx.Graph:
    graph = nx.Graph((link["src"], link["dst"]) for link in plan["links"])
    graph.add_nodes_from(route["ingress"] for route in plan["routes"])
    for node in graph if topology else ():
        graph.nodes[node].update(topology.graph.nodes.get(node, {}) if topology else {})
    for switch, (latitude, longitude) in config.locations.items():
        if (name := config.switch_name(switch)) in graph:
            graph.nodes[name].update(latitude=latitude, longitude=longitude)
    return graph
