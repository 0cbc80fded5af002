import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from controller.model.network import Link, LinkState, Port, Snapshot
from controller.policy.network.links import Links
from controller.policy.protection.detours import find_bridges

SWITCHES = st.integers(1, 8)


@given(st.lists(st.tuples(SWITCHES, SWITCHES, st.booleans()), max_size=16))
def test_a_bridge_is_a_usable_link_without_which_its_ends_are_apart(drawn):
    cables = {Link(Port(a, 2 * n), Port(b, 2 * n + 1)): up for n, (a, b, up) in enumerate(drawn)}
    usable = [link for link, up in cables.items() if up]
    state, links = LinkState(0.1, 0, 0, 1, 1, 1), Links()
    links.arcs(cables)
    links.update(Snapshot(links={way: state for link in usable for way in (link, link.reverse)}))

    def has_way_round(lost):
        graph = nx.empty_graph(9)
        graph.add_edges_from((x.src.switch, x.dst.switch) for x in usable if x != lost)
        return nx.has_path(graph, lost.src.switch, lost.dst.switch)

    expected = {way for link in usable if not has_way_round(link) for way in (link, link.reverse)}
    assert set(links.path(tuple(find_bridges(links)))) == expected
