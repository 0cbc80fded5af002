"""Names, drawn values and components, which follow the same rules in every format."""

import pytest

from controller.errors import InputError
from controller.topologies import load_topology
from tests.topologies.helpers import FILES, gml, links, told

CHAIN = "a,b\n" + "".join(f"{n},{n + 1}\n" for n in range(3000))


def test_missing_values_cover_exactly_the_papers_ranges(load):
    _, _, bandwidths, delays, costs = zip(
        *links(load("a.csv", CHAIN), "bandwidth", "delay", "cost"), strict=True
    )
    assert set(bandwidths) == set(range(100, 2501, 10))
    assert set(delays) == set(range(1, 36))
    assert set(costs) == {tenths / 10 for tenths in range(1, 11)}


def test_a_seed_always_gives_the_same_values():
    def drawn(seed):
        return links(load_topology(FILES / "routers.cch", seed), "bandwidth", "delay", "cost")

    assert drawn(0) == [
        ("0", "1", 2420, 9, 0.2),
        ("0", "2", 1950, 32, 0.8),
        ("1", "2", 2130, 17, 0.5),
    ]
    assert drawn(1) != drawn(0)


def test_a_missing_value_is_drawn_from_the_range_of_the_others(load):
    topology = load("a.csv", CHAIN.replace("a,b\n", "a,b,delay (us)\nx,y,291.7\ny,z,1200\n"))
    delays = [delay for _, _, delay in links(topology, "delay")]
    assert (min(delays), max(delays)) == (0.2917, 1.2) and len(set(delays)) > 500
    assert "drawn at random (0.2917 to 1.2 ms like the others, seed 0)" in told(topology)
    assert topology.drawn["x", "y", 0] == ("bandwidth", "cost")
    assert topology.drawn["0", "1", 0] == ("bandwidth", "delay", "cost")


def test_giving_one_link_a_value_within_the_range_leaves_the_others_as_they_were(load):
    nodes = [""] * 5
    before, after = (
        load("a.gml", gml(first, "cost 1", "cost 20", "", nodes=nodes)) for first in ("", "cost 9")
    )
    assert links(before, "cost")[1:] == links(after, "cost")[1:]


def test_nodes_that_share_a_label_stay_apart(load):
    labels = ['label "BBN"', 'label "BBN"', 'label "BBN#0"', "", 'label "3"']
    topology = load("a.gml", gml("", "", nodes=labels))
    assert len(topology.graph) == 5
    assert topology.graph.degree["BBN#1"] == 2
    with pytest.raises(InputError, match=r"'BBN' could be 'BBN#0#0' or 'BBN#1'"):
        topology.node("BBN")


@pytest.mark.parametrize("text", ["New York", "new york", "New+York", "New_York", "0"])
def test_a_node_is_found_as_users_write_it(load, text):
    assert load("a.gml", gml(nodes=['label "New York"'])).node(text) == "New York"


def test_an_unknown_node_gets_a_suggestion():
    with pytest.raises(InputError, match="has no node 'Lodnon'; did you mean 'London'"):
        load_topology(FILES / "square.gml").node("Lodnon")


def test_the_largest_component_says_what_it_leaves_out(load):
    whole = load("a.csv", "a,b\np,q\nx,y\ny,z\n")
    largest = whole.largest_component()
    assert list(largest.graph) == ["x", "y", "z"]
    assert largest.notes[-1].startswith("Dropped 2 nodes and 1 link outside")
    assert len(whole.graph) == 5
