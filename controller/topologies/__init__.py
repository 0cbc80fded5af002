"""Topologies from files and public collections, as networkx graphs with link values.

`catalogue` finds the file that a name stands for, and tells its format by its content. That
format's reader (`formats/`) fills a draft with what the file says, and no more. `topology.build`
treats every draft by the same rules: it joins a link's two directions, names the nodes, and
derives or draws the values that a link lacks. Each step notes what it did, and `doubts` warns
of what the file gives that may not have been taken as meant.

A file's `demands` are kept with its topology. `matrix` gives the traffic to try on one.
`dimacs` stands apart: it reads the path library's benchmarks straight into a finder.
"""

from controller.topologies.catalogue import load_topology, topology_names
from controller.topologies.rocketfuel import PAPER_TOPOLOGIES, RocketfuelMissing
from controller.topologies.topology import Topology

__all__ = [
    "PAPER_TOPOLOGIES",
    "RocketfuelMissing",
    "Topology",
    "load_topology",
    "topology_names",
]
