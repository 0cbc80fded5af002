"""Loads a topology for a lab, which must not be built on doubtful values in silence."""

import dataclasses
import os
import sys
from collections.abc import Mapping

import networkx as nx

from controller.topologies import Topology, load_topology
from controller.topologies.graphs import read_link_values
from controller.topologies.topology import WARNING
from mininet_topos.blueprint import Blueprint


def load_and_warn(name: str | os.PathLike[str], seed: int) -> Topology:
    """Its warnings go to the error output, and so are taken out of its notes."""
    topology = load_topology(name, seed)
    for warning in topology.warnings:
        print(warning, file=sys.stderr)
    notes = tuple(note for note in topology.notes if note not in topology.warnings)
    return dataclasses.replace(topology, notes=notes)


def as_topology(blueprint: Blueprint) -> Topology:
    """Only its shape, for a lab that was given a graph."""
    graph = nx.MultiGraph()
    graph.add_nodes_from(blueprint.switches)
    graph.add_edges_from((link.a, link.b) for link in blueprint.links)
    return Topology("The graph", graph)


def link_values(graph: nx.Graph) -> list[Mapping[str, float]]:
    """In the order of the graph's links."""
    values, warnings = read_link_values(graph)
    for warning in warnings:
        print(f"{WARNING}{warning}", file=sys.stderr)
    return values
