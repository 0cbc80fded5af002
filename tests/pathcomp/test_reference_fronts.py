"""Fronts on the Rocketfuel maps that two independent solvers agree on."""

import json
import os

import networkx as nx
import pytest

from controller.pathcomp import Criterion, PathFinder
from tests.pathcomp.oracle import check_paths


@pytest.fixture(scope="module")
def cases(data_dir):
    files = sorted((data_dir.parent / "fronts").glob("*.json"))
    if not files:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("the reference fronts belong in fronts/, beside PARETO_SDN_DATA")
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


def test_the_backward_search_gives_the_reference_fronts(cases):
    for name, _, finder, queries in cases:
        for query in queries[:5]:
            front = finder.paths_from_all(query["targets"], [query["source"]])[query["source"]]
            assert sorted(front.values.tolist()) == query["front"], name


@pytest.mark.parametrize("engine", ["paper-bmt", "paretobfs"])
def test_plain_engines_give_the_reference_fronts_of_the_smallest_map(cases, engine):
    for name, graph, finder, queries in cases:
        for query in queries[:5] if len(graph) < 100 else []:
            front = finder.paths(query["source"], query["targets"], engine)
            assert sorted(front.values.tolist()) == query["front"], name
