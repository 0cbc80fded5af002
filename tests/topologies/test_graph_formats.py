"""What is peculiar to GML, GraphML and node-link JSON."""

import json

import networkx as nx
import pytest

from tests.topologies.helpers import gml, links, told


def graphml(body, keys="", default="undirected"):
    return f'<graphml>{keys}\n<graph edgedefault="{default}">\n{body}\n</graph></graphml>'


def node_link(nodes, *ends, **more):
    edges = [{"source": a, "target": b} for a, b in ends]
    return json.dumps({"nodes": nodes, "links": edges, **more})


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ('"AT&amp;T &#77;&uuml;nchen"', "AT&T München"),
        ('"R&region"', "R&region"),
        ('"北京"', "北京"),
        ('"two\n   lines"', "two lines"),
        ('"rack [3] # 4"', "rack [3] # 4"),
        ('"the "old" hub"\n', 'the "old" hub'),
        ("bare", "bare"),
        ('"Nan"', "Nan"),
        ('"None"', "0"),
        ('""', "0"),
        ('"red\x1b[31m"', "red [31m"),
    ],
)
def test_gml_labels(load, written, name):
    assert list(load("a.gml", gml(nodes=[f"label {written}"])).graph) == [name]


def test_gml_in_any_layout(load):
    text = """Creator "someone" # a remark with " and [
    graph
    [ edge[source"x"target 2 graphics [ Line [ point [ x 1 ] point [ x 2 ] ] ]]
      node [id "x"] node
      [ id 2 geocode_id "7" ] ]"""
    assert links(load("a.gml", text)) == [("2", "x")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", "a.gml:3: node '1' is declared twice"),
        ("graph [\nnode [ label 1 ] ]", "a.gml:2: this node has no 'id'"),
        ("graph [ node [ id 1 ]\nedge [ source 1 target 9 ] ]", "a.gml:2: a link ends at '9'"),
        ('graph [\nnode [ id 1 label "x ] ]', "a.gml:2: a quote is opened and never closed"),
        ("graph [\nnode [ id ] ]", "a.gml:2: 'id' has no value"),
        ("graph [ ]\n]", "a.gml:2: expected a key, found ']'"),
        ("graph [ ]", "a.gml: no nodes found"),
    ],
)
def test_damaged_gml_is_refused_with_line_and_cause(refusal, text, message):
    assert refusal("a.gml", text).startswith(message)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    ],
    ids=["GML", "GraphML", "JSON with links", "JSON with edges"],
)
def test_what_networkx_writes_is_read(load, kind, write):
    graph = nx.Graph()
    graph.add_edge("Zürich", 'a "b" & <c>', bandwidth=40, delay=1e-05, cost=0)
    graph.add_edge("Zürich", 7, bandwidth=0.5, delay=12.25, cost=3)
    graph.add_edge(7, 7, bandwidth=1, delay=1, cost=1)
    topology = load("saved", write(kind(graph)))
    assert links(topology, "bandwidth", "delay", "cost") == [
        ("7", "Zürich", 0.5, 12.25, 3),
        ("Zürich", 'a "b" & <c>', 40, 1e-05, 0),
    ]
    assert "Dropped 1 self-loop." in topology.notes


def test_graphml_defaults_apply_where_a_link_has_no_value(load):
    keys = '<key id="c" for="edge" attr.name="cost"><default>5</default></key>'
    body = """<node id="a"/><node id="b"/><edge source="a" target="b"/>
    <edge source="a" target="b"><data key="c">2</data></edge>"""
    assert links(load("a", graphml(body, keys)), "cost") == [("a", "b", 2), ("a", "b", 5)]


def test_yed_labels_and_groups(load):
    keys = '<key id="g" for="node" yfiles.type="nodegraphics"/>'
    label = '<data key="g"><y:ShapeNode><y:NodeLabel>{}</y:NodeLabel></y:ShapeNode></data>'.format
    body = f"""<node id="n0">{label("Site")}<graph><node id="n0::n0">{label("core")}</node></graph>
    </node><node id="n1">{label("edge")}</node><edge source="n0::n0" target="n1"/>
    <hyperedge><endpoint node="n1"/></hyperedge>"""
    topology = load("a", graphml(body, keys))
    assert list(topology.graph) == ["core", "edge"]
    assert "Warning: a:5: dropped 1 hyperedge." in topology.notes


def test_damaged_xml_is_refused_with_its_line(refusal):
    assert refusal("a", "\n" + graphml("<node id='a'>")) == "a:5: not valid XML: mismatched tag"
    assert refusal("a", graphml("<edge source='a'/>")) == "a:3: this <edge> has no 'target'"


def test_json_links_may_name_nodes_by_position(load):
    topology = load("a", node_link([{"name": "x"}, {"name": "y"}, {"name": "z"}], (0, 2)))
    assert links(topology) == [("x", "z")]
    assert "positions in the list" in told(topology)


def test_json_ids_win_over_positions(load):
    assert links(load("a", node_link([{"id": 2}, {"id": 1}, {"id": 0}], (0, 1.0)))) == [("0", "1")]


def test_json_ids_may_be_tuples(load):
    grid = nx.node_link_data(nx.grid_2d_graph(1, 2), edges="links")
    assert links(load("a", json.dumps(grid))) == [("(0, 0)", "(0, 1)")]


@pytest.mark.parametrize(
    "positions",
    [[[0.1, -0.9], [0.7, 0.3]], [[40.5, 20], [310, 95]], [[n, 2 * n] for n in range(10)]],
    ids=["layout", "pixels", "grid"],
)
def test_positions_in_a_drawing_give_no_delays(load, positions):
    nodes = [{"id": n, "pos": position} for n, position in enumerate(positions)]
    topology = load("a", node_link(nodes, (0, 1)))
    assert topology.origins["delay"]["drawn"] == 1
    assert "not longitudes and latitudes" in told(topology)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"nodes": [\n{"id": 1},\n', "a:3: not valid JSON"),
        ("[1, 2]", "a: expected node-link JSON"),
        ('{"nodes": [], "adjacency": []}', "a: expected node-link JSON, which has 'links'"),
        ('{"nodes": 3, "links": []}', "a: 'nodes' must be a list of objects"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1}]}', "a: link 1: it has no 'target'"),
        (node_link([{"id": "x"}], ("x", "y")), "a: link 1: a link ends at 'y'"),
        ('{"nodes": ' + "9" * 5000 + "}", "a: a number has too many digits"),
    ],
    ids=lambda text: text[:30],
)
def test_damaged_json_is_refused_with_place_and_cause(refusal, text, message):
    assert refusal("a", text).startswith(message)
