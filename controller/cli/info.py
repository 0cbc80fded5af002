"""`pareto-sdn info`: what a topology holds, and where its values came from."""

import argparse
import json
import statistics
import sys
from typing import Any

import networkx as nx

from controller.text.wording import aligned, count
from controller.topologies import Topology, load_topology, topology_names
from controller.topologies.topology import PAPER_RANGES, unit_of

TOPOLOGY_HELP = "a file, a Rocketfuel map (as3967) or a topohub network (sndlib/germany50)"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    subject = parser.add_mutually_exclusive_group(required=True)
    subject.add_argument("topology", metavar="TOPOLOGY", nargs="?", help=TOPOLOGY_HELP)
    subject.add_argument("--list", action="store_true", help="list the named topologies")
    parser.add_argument("--nodes", action="store_true", help="list the nodes too")
    parser.add_argument("--seed", type=int, default=0, help="for values that the topology lacks")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    if arguments.list:
        print(json.dumps(topology_names()) if arguments.json else "\n".join(topology_names()))
        return 0
    topology = load_topology(arguments.topology, arguments.seed)
    for warning in topology.warnings:
        print(warning, file=sys.stderr)
    facts = _facts(topology)
    if arguments.nodes:
        facts["node_list"] = [
            {"name": node, "links": topology.graph.degree[node], **attributes}
            for node, attributes in topology.graph.nodes(data=True)
        ]
    print(json.dumps(facts, indent=2) if arguments.json else _describe(facts))
    return 0


def _facts(topology: Topology) -> dict[str, Any]:
    graph = topology.graph
    largest = topology.largest_component().graph
    return {
        "name": topology.name,
        "nodes": len(graph),
        "links": graph.number_of_edges(),
        "components": nx.number_connected_components(graph),
        "largest_component": {"nodes": len(largest), "links": largest.number_of_edges()},
        "nodes_with_coordinates": len(nx.get_node_attributes(graph, "latitude")),
        "demands": len(topology.demands),
        "values": _value_ranges(graph),
        "origins": topology.origins,
        "notes": topology.notes,
        "warnings": topology.warnings,
    }


def _value_ranges(graph: nx.MultiGraph) -> dict[str, dict[str, Any]]:
    columns: dict[str, list[float]] = {criterion: [] for criterion in PAPER_RANGES}
    for _, _, values in graph.edges(data=True):
        for criterion, value in values.items():
            columns.setdefault(criterion, []).append(value)
    return {
        criterion: {
            "unit": unit_of(criterion) if criterion in PAPER_RANGES else None,
            "min": min(values),
            "median": statistics.median_low(values),
            "max": max(values),
        }
        for criterion, values in columns.items()
        if values
    }


def _describe(facts: dict[str, Any]) -> str:
    shape = "connected"
    if facts["components"] > 1:
        shape = f"{facts['components']:,} components; the largest has "
        shape += _size(facts["largest_component"])
    located = facts["nodes_with_coordinates"]
    places = f"Coordinates for {count(located, 'node')}" if located else "No coordinates"
    values = [["", "min", "median", "max"]] + [
        [
            heading(criterion, span["unit"]),
            *(f"{span[figure]:,.10g}" for figure in ("min", "median", "max")),
        ]
        for criterion, span in facts["values"].items()
    ]
    parts = [f"{facts['name']}: {_size(facts)}, {shape}. {places}."]
    if facts["values"]:
        parts.append("\n".join(aligned(values, text_columns=1)))
    parts.append("\n".join(note for note in facts["notes"] if note not in facts["warnings"]))
    if "node_list" in facts:
        nodes = [
            [node["name"], node.get("place", ""), str(node["links"])] for node in facts["node_list"]
        ]
        parts.append("\n".join(aligned([["node", "place", "links"], *nodes], text_columns=2)))
    return "\n\n".join(parts)


def _size(facts: dict[str, Any]) -> str:
    return f"{count(facts['nodes'], 'node')} and {count(facts['links'], 'link')}"


def heading(criterion: str, unit: str | None) -> str:
    return f"{criterion} ({unit})" if unit else criterion
