"""Fronts as a researcher handles them: as rows, scores, plots and pickles."""

import copy
import math
import pickle
import re

import networkx as nx
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from controller.errors import InputError
from controller.pathcomp import Criterion, PathFinder, quality
from tests.pathcomp.oracle import diamonds, grid, random_case

DELAY, COST = Criterion.additive("delay"), Criterion.additive("cost")


@pytest.fixture
def finder():
    graph = nx.Graph()
    graph.add_edge("A", "B", delay=5, cost=1, width=10)
    graph.add_edge("A", "C", delay=2, cost=9, width=20)
    graph.add_edge("B", "C", delay=3, cost=9, width=30)
    return PathFinder(graph, [DELAY, COST, Criterion.bottleneck("width")])


def test_records_are_rows(finder):
    assert finder.paths("A", ["B", "C"]).records() == [
        {"target": "C", "nodes": ["A", "C"], "delay": 2, "cost": 9, "width": 20},
        {"target": "B", "nodes": ["A", "B"], "delay": 5, "cost": 1, "width": 10},
    ]
    assert finder.paths("A", []).records() == []


def test_a_criterion_cannot_hide_a_record_s_own_key():
    finder = PathFinder.from_arrays("ab", [0], [1], [Criterion.additive("nodes")], [[1]])
    with pytest.raises(InputError, match="its own 'nodes'"):
        finder.paths("a", ["b"]).records()


def test_quality_takes_any_paths(finder):
    front = finder.paths("A", ["B", "C"])
    assert quality(front[:1], front) == (0.5, 0, 0.5)
    assert quality(iter(front), tuple(front)) == quality(front, front) == (1, 0, 1)
    assert quality([], front).share_found == 0 and quality([], []) == (1, 0, 1)
    # Against A-C, it has 3 more of a largest delay of 5, and 9 more of a largest cost of 9.
    assert quality([finder.score(["A", "C", "B"])], front) == (
        0.5,
        pytest.approx(math.hypot(0.6, 1)),
        0,
    )


def test_quality_refuses_what_it_cannot_compare(finder):
    front, other = finder.paths("A", ["B"]), PathFinder(*diamonds(1)).paths(0, [1])
    for paths, message in [
        (other, "different criteria"),
        ([front[0], other[0]], "different criteria"),
        ([["A", "B"]], "finder.score"),
        (front[0], r"write \[path\]"),
    ]:
        with pytest.raises(InputError, match=message):
            quality(paths, front)


def test_a_path_of_one_s_own_scores_as_a_search_scores_it():
    scored = 0
    for seed in range(200):
        graph, criteria, source, targets, draw = random_case(seed)
        own = {target: draw() for target in targets[seed % 3 :]}
        finder = PathFinder(graph, criteria)
        for path in finder.paths(source, targets, "paretobfs", target_values=own):
            keys = [key for *_, key in path.links] if graph.is_multigraph() else None
            mine = finder.score(path.nodes, keys, target_values=own)
            assert mine == path and mine.link_indexes == path.link_indexes
            scored += 1
    assert scored > 200


@pytest.mark.parametrize(
    ("nodes", "keys", "message"),
    [
        ("ab", None, "one of the links from 'a' to 'b', which are [0, 2]"),
        ("ab", [1], "one of the links from 'a' to 'b', which are [0, 2]"),
        ("abc", [0], "has 2 hops, not 1"),
        ("cb", None, "no link from 'c' to 'b'"),
        ("ax", None, "node 'x' is not in the graph"),
        ("aba", None, "visits none twice"),
        ("", None, "at least one node"),
    ],
)
def test_a_path_that_is_not_there_is_refused(nodes, keys, message):
    finder = PathFinder.from_arrays("abc", [0, 1, 0], [1, 2, 1], [DELAY], [[1], [2], [4]])
    assert finder.score(list("abc"), [2, 1]).values == {"delay": 6}
    with pytest.raises(InputError, match=re.escape(message)):
        finder.score(list(nodes), keys)


def test_a_plot_has_a_point_for_each_path(finder):
    front = finder.paths("A", ["B", "C"])
    axes = front.plot()
    (points,) = axes.collections
    assert points.get_offsets().tolist() == [[2, 9], [5, 1]]
    assert points.get_array().tolist() == [20, 10]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("delay", "cost")
    pyplot.close(axes.figure)
    own = Figure().subplots()
    assert front.plot("width", ax=own, color="red") is own and len(own.figure.axes) == 1
    assert own.collections[0].get_offsets().tolist() == [[20, 2], [10, 5]]
    with pytest.raises(InputError, match="'dealy' is not one of delay"):
        front.plot("dealy")


def test_a_plot_says_what_it_cannot_show(finder):
    axes = finder.paths("A", ["A"]).plot("width", ax=Figure().subplots(), color=["red"])
    axes.figure.draw_without_rendering()
    assert axes.get_title("right") == "not shown, as unlimited: 1"


def test_a_plot_takes_one_criterion_no_paths_and_any_name(tmp_path):
    finder = PathFinder.from_arrays("ab", [0], [1], [Criterion.additive(r"$\oops$")], [[1]])
    for source, target, count in ("a", "b", 1), ("b", "a", 0):
        axes = finder.paths(source, [target]).plot(ax=Figure().subplots())
        axes.figure.savefig(tmp_path / "front.png")
        assert len(axes.collections[0].get_offsets()) == count


def test_a_pickle_has_neither_the_graph_nor_the_rest_of_the_batch():
    graph, criteria = grid(20, 2)
    fronts = PathFinder(nx.MultiGraph(graph), criteria).paths_from_all([0], epsilon=0.01)
    front = fronts[63]
    assert len(pickle.dumps(front[-1])) < 1000 and len(pickle.dumps(front)) < 1000 * len(front)
    again, path = pickle.loads(pickle.dumps((front, front[-1])))
    assert again == front and path == front[-1] and path.link_indexes == front[-1].link_indexes
    assert again.approximate and again.values.tolist() == front.values.tolist()
    assert again.records() == front.records() and quality([path], again).path_quality == 0
    assert copy.deepcopy(again[0]) == front[0]


def test_a_finder_that_has_searched_can_be_pickled(finder):
    front = finder.paths("A", ["B", "C"])
    assert pickle.loads(pickle.dumps(finder)).paths("A", ["B", "C"]) == front
    assert pickle.loads(pickle.dumps(finder.paths("A", []))).values.shape == (0, 3)
