"""The library as a program meets it: imports, arrays, threads, results, and the manual."""

import doctest
import os
import pickle
import random
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import controller.pathcomp
from controller.errors import InputError
from controller.pathcomp import Criterion, PathFinder, is_compiled, warm_up
from tests.pathcomp.oracle import check_paths, diamonds, network_case
from tests.support import manual

ROOT = Path(__file__).parents[2]
DELAY, COST = Criterion.additive("delay"), Criterion.additive("cost")


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=ROOT, env=os.environ | environment, text=True)


def test_the_plain_engines_load_no_compiler_and_no_event_loop():
    code = """
import sys
from tests.pathcomp.oracle import diamonds
from controller.pathcomp import PathFinder
finder = PathFinder(*diamonds(3))
print(len(finder.paths(0, [3], "paper-bmt", sample=8)))
print(len(finder.paths_from_all([3], engine="paretobfs")))
print(*{"numba", "ryu", "os_ken", "eventlet"} & set(sys.modules))
"""
    assert python(code).split() == ["8", "10"]


def test_another_process_finds_the_kernels_compiled():
    warm_up()
    assert is_compiled()
    code = """
from numba.core import event
from controller.pathcomp import is_compiled, warm_up
print(is_compiled())
with event.install_recorder("numba:compile") as compilations:
    warm_up()
print(len(compilations.buffer))
"""
    assert python(code).split() == ["True", "0"]


def test_kernels_are_right_on_a_processor_without_wide_vectors(tmp_path):
    code = """
from controller.pathcomp import PathFinder, is_compiled
from tests.pathcomp.oracle import diamonds
print(is_compiled(), *PathFinder(*diamonds(6)).paths(0, [6], "best-first").values[:, 0])
"""
    compiled, *xs = python(code, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path)).split()
    assert compiled == "False"
    assert list(map(float, xs)) == list(range(64))


@pytest.mark.parametrize("engine", ["bmt", "best-first"])
def test_a_search_that_outgrows_its_memory_carries_on(engine):
    graph = nx.path_graph(70_000)
    nx.set_edge_attributes(graph, 1, "delay")
    fronts = PathFinder(graph, [DELAY]).paths_many([(n, [69_999]) for n in range(17)], engine)
    assert [front[0].values["delay"] for front in fronts] == [69_999 - n for n in range(17)]
    assert fronts[0][0].nodes == list(graph) and fronts[-1][0].nodes == list(graph)[16:]


@pytest.mark.parametrize("engine", ["bmt", "best-first"])
def test_a_batch_with_more_paths_than_its_first_room(engine):
    graph, criteria = diamonds(8)
    fronts = PathFinder(graph, criteria).paths_many([(0, [8]), (8, [0])] * 600, engine)
    assert all(front.values[:, 0].tolist() == list(range(256)) for front in fronts)
    check_paths(fronts[0], graph, 0, [8])
    check_paths(fronts[-1], graph, 8, [0])


@pytest.mark.parametrize("engine", ["bmt", "best-first"])
def test_a_batch_with_more_fronts_than_any_room_that_is_kept(engine):
    finder = PathFinder.from_arrays("ab", [0], [1], [DELAY], [[3]])
    fronts = finder.paths_many([("b", ["a"])] * 300_000 + [("a", ["b"])], engine)
    assert not any(fronts[:-1])
    assert fronts[-1].values.tolist() == [[3]]


@pytest.mark.parametrize("engine", ["bmt", "best-first"])
def test_a_query_gives_the_same_paths_alone_in_a_batch_and_on_threads(engine):
    graph, criteria, *_ = network_case(3)
    chance, finder = random.Random(3), PathFinder(graph, criteria)
    queries = [(chance.choice(list(graph)), chance.sample(list(graph), 2)) for _ in range(200)]
    alone = [finder.paths(*query, engine) for query in queries]
    assert finder.paths_many(queries, engine) == alone
    assert finder.paths_many(iter(queries), engine, threads=3) == alone
    assert finder.paths_many([], engine, threads=3) == finder.paths_many([], engine) == []


def test_a_finder_from_arrays_has_one_way_links_and_its_own_copy():
    values = np.array([[1, 0.5], [1, 0.5], [5, 0.1]])
    finder = PathFinder.from_arrays("abc", [0, 1, 0], [1, 2, 2], [DELAY, COST], values)
    values[:] = 0
    front = finder.paths("a", ["c"])
    assert [path.link_indexes for path in front] == [[0, 1], [2]]
    assert front.values.tolist() == [[2, 1], [5, 0.1]]
    assert not finder.paths("c", ["a"])
    assert PathFinder.from_arrays("a", [], [], [DELAY], []).paths("a", "a")[0].nodes == ["a"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ab", [0], [2], [DELAY], [[1]]), "indexes into the 2 nodes"),
        (("ab", [-1], [0], [DELAY], [[1]]), "indexes into the 2 nodes"),
        (("ab", [0.5], [1], [DELAY], [[1]]), "indexes into the 2 nodes"),
        (("ab", [0], [1], [DELAY], [[1, 2]]), "a value per criterion"),
        (("aa", [0], [1], [DELAY], [[1]]), "a node is listed twice"),
        (("ab", [0], [1], [DELAY, DELAY], [[1, 1]]), "'delay' is listed twice"),
        (("ab", [0], [1], ["delay"], [[1]]), "not a Criterion"),
        (("ab", [0], [1], [], [[]]), "from 1 to 16 criteria"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        PathFinder.from_arrays(*arguments)


def test_misspelt_options_are_refused():
    finder = PathFinder(*diamonds(1))
    with pytest.raises(InputError, match="engine 'fast' is not one of bmt, best-first"):
        finder.paths(0, [1], engine="fast")
    with pytest.raises(TypeError, match="'bound'"):
        finder.paths(0, [1], bound={"x": 1})
    with pytest.raises(InputError, match="sample must be"):
        finder.paths(0, [1], sample=0)
    with pytest.raises(InputError, match="past the limit of 1,000"):
        finder.shortest_paths(0, [1], 10**30)
    with pytest.raises(InputError, match="kind 'sum'"):
        Criterion("x", "sum")


def test_a_resolution_rounds_noise_out_of_the_front():
    graph = nx.MultiGraph()
    graph.add_edge("a", "b", delay=5.0001, cost=2)
    graph.add_edge("a", "b", delay=5.0234, cost=1)
    assert len(PathFinder(graph, [DELAY, COST]).paths("a", ["b"])) == 2
    rounded = Criterion.additive("delay", resolution=0.1)
    assert PathFinder(graph, [rounded, COST]).paths("a", ["b"]).values.tolist() == [[5, 1]]


def test_a_front_is_a_sequence_that_outlives_later_searches():
    graph = nx.Graph(
        [("ams", "fra", {"delay": 4, "cost": 1}), ("ams", "lon", {"delay": 3, "cost": 2})]
    )
    finder = PathFinder(graph, [DELAY, COST])
    front = finder.paths("ams", {"fra", "lon"})
    assert finder.paths("fra", "lon")[0].nodes == ["fra", "ams", "lon"]
    assert [path.target for path in front[::-1]] == ["fra", "lon"]
    assert front[-1] == front[1] != front[0] and front[1] in front and len({*front, *front}) == 2
    assert pickle.loads(pickle.dumps(front)) == front
    with pytest.raises(IndexError):
        front[2]


def test_the_examples_in_the_manual_and_the_docstring():
    examples = "\n".join(manual.blocks(manual.read("library.md"), "python"))
    for text in (examples, controller.pathcomp.__doc__):
        test = doctest.DocTestParser().get_doctest(text, vars(controller.pathcomp), "", None, 0)
        failed, attempted = doctest.DocTestRunner().run(test)
        assert attempted and not failed
