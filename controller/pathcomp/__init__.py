"""Pareto-optimal paths from one source to any of several targets.

>>> import networkx as nx
>>> graph = nx.Graph()
>>> graph.add_edge("A", "B", delay=5, cost=0.1)
>>> graph.add_edge("A", "C", delay=2, cost=0.9)
>>> finder = PathFinder(graph, [Criterion.additive("delay"), Criterion.additive("cost")])
>>> [path.nodes for path in finder.paths("A", ["B", "C"])]
[['A', 'C'], ['A', 'B']]

The library knows graphs and criteria, and nothing of OpenFlow. Numba is imported only when a
compiled engine is first used.
"""

from controller.pathcomp.budget import TooManyLabels
from controller.pathcomp.criteria import Criterion
from controller.pathcomp.engines import ENGINES, is_compiled, warm_up
from controller.pathcomp.finder import PathFinder
from controller.pathcomp.quality import Quality, quality
from controller.pathcomp.results import Front, Path

__all__ = [
    "ENGINES",
    "Criterion",
    "Front",
    "Path",
    "PathFinder",
    "Quality",
    "TooManyLabels",
    "is_compiled",
    "quality",
    "warm_up",
]
