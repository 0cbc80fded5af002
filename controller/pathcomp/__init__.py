"""Pareto-optimal paths from one source to any of several targets.

>>> import networkx as nx
>>> graph = nx.Graph()
>>> graph.add_edge("A", "B", delay=5, cost=0.1)
>>> graph.add_edge("A", "C", delay=2, cost=0.9)
>>> finder = PathFinder(graph, [Criterion.additive("delay"), Criterion.additive("cost")])
>>> [path.nodes for path in finder.paths("A", ["B", "C"])]
[['A', 'C'], ['A', 'B']]

The library knows graphs and criteria, and nothing of OpenFlow. `links` reads the graph once and
numbers its nodes, and `scales` turns its values into whole weights, of which less is better. For
each call, `finder` checks the options and states them in the terms of `problem`, and `engines`
hands that to a search in `plain` or `compiled`. That keeps to a `budget`, and returns flat runs of
numbers, which `answers` reads and `results` shows as fronts and paths. Numba is imported only when
a compiled engine is first used.
"""

from controller.pathcomp.budget import OutOfTime, TooManyLabels
from controller.pathcomp.criteria import Criterion
from controller.pathcomp.engines import is_compiled, warm_up
from controller.pathcomp.finder import PathFinder
from controller.pathcomp.problem import ENGINES
from controller.pathcomp.results import Front, Path, Quality, quality

__all__ = [
    "ENGINES",
    "Criterion",
    "Front",
    "OutOfTime",
    "Path",
    "PathFinder",
    "Quality",
    "TooManyLabels",
    "is_compiled",
    "quality",
    "warm_up",
]
