"""A value that a file gives is read rightly, or else there is a warning."""

import json
from pathlib import Path

import pytest

from controller.cli import main
from tests.topologies.helpers import FILES, gml, links


def as_csv(values):
    return f"a,b,{','.join(values)}\nA,B,{','.join(values.values())}\n"


def as_gml(values):
    return gml(" ".join(f'{key} "{value}"' for key, value in values.items()))


def as_graphml(values, edge=""):
    data = "".join(f'<data key="{key}">{value}</data>' for key, value in values.items())
    nodes = '<node id="A"/><node id="B"/>'
    return (
        f'<graphml><graph>{nodes}<edge source="A" target="B" {edge}>{data}</edge></graph></graphml>'
    )


def as_json(values, **more):
    link = {"source": "A", "target": "B", **values}
    return json.dumps({"nodes": [{"id": "A"}, {"id": "B"}], "links": [link], **more})


@pytest.fixture(params=[as_csv, as_gml, as_graphml, as_json])
def load_link(request, load):
    """Load one link, from words such as `delay=5ms`."""
    return lambda text: load("map", request.param(dict(each.split("=") for each in text.split())))


@pytest.mark.parametrize(
    ("text", "criterion", "value"),
    [
        ("length=400 length_unit=m", "delay", 0.002),
        ("Distance=400 DistanceUnits=Kilometers", "delay", 2),
        ("length=1000 unit=Miles", "delay", 8.047),
        ("length=2000Metres", "delay", 0.01),
        ("length_miles=1000", "delay", 8.047),
        ("length_km=1609 length_miles=1000", "delay", pytest.approx(8.046, abs=0.002)),
        ("Kilometres=400", "delay", 2),
        ("latency=250 delay_unit=Microseconds", "delay", 0.25),
        ("delay=2ms delay_unit=s", "delay", 2),
        ("capacity=10 unit=Gbps delay=1ms", "bandwidth", 10_000),
        ("loss=0.5 loss_unit=%", "loss", 0.005),
        ("uptime=99%", "uptime", 0.99),
        ("cost=3 cost_unit=EUR delay=5", "cost", 3),
        ("risk=3 site_b=7 mttr_h=4 owner=us port=1/0/1 peer=10.0.0.1", "risk", 3),
        ("delay=5ms rtt=11", "delay", 5),
    ],
)
def test_a_value_is_read_rightly_and_in_silence(load_link, text, criterion, value):
    topology = load_link(text)
    assert (links(topology, criterion), topology.warnings) == ([("A", "B", value)], ())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("dealy=8ms", "'dealy' is not read as the delay; if that is what it holds, call it"),
        ("dealy=8 length=100", "'dealy' is not read as the delay"),
        ("bandwith=1000", "'bandwith' is not read as the bandwidth"),
        ("cots=3", "'cots' is not read as the cost"),
        ("lenght=30", "'lenght' is not read as the length"),
        ("jiter=3", "'jiter' is not read as the jitter"),
        ("avgLatency=3", "'avgLatency' is not read as the delay"),
        ("delay_min=3", "'delay_min' is not read as the delay"),
        ("laufzeit=3ms", "'laufzeit' is not read as the delay"),
        ("Gbps=10", "'Gbps' is not read as the bandwidth"),
        ("available=1G", "'available' is not read as the bandwidth"),
        ("bandwidth=1G reserved=100M", "'reserved' is not read"),
        ("risk=-1", "'risk' is not read: a value of your own is a plain number"),
        (
            "length=3 length_unit=leagues",
            "'length_unit' is not read, so no value is taken to be in",
        ),
        ("delay=3 delay_unit=10us", "'delay_unit' is not read"),
        ("delay=0.004", "'delay' has no unit, and its numbers, up to 0.004, are read as ms"),
        ("delay=4000", "up to 4,000, are read as ms"),
        ("length=400000", "up to 400,000, are read as km"),
        ("loss=0.5", "are read as fractions"),
    ],
)
def test_a_value_that_may_not_be_read_as_meant_is_a_warning(load_link, text, warning):
    (found,) = load_link(text).warnings
    assert found.startswith("Warning: map:") and warning in found


@pytest.mark.parametrize("text", ["rtt=8ms", "RTT=8", "round_trip_us=8000"])
def test_half_of_a_round_trip_is_the_delay(load_link, text):
    topology = load_link(text)
    assert links(topology, "delay") == [("A", "B", 4)]
    assert "is a round trip" in topology.warnings[-1]
    assert not any(note.startswith("Ignored") for note in topology.notes)


def test_each_row_may_have_its_own_unit(load):
    table = "a,b,length,unit,speed,unit\nx,y,400,m,1,Gbps\ny,z,400,km,10,Mbps\n"
    topology = load("a.csv", table)
    assert links(topology, "delay", "bandwidth") == [("x", "y", 0.002, 1000), ("y", "z", 2, 10)]
    assert not topology.warnings
    for unit in ("", "leagues"):
        (warning,) = load("a.csv", f"{table}z,w,400,{unit},1,Gbps\n").warnings
        assert warning == "Warning: a.csv:4: '400' has no known unit, so is read as 'm'."
    topology = load("a.gml", gml('length 400 length_unit "m"', 'length 2 length_unit "leagues"'))
    assert links(topology, "delay")[0] == ("A", "B", 0.002)
    assert "'2' under 'length' has no unit" in topology.warnings[0]


@pytest.mark.parametrize(
    "more", [{"units": {"delay": "us"}}, {"graph": {"LatencyUnits": "us"}}, {"unit": "us"}]
)
def test_a_graph_may_name_its_units_in_several_ways(load, more):
    topology = load("a.json", as_json({"delay": 250}, **more))
    assert (links(topology, "delay"), topology.warnings) == ([("A", "B", 0.25)], ())


REPETITA = (FILES / "square.graph").read_text("utf-8")
SNDLIB = (FILES / "square-sndlib.xml").read_text("utf-8")
SNDLIB_TEXT = "META (\nunit = {}\n)\nNODES (\nA\nB\n)\nLINKS (\nL ( A B ) 2 0 0 0 ( )\n)\n"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("ams fra 1000\n", "map:1: nothing says what the third column is"),
        ("a,b,capacity,bandwidth\nx,y,1G,7\n", "map:1: 'bandwidth' is not read, as the"),
        ("a,b,delay,latency\nx,y,1ms,\ny,z,,2\n", "map:1: 'latency' is not read as the delay"),
        ("a,b,risk\nx,y,1\ny,z,high\n", "map:1: 'risk' is not read"),
        ("a,b,loss\nx,y,1%\ny,z,\n", "map:3: dropped the values that not every link has"),
        ("a,b,cost\nx,y,1\nnew link\n", "map:3: 'new link' is taken for a remark"),
        ("a,b,cost,cost_unit\nx,y,1,EUR\ny,z,1,JPY\n", "map:1: 'cost_unit' is not read"),
        (gml('bw "10G"', "bw 10"), "'10' under 'bw' has no unit, as others have"),
        (gml("delay 1 delay 2"), "map:5: 'delay' is given twice"),
        (gml("data [ delay 5 ]"), "map:5: 'data.delay' is not read as the delay"),
        (gml('label "10 Gbps"'), "map:5: 'label' is not read as the bandwidth"),
        (gml('LinkSpeed 100 LinkType "Fibre"'), "map:5: 'LinkSpeed' is not read on 1 link"),
        (as_graphml({}, edge='delay="5"'), "map:1: '<edge>.delay' is not read as the delay"),
        (as_graphml({"delay": "<v>5</v>"}), "map:1: 'delay.v' is not read as the delay"),
        (as_graphml({"cost": '1</data><data key="cost">2'}), "map:1: 'cost' is given twice"),
        (as_json({"delay": [4, 5]}), "map: link 1: 'delay' is not read as the delay"),
        (as_json({"cost": 1, "x": 2}).replace('"x"', '"cost"'), "map: 'cost' is given twice"),
        (as_json({}, edges=[{"source": "B", "target": "A"}]), "only the 'edges' are read"),
        (REPETITA.replace("bw delay", "delay bw"), "the columns are read as 'label src dest"),
        (REPETITA.replace("bw delay", "bw delay_ms"), "in REPETITA's units"),
        (SNDLIB.replace("</link>", "<delay>4</delay></link>"), "'delay' is not read as the delay"),
        (SNDLIB_TEXT.format("OC3"), "map:2: the unit 'OC3' is not known"),
    ],
    ids=lambda text: text[-30:],
)
def test_what_one_format_would_lose_is_a_warning(load, text, warning):
    assert warning in load("map", text).warnings[0]


def test_speeds_are_read_in_the_units_that_sndlib_and_the_zoo_are_given(load):
    for text in (SNDLIB_TEXT.format("Gbit/s"), gml('LinkSpeed "2G" LinkType "Fibre"')):
        assert links(load("map", text), "bandwidth") == [("A", "B", 2000)]


def test_every_command_warns_on_standard_error(load, capsys):
    (warning,) = load("a.csv", "a,b,dealy\n1,2,8ms\n").warnings
    Path("net.yaml").write_text("version: 1")
    for command in (
        "info a.csv",
        "paths a.csv --source 1 --target 2 --engine paper-bmt",
        "check net.yaml --topology a.csv",
    ):
        assert main(command.split()) == 0
        printed = capsys.readouterr()
        assert warning[1:] in printed.err and warning[1:] not in printed.out
