"""Topologies from files and public collections, as networkx graphs with link values."""

from controller.topologies.catalogue import load_topology, topology_names
from controller.topologies.rocketfuel import PAPER_TOPOLOGIES, RocketfuelMissing
from controller.topologies.topology import Topology

__all__ = ["PAPER_TOPOLOGIES", "RocketfuelMissing", "Topology", "load_topology", "topology_names"]
