"""What is peculiar to Rocketfuel, SNDlib, REPETITA and link tables."""

import pytest

from controller.topologies import load_topology
from tests.topologies.helpers import FILES, links, told


def sndlib(*link_lines, meta=""):
    nodes = "NODES (\n A\n B (1.5 2)\n C ( 3, 4 )\n)\n"
    body = "".join(f" L{n} {line}\n" for n, line in enumerate(link_lines))
    return f"?SNDlib native format; type: network; version: 1.0\n{meta}{nodes}LINKS (\n{body})\n"


def repetita(*edges):
    head = "NODES 2\nlabel x y\nA 0.0 0.0\nB 0.0 0.0\n\n"
    return f"{head}EDGES {len(edges)}\nlabel src dest weight bw delay\n" + "\n".join(edges)


def test_a_router_map_is_keyed_on_uids_and_trusts_the_lists_over_the_counts():
    topology = load_topology(FILES / "routers.cch")
    assert list(topology.graph.nodes(data="place")) == [
        ("0", "Oak Hill, XX"),
        ("1", None),
        ("2", None),
        ("7", "Oak Hill, XX"),
    ]
    assert links(topology) == [("0", "1"), ("0", "2"), ("1", "2")]
    assert {"Dropped 1 external router.", "Dropped 1 self-loop."} <= set(topology.notes)
    assert not topology.warnings


def test_a_router_map_that_is_cut_short_loads_with_a_warning(load):
    topology = load("a.cch", "".join((FILES / "routers.cch").read_text().splitlines(True)[:3]))
    assert links(topology) == [("0", "1")]
    (warning,) = topology.warnings
    assert "1 router that it never declares ('2'); dropped 2 links" in warning
    assert warning in topology.notes


def test_latencies_are_delays_and_weights_are_costs(load):
    expected = [("Oak Hill, XX1", "Oak Hill, XX2", 1), ("Oak Hill, XX1", "Port Elm3", 12)]
    assert links(load_topology(FILES / "latencies.intra"), "delay") == expected
    weights = load("64500.weights.intra", (FILES / "latencies.intra").read_text())
    assert links(weights, "cost") == expected
    assert weights.origins["delay"]["drawn"] == 2


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.intra", "x y 1\ny x\n", "a.intra:2: expected 'from to value'"),
        ("a.intra", "x y 1\ny x fast\n", "a.intra:2: the delay is 'fast', which is not a number"),
        ("a.intra", "x y nan\n", "a.intra:1: the delay is 'nan'; it must be finite"),
        ("a.cch", "1 @T (0) -> =x r0\nrubbish\n", "a.cch:2: expected 'uid @place"),
        ("a", sndlib("( A B ) 0 0 0 0 ( 40 )"), "a:8: expected 'name ( source target )"),
        ("a", sndlib("( A D ) 0 0 0 0 ( )"), "a:8: a link ends at 'D'"),
        ("a", sndlib(), "a: no links found; is this a demand matrix"),
        ("a", repetita("e 0 1 1 1000"), "a:8: expected 'label src dest weight bw delay'"),
        ("a", repetita("e 0 2 1 1000 5"), "a:8: a link ends at '2'"),
        (
            "a",
            repetita().replace("NODES 2", "NODES 3"),
            "a:1: NODES promises 3 lines, and 2 follow",
        ),
        (
            "a.csv",
            "a,b,delay (ms)\nx,y,1\ny,z,-1\n",
            "a.csv:3: column 'delay (ms)': '-1' is negative",
        ),
        (
            "a.csv",
            'a,b,bandwidth\nx,y,"1,000"\n',
            "a.csv:2: column 'bandwidth': '1,000' is ambiguous",
        ),
    ],
)
def test_a_damaged_file_is_refused_with_line_and_cause(refusal, name, text, message):
    assert refusal(name, text).startswith(message)


def test_sndlib_capacity_is_what_is_installed_or_else_the_largest_module(load):
    text = sndlib(
        "( A B ) 10 0 0 0 ( 40 7 )", "( B C ) 0 0 0 0 ( 622 9 155 4 )", "(A C) 0 0 0 0 ()"
    )
    topology = load("a", text)
    assert links(topology, "bandwidth", "cost")[::2] == [("A", "B", 10, 7), ("B", "C", 622, 9)]
    assert topology.origins["bandwidth"] == {"read": 1, "derived": 1, "drawn": 1}


def test_sndlib_units_are_used(load):
    text = sndlib("( A B ) 2.5 0 0 6 ( )", meta="META (\n unit = GBITPERSEC\n)\n")
    assert links(load("a", text), "bandwidth", "cost") == [("A", "B", 2500, 6)]


def test_sndlib_pixels_give_no_delays(load):
    text = (FILES / "square-sndlib.xml").read_text("utf-8").replace("geographical", "pixel")
    assert load("a", text).origins["delay"]["drawn"] == 5


@pytest.mark.parametrize(
    ("label", "written", "delay", "unit"),
    [("edge_0", 12, 0.012, "microseconds"), ("Link_0", 12, 12, "ms"), ("Link_0", 4000, 4, "micro")],
)
def test_repetita_delays_are_in_the_unit_of_their_data_set(load, label, written, delay, unit):
    topology = load("a", repetita(f"{label} 0 1 10 2400000 {written}"))
    assert links(topology, "bandwidth", "delay", "cost") == [("A", "B", 2400, delay, 10)]
    assert f"delays as {unit}" in told(topology)
    assert "Took 1 link listed in one direction only as two-way." in topology.notes


def test_a_link_has_the_worse_value_of_its_two_directions(load):
    topology = load("a", repetita("e0 0 1 1 5000 9000", "e1 1 0 3 8000 2000"))
    assert links(topology, "bandwidth", "delay", "cost") == [("A", "B", 5, 9, 3)]
    assert "they differ on 1, where the worse value counts" in told(topology)


def test_a_table_as_a_spreadsheet_saves_it(load):
    header = " From ;TO;Capacity;Latency [µs];Cost;Risk;Remark"
    text = f"sep=;\nOur links\n\n{header}\nx;y;2,5G;250;0,4;3;new\n"
    topology = load("a.csv", text.encode("utf-16"))
    assert links(topology, "bandwidth", "delay", "cost", "risk") == [("x", "y", 2500, 0.25, 0.4, 3)]
    assert "Ignored the columns 'Remark'." in topology.notes


def test_a_table_may_give_lengths_and_weights(load):
    topology = load("a.csv", "a,b,distance (mi),metric\nx,y,1000,20\n")
    assert links(topology, "delay", "cost") == [("x", "y", 8.047, 20)]


def test_a_table_has_one_node_for_all_spellings_of_a_name_or_datapath_id(load):
    topology = load("a.csv", "a,b\nams,26\nAMS,0x1b\n00:00:00:00:00:00:00:1A,27\n")
    assert links(topology) == [("0x1b", "26"), ("0x1b", "ams"), ("26", "ams")]
    assert topology.node("27") == "0x1b"
    assert "other spellings" in told(topology)


def test_a_table_joins_forms_of_one_letter_and_points_out_stray_punctuation(load):
    topology = load("a.csv", "a,b\nKo\u0308ln,Paris\nK\u00f6ln,Paris.\n")
    assert list(topology.graph) == ["Köln", "Paris", "Paris."]
    assert "Kept 'Paris.' apart" in told(topology)


def test_rows_are_directions_only_if_every_row_has_its_reverse(load):
    assert links(load("a.csv", "a,b\nx,y\ny,x\ny,z\nz,y\n")) == [("x", "y"), ("y", "z")]
    assert links(load("a.csv", "a,b\nx,y\ny,x\ny,z\n")) == [("x", "y"), ("x", "y"), ("y", "z")]
