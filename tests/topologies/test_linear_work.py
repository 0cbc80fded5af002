"""Work counted in function calls, which is the same on any machine. The benchmark times it."""

import cProfile

import networkx as nx
import pytest

from benchmarks.reading import WRITERS, copies_of_router_map


@pytest.fixture
def calls(load):
    def calls(text):
        with cProfile.Profile() as profile:
            load("map", text)
        return sum(entry.callcount for entry in profile.getstats())

    return calls


def test_twice_the_largest_rocketfuel_map_takes_twice_the_work(data_dir, calls):
    text = (data_dir / "rocketfuel/cch/1239.cch").read_text()
    assert calls(copies_of_router_map(text, 2)) / calls(text) == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_four_times_the_links_take_at_most_four_times_the_work(calls, write):
    def star(links):
        graph = nx.MultiGraph()
        graph.add_edges_from(nx.star_graph(links).edges, bandwidth=100, delay=2, cost=1)
        return write(graph)

    large = calls(star(600))
    assert 2 < large / calls(star(150)) < 4.2
