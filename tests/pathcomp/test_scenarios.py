"""Situations in which path libraries are known to go wrong, on every engine."""

import math
import re
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from controller.errors import InputError
from controller.pathcomp import ENGINES, Criterion, PathFinder, TooManyLabels
from tests.pathcomp.oracle import GRAPH_CLASSES, check_paths, diamonds

BANDWIDTH = Criterion.bottleneck("bandwidth")
DELAY, COST = Criterion.additive("delay"), Criterion.additive("cost")


@pytest.fixture(params=[*ENGINES, "from all", "from all, plain"])
def search(request):
    def run(graph, criteria, source, targets, **options):
        finder = PathFinder(graph, criteria)
        if request.param in ENGINES:
            return finder.paths(source, targets, request.param, **options)
        engine = "paper-bmt" if "plain" in request.param else "bmt"
        return finder.paths_from_all(targets, [source], engine, **options)[source]

    return run


def graph_of(names, *rows, kind=nx.Graph):
    graph = kind()
    for ends, *values in rows:
        graph.add_edge(*ends, **dict(zip(names.split(), values, strict=True)))
    return graph


def ways(front):
    return ["".join(path.nodes) for path in front]


def test_the_front_spans_all_targets(search):
    rows = ("AB", 5, 1, 1), ("BG", 5, 1, 1), ("AC", 9, 4, 1), ("CE", 9, 4, 1), ("AE", 4, 3, 3)
    front = search(
        graph_of("bandwidth delay cost", *rows), [BANDWIDTH, DELAY, COST], "A", ["G", "E"]
    )
    assert ways(front) == ["ACE", "ABG"]
    assert [path.target for path in front] == ["E", "G"]
    assert front[0].values == {"bandwidth": 9, "delay": 8, "cost": 2}


def test_a_source_among_the_targets_gives_the_path_of_one_node(search):
    graph = graph_of("bandwidth delay", ("ab", math.inf, 0), ("bc", 5, 1))
    (path,) = search(graph, [BANDWIDTH, DELAY], "a", ["c", "a"])
    assert (path.nodes, path.target, path.links) == (["a"], "a", [])
    assert path.values == {"bandwidth": math.inf, "delay": 0}


def test_a_tie_with_staying_put_is_won_by_staying_put(search):
    graph = graph_of("delay", ("ab", 0), ("bc", 0), ("ca", 0))
    for targets in (["a", "b", "c"], ["b", "a", "c"], ["c", "b", "a"]):
        assert ways(search(graph, [DELAY], "a", targets)) == ["a"]


def test_targets_out_of_reach_are_left_out(search):
    graph = graph_of("delay", ("ab", 1), ("cd", 1), ("ea", 1), kind=nx.DiGraph)
    assert ways(search(graph, [DELAY], "a", ["d", "b", "e"])) == ["ab"]
    for targets in (["d", "e"], []):
        front = search(graph, [DELAY], "a", targets)
        assert not front and front.values.shape == (0, 1)


def test_a_graph_with_no_links(search):
    graph = nx.empty_graph("ab")
    criteria = [BANDWIDTH, DELAY, Criterion.loss("loss")]
    assert ways(search(graph, criteria, "a", ["b"])) == []
    assert ways(search(graph, criteria, "a", ["a"])) == ["a"]


@pytest.mark.parametrize("criteria", [[COST], [BANDWIDTH], [BANDWIDTH, COST]])
def test_free_cycles_give_one_simple_path(search, criteria):
    for graph in (nx.complete_graph(7), nx.grid_2d_graph(5, 5), nx.lollipop_graph(5, 4)):
        nx.set_edge_attributes(graph, 0, "cost")
        nx.set_edge_attributes(graph, 10, "bandwidth")
        source, *_, target = graph
        front = search(graph, criteria, source, [target])
        assert len(front) == 1
        check_paths(front, graph, source, [target])


@pytest.mark.parametrize(
    "third", [0.3, 0.1 + 0.2, np.float32(0.3), Decimal("0.3"), Fraction(3, 10)]
)
def test_tenths_tie_exactly(search, third):
    tenth, fifth = (type(third)(text) for text in ("0.1", "0.2"))
    graph = graph_of("cost delay", ("ab", tenth, 1), ("bc", fifth, 1), ("ac", third, 3))
    (path,) = search(graph, [COST, DELAY], "a", ["c"])
    assert path.values == {"cost": 0.3, "delay": 2}


def test_equal_products_tie_exactly(search):
    graph = graph_of("up delay", ("ab", 0.9, 1), ("bc", 0.8, 1), ("ac", 0.72, 1))
    (path,) = search(graph, [Criterion.multiplicative("up"), DELAY], "a", ["c"])
    assert path.values == {"up": 0.72, "delay": 1}


def test_a_path_says_which_parallel_link_it_uses(search):
    graph = nx.MultiGraph()
    graph.add_edge("b", "a", "fast", delay=1, cost=9)
    graph.add_edge("b", "a", "useless", delay=9, cost=9)
    graph.add_edge("b", "a", "cheap", delay=9, cost=1)
    front = search(graph, [DELAY, COST], "a", ["b"])
    assert [path.links for path in front] == [[("a", "b", "fast")], [("a", "b", "cheap")]]
    assert [path.link_indexes for path in front] == [[0], [2]]


def test_links_are_followed_in_their_own_direction(search):
    rows = ("ab", 1), ("ba", 50), ("bc", 1), ("cd", 1), ("da", 7), ("db", 100)
    graph = graph_of("delay", *rows, kind=nx.DiGraph)
    assert ways(search(graph, [DELAY], "a", ["d"])) == ["abcd"]
    assert ways(search(graph, [DELAY], "b", ["a"])) == ["bcda"]


def test_a_busy_target_on_the_way_is_passed(search):
    graph = graph_of("delay", ("ab", 1), ("bc", 1))
    loads = {"a": {"load": 0.95}, "b": {"load": 0.9}, "c": {"load": 0.1, "delay": 0.5}}
    criteria = [DELAY, Criterion.additive("load", default=0)]
    front = search(graph, criteria, "a", ["a", "b", "c"], target_values=loads)
    assert ways(front) == ["a", "ab", "abc"]
    assert front[2].values == {"delay": 2.5, "load": 0.1}


@pytest.mark.parametrize("large", [2**28, 2**31, 2**53 + 2])
def test_large_values_neither_wrap_nor_round(search, large):
    graph = graph_of("cost delay", ("ab", large, 1), ("bc", large + 1, 1), ("ac", 2 * large + 2, 1))
    front = search(graph, [COST, DELAY], "a", ["c"])
    assert [path.values["cost"] for path in front] == [2 * large + 1, 2 * large + 2]


@pytest.mark.parametrize("small", [1e-12, 1e-200, 1 / 3, math.pi * 1e-30])
def test_fine_values_are_not_rounded_to_zero(search, small):
    graph = graph_of("cost delay", ("ab", small, 1), ("bc", small, 1), ("ac", 3 * small, 1))
    front = search(graph, [COST, DELAY], "a", ["c"], bounds={"cost": 3 * small})
    assert front.values[:, 0] == pytest.approx([2 * small, 3 * small], rel=1e-15, abs=0)


def test_forty_diamonds_are_refused_by_the_limit(search):
    with pytest.raises(TooManyLabels, match=r"limit of 40,000 labels \(max_labels\)"):
        search(*diamonds(40), 0, [40], max_labels=40_000)


@pytest.mark.parametrize(
    ("engine", "at_node"), [("best-first", "100,000"), ("bmt", "20,000"), ("paretobfs", "2,000")]
)
def test_the_default_limit_refuses_forty_diamonds(engine, at_node):
    with pytest.raises(TooManyLabels, match=f"of {at_node} at one node"):
        PathFinder(*diamonds(40)).paths(0, [40], engine)


@pytest.mark.parametrize("epsilon", [0, 0.01])
@pytest.mark.parametrize("max_labels", [1, 2, 17, 60])
def test_a_refusal_leaves_the_next_search_sound(search, max_labels, epsilon):
    with pytest.raises(TooManyLabels):
        search(*diamonds(6), 0, [6] * 2000, max_labels=max_labels, epsilon=epsilon)
    assert search(*diamonds(6), 0, [6]).values.tolist() == [[x, 63 - x] for x in range(64)]


def test_bounds_prune_inside_the_search(search):
    front = search(*diamonds(40, range(39, -1, -1)), 0, [40], bounds={"x": 3}, max_labels=5000)
    assert front.values[:, 0].tolist() == [0, 1, 2, 3]


BAD_VALUES = [
    *((DELAY, value) for value in (-1, -1e-9, math.nan, math.inf, None, "5", [1], 1j)),
    *((DELAY, value) for value in (2**62, 10**400, 1e300, 1e-30, Decimal("1e-999"))),
    *((BANDWIDTH, value) for value in (-1, math.nan, None, 2**80 + 1)),
    *((Criterion.multiplicative("up"), value) for value in (0, 1.5, -0.5, math.nan)),
    *((Criterion.loss("loss"), value) for value in (1, -0.1, 1e-20)),
]


@pytest.mark.parametrize("kind", GRAPH_CLASSES)
def test_a_bad_value_is_refused_with_its_link(kind):
    for criterion, value in BAD_VALUES:
        graph = graph_of(criterion.name, ("ab", 0.5), ("bc", value), ("cd", 0.5), kind=kind)
        with pytest.raises(InputError, match=rf"link \('b', 'c'.*{criterion.name}"):
            PathFinder(graph, [criterion])


def test_a_missing_value_is_refused_unless_there_is_a_default():
    graph = nx.Graph([("a", "b", {"delay": 1}), ("b", "c", {})])
    with pytest.raises(InputError, match=re.escape("link ('b', 'c') has no delay")):
        PathFinder(graph, [DELAY])
    finder = PathFinder(graph, [Criterion.additive("delay", default=4)])
    assert finder.paths("a", ["c"]).values.tolist() == [[5]]


@pytest.mark.parametrize(
    ("source", "targets", "options", "message"),
    [
        ("x", ["b"], {}, "node 'x' is not in the graph"),
        ("a", ["b", "y"], {}, "node 'y' is not in the graph"),
        ("a", [["b"]], {}, "node ['b'] is not in the graph"),
        ("a", ["b"], {"target_values": {"z": {}}}, "node 'z' is not in the graph"),
        ("a", ["b"], {"target_values": {"b": {"delay": -1}}}, "target 'b': delay is -1"),
        ("a", ["b"], {"target_values": {"b": {"load": 1}}}, "'load' is not one of delay"),
        ("a", ["b"], {"bounds": {"dealy": 1}}, "'dealy' is not one of delay"),
        ("a", ["b"], {"bounds": {"delay": math.nan}}, "delay must be a number"),
        ("a", ["b"], {"epsilon": -0.1}, "epsilon must be"),
        ("a", ["b"], {"max_labels": 0}, "max_labels must be"),
        ("a", ["b"], {"time_limit": 0}, "time_limit must be"),
        ("a", ["b"], {"time_limit": "2s"}, "time_limit must be"),
        ("a", ["b"], {"without_links": [1]}, "1 is not the index of a link"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(search, source, targets, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        search(graph_of("delay", ("ab", 1)), [DELAY], source, targets, **options)
