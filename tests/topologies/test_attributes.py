"""The attributes that GML, GraphML and JSON share, tried in GML."""

import re

import pytest

from tests.topologies.helpers import gml, links, told


@pytest.mark.parametrize(
    ("attributes", "criterion", "value"),
    [
        ("bandwidth 100", "bandwidth", 100),
        ('Capacity "10G"', "bandwidth", 10_000),
        ('bw "100 Mbit/s"', "bandwidth", 100),
        ("capacity_gbps 2.5", "bandwidth", 2500),
        ("bandwidth 1.0E9", "bandwidth", 1000),
        ("LinkSpeed 100", "bandwidth", 100),
        ("LinkSpeedRaw 155000000.0", "bandwidth", 155),
        ('LinkSpeed "2.5" LinkSpeedUnits "G"', "bandwidth", 2500),
        ('LinkSpeed "10" LinkSpeedUnits "G" LinkSpeedRaw 1e10', "bandwidth", 10_000),
        ('LinkSpeed "OC-3" LinkLabel "OC-3"', "bandwidth", 155.52),
        ('capacity 10 LinkLabel "OC-192c"', "bandwidth", 10),
        ("latency 2.1", "delay", 2.1),
        ("delay 1.125", "delay", 1.125),
        ('delay "250us"', "delay", 0.25),
        ("delay_s 0.0021", "delay", 2.1),
        ("distance 1000", "delay", 5),
        ('length "2000 m"', "delay", 0.01),
        ("dist 1000 delay 7", "delay", 7),
        ("weight 30", "cost", 30),
        ("weight 30 cost 2", "cost", 2),
        ('loss "2%"', "loss", 0.02),
        ("risk 3", "risk", 3),
    ],
)
def test_a_value_is_read_under_its_usual_names_and_units(load, attributes, criterion, value):
    assert links(load("a.gml", gml(attributes)), criterion) == [("A", "B", value)]


def test_the_graph_may_name_the_units(load):
    topology = load(
        "a.gml", gml("capacity 4 delay 300", head='capacity_unit "Gbps" delay_unit "us"')
    )
    assert links(topology, "bandwidth", "delay") == [("A", "B", 4000, 0.3)]


@pytest.mark.parametrize(("number", "unit"), [("100", "Mbit/s"), ("100000000", "bit/s")])
def test_an_assumed_unit_is_told(load, number, unit):
    topology = load("a.gml", gml(f"bw {number}"))
    assert re.search(f"'bw' has no unit, .* read as {unit}", told(topology))
    assert bool(topology.warnings) == (unit == "bit/s")  # the other is as the manual says


@pytest.mark.parametrize(
    ("label", "mbits"),
    [
        ("OC-192c", 9953.28),
        ("POS OC48", 2488.32),
        ("2 x STM-1", 311.04),
        ("DS-3", 44.736),
        ("E1", 2.048),
        ("10GE", 10_000),
        ("Gigabit Ethernet", 1000),
        ("2.5 Gbit/s", 2500),
        ("Completion 2007-2008", None),
        ("34-155 Mbps", None),
        ("OC-3 or OC-12", None),
        ("Orange", None),
    ],
)
def test_a_label_gives_a_speed_only_if_it_names_one(load, label, mbits):
    topology = load("a.gml", gml(f'LinkLabel "{label}"'))
    assert topology.origins["bandwidth"]["derived" if mbits else "drawn"] == 1
    assert not mbits or links(topology, "bandwidth") == [("A", "B", mbits)]


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ("delay -2", "'delay': '-2' is negative"),
        ('delay "soon"', "'delay': 'soon' is not a time"),
        ("cost INF", "'cost': 'INF' is not a number"),
        ('bandwidth "1,000"', "ambiguous"),
        ('length "3 furlongs"', "not a unit of length"),
        ("delay 1 latency 2", "a different delay"),
    ],
)
def test_a_bad_value_is_refused_with_its_line(refusal, attributes, cause):
    message = refusal("a.gml", gml("", attributes))
    assert message.startswith("a.gml:6: ") and cause in message


@pytest.mark.parametrize("nothing", ["NAN", '""', '"None"'])
def test_an_empty_value_is_drawn(load, nothing):
    topology = load("a.gml", gml("delay 3", f"delay {nothing}"))
    assert topology.origins["delay"] == {"read": 1, "derived": 0, "drawn": 1}


def test_what_is_not_used_is_told(load):
    notes = told(load("a.gml", gml('risk 1 owner "us" id "e1"', 'owner "them"')))
    assert "Warning: a.gml:6: dropped the values that not every link has: 'risk'." in notes
    assert "Ignored the link attributes 'owner'." in notes


@pytest.mark.parametrize(
    "place", ["", "Latitude 0 Longitude 0", "Latitude 95 Longitude 3", "lat 4"]
)
def test_a_node_without_a_real_place_gives_no_distance(load, place):
    nodes = ("lat 50 lon 0", "lat 51 lon 0", place)
    topology = load("a.gml", gml("", "", nodes=nodes))
    assert topology.origins["delay"] == {"read": 0, "derived": 1, "drawn": 1}
    assert bool(topology.warnings) == ("95" in place or place == "lat 4")


def test_distance_is_measured_across_the_date_line(load):
    topology = load("a.gml", gml("", nodes=("lat 0 lon 179.5", "lat 0 lon -179.5")))
    assert links(topology, "delay") == [("0", "1", pytest.approx(111.2 / 200, abs=0.001))]
