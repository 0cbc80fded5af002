"""Fronts that other solvers found: on generated graphs, and on the Rocketfuel maps."""

import json

import networkx as nx
import pytest

from controller.pathcomp import Criterion, PathFinder
from tests.pathcomp.make_fronts import FOLDER
from tests.pathcomp.oracle import check_paths
from tests.skipping import outside_data


@pytest.fixture(scope="module", params=["generated", "rocketfuel"])
def cases(request):
    folder = FOLDER if request.param == "generated" else outside_data("../fronts")
    files = sorted(folder.glob("*.json"))
    assert files
    loaded = []
    for file in files:
        case = json.loads(file.read_text())
        criteria = [Criterion(f"c{place}", kind) for place, kind in enumerate(case["kinds"])]
        graph = nx.Graph()
        for a, b, *values in case["links"]:
            graph.add_edge(a, b, **{c.name: v for c, v in zip(criteria, values, strict=True)})
        loaded.append((file.stem, graph, PathFinder(graph, criteria), case["queries"]))
    return loaded


@pytest.mark.parametrize("engine", ["bmt", "best-first"])
def test_compiled_engines_give_every_reference_front(cases, engine):
    for name, graph, finder, queries in cases:
        fronts = finder.paths_many([(q["source"], q["targets"]) for q in queries], engine)
        for front, query in zip(fronts, queries, strict=True):
            assert sorted(front.values.tolist()) == query["front"], name
        check_paths(fronts[0], graph, queries[0]["source"], queries[0]["targets"])


@pytest.mark.parametrize("engine", ["bmt", "best-first"])
def test_shared_backward_searches_give_the_reference_fronts(cases, engine):
    for name, _, finder, queries in cases:
        sources = [query["source"] for query in queries[:5]]
        for query in queries[:5]:
            front = finder.paths_from_all(query["targets"], sources, engine)[query["source"]]
            assert sorted(front.values.tolist()) == query["front"], name


@pytest.mark.parametrize("engine", ["paper-bmt", "paretobfs"])
def test_plain_engines_give_the_reference_fronts_of_the_smallest_graphs(cases, engine):
    for name, graph, finder, queries in cases:
        for query in queries[:5] if len(graph) < 100 else []:
            front = finder.paths(query["source"], query["targets"], engine)
            assert sorted(front.values.tolist()) == query["front"], name
