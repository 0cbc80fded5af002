"""The demands that come with a topology, and traffic matrices from files and the gravity model."""

import json
import shutil

import networkx as nx
import numpy as np
import openpyxl
import pytest

from controller.errors import InputError
from controller.topologies import load_topology
from controller.topologies.matrix import matrix_for
from mininet_topos.blueprint import draw_up
from tests.support import manual
from tests.topologies.helpers import FILES, told

SQUARE = load_topology(FILES / "square-sndlib.txt")
TWO = {("Köln", "London"): 12.5, ("Paris", "Köln"): 1500}
REPETITA = "DEMANDS 2\nlabel src dest bw\ndemand_0 0 1 2500\ndemand_1 3 0 10\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content, topology=SQUARE):
        (tmp_path / "m.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return matrix_for(topology, "m.csv")

    return read


@pytest.mark.parametrize("name", ["square-sndlib.txt", "square-sndlib.xml"])
def test_sndlib_keeps_its_demands_in_its_unit(load, name):
    assert load_topology(FILES / name).demands == {("London", "Köln"): 20}
    text = (FILES / "square-sndlib.txt").read_text().replace("MBITPERSEC", "GBITPERSEC")
    assert load("a.txt", text).demands == {("London", "Köln"): 20_000}
    assert matrix_for(SQUARE, FILES / name).at(0) == {("London", "Köln"): 20}


def test_topohub_keeps_its_demands_by_the_nodes_names():
    topology = load_topology("sndlib/abilene")
    assert len(topology.demands) == 132 and topology.demands["IPLSng", "STTLng"] == 3580
    assert "Read 132 demands (3 Tbit/s in all)." in topology.notes


def test_real_files_agree_with_topohub(formats_dir):
    for file, name in (("sndlib-abilene.xml", "abilene"), ("sndlib-germany50.txt", "germany50")):
        assert load_topology(formats_dir / file).demands == load_topology(f"sndlib/{name}").demands


@pytest.mark.parametrize("beside", ["a.demands", "a.0000.demands"])
def test_repetita_takes_the_file_beside_the_graph(tmp_path, beside):
    shutil.copy(FILES / "square.graph", tmp_path / "a.graph")
    (tmp_path / beside).write_text(REPETITA)
    (tmp_path / "a.0001.demands").write_text(REPETITA.replace("2500", "7000"))
    topology = load_topology(tmp_path / "a.graph")
    first, second, _, last = topology.graph
    assert topology.demands == {(first, second): 2.5, (last, first): 0.01}
    assert "Left out 1 other file of demands" in told(topology)
    assert matrix_for(topology, tmp_path / "a.0001.demands").at(0)[first, second] == 7

    (tmp_path / beside).write_text(REPETITA.rpartition("demand_1")[0])
    cut_short = load_topology(tmp_path / "a.graph")
    assert not cut_short.demands and f"{beside}:1: DEMANDS promises 2" in cut_short.warnings[0]


@pytest.mark.parametrize(
    ("demand", "cause"),
    [
        ("D2 ( London Rome ) 1 5 UNLIMITED", "'Rome' is not a node"),
        ("D2 ( London Paris ) 1 many UNLIMITED", "'many' is not a number"),
        ("D2 ( London Paris ) 1 nan UNLIMITED", "'nan' is negative, or too large"),
        ("D2 London", "expected 'name ( source target )"),
    ],
)
def test_a_damaged_demand_is_a_warning_and_the_rest_loads(load, demand, cause):
    text = (FILES / "square-sndlib.txt").read_text().replace("DEMANDS (", f"DEMANDS (\n{demand}")
    topology = load("a.txt", text)
    assert topology.demands == SQUARE.demands
    assert f"a.txt:24: dropped 1 damaged demand: {cause}" in topology.warnings[0]
    with pytest.raises(InputError, match=r"a\.txt:24: found 1 damaged demand"):
        matrix_for(SQUARE, "a.txt")


def test_demands_that_are_merged_or_dropped_are_told(load):
    links = [{"source": a, "target": b} for a, b in ("ab", "bc", "xy")]
    document = {"nodes": [{"id": name} for name in "abcxy"], "links": links}
    demands = {"a": {"a": 1, "c": 2}, "x": {"y": 3}}
    topology = load("a.json", json.dumps(document | {"graph": {"demands": demands}}))
    assert "Dropped 1 demand from a node to itself" in told(topology)
    assert topology.largest_component().demands == {("a", "c"): 2}
    assert "Dropped 1 demand with those nodes" in told(topology.largest_component())
    odd = load("b.json", json.dumps(document | {"graph": {"demands": [1]}}))
    assert "the 'demands' are not read" in odd.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        "source,target,demand\nKöln,London,12.5\nParis,Köln,1500\n",
        "Peak hour\n\nFrom;To;Rate (Gbit/s)\r\nköln;LONDON;0,0125\r\nParis;Köln;1,5\r\n",
        "src\tdst\tkbps\nKöln\tLondon\t12500\nParis\tKöln\t1500000\n".encode("utf-16"),
        "src,dst,traffic,unit\nKöln,London,12.5,Mbps\nParis,Köln,1.5,Gbps\n".encode("cp1252"),
        "a,b,value\nKo\u0308ln,London,12.5M\nParis,Köln,1G\nParis,Köln,500M\nParis,Paris,1M\n",
        "Köln London 12.5\nParis Köln 1500\n",
        ",Köln,London,Paris,Total\nKöln,NaN,12.5,,12.5\nParis,1500,-,0,1500\nTotal,1500,12.5,0,1\n",
        "Demand in Gbit/s\nfrom/to;London;Köln\nKöln;0,0125;\nParis;;1,5\n",
        "Köln London Paris\nKöln 0 12.5 0\nParis 1500 0 0\n",
        "Köln,London,Paris\n0,12.5,0\n0,0,0\n1500,0,0\n",
        "5e0 0 0 0\n0 0 1.25e+01 0\n0 0 0 0\n0 1.5e+03 0 0\n",
    ],
)
def test_a_matrix_is_read_as_people_save_it(read, content):
    assert read(content).at(0) == TWO


@pytest.mark.parametrize(
    "rows",
    [
        [("source", "target", "demand"), ("Köln", "London", 12.5), ("Paris", "Köln", 1500)],
        [(None, "Köln", "London"), ("Köln", None, 12.5), ("Paris", 1500, None)],
    ],
)
def test_a_workbook_is_read_in_both_shapes(tmp_path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    assert matrix_for(SQUARE, tmp_path / "m.xlsx").at(0) == TWO


@pytest.mark.parametrize(
    "content",
    [
        "0,1,5\n1,2,2\n2,0,1\n",
        "0,5,0\n0,0,2\n1,0,0\n",
        ",0,1,2\n0,0,5,0\n1,0,0,2\n2,1,0,0\n",
        "source,target,demand\n0.0,1.0,5\n1.0,2.0,2\n2.0,0.0,1\n",
    ],
)
def test_numbered_nodes_are_not_taken_for_rates(load, read, content):
    ring = load("ring.csv", "a,b\n0,1\n1,2\n2,0\n")
    assert read(content, ring).at(0) == {("0", "1"): 5, ("1", "2"): 2, ("2", "0"): 1}


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("time", "5", "305"),
        ("time (min)", "0", "5"),
        ("minute", "1", "6"),
        ("t", "0s", "5min"),
        ("start", "11:58 AM", "12:03 PM"),
        ("timestamp", "2004-02-29 23:58", "2004-03-01T01:03:00+01:00"),
        ("date,time", "2004-02-29,23:58", "2004-03-01,00:03"),
    ],
)
def test_a_pair_keeps_its_rate_from_its_time_until_its_next(read, heading, first, second):
    rows = f"{second},Köln,London,0\n{first},Köln,London,12.5\n{first},Paris,Köln,1500\n"
    matrix = read(f"{heading},source,target,demand\n{rows}")
    assert matrix.times == [0, 300] and matrix.at(299) == TWO
    assert matrix.at(300) == {("Paris", "Köln"): 1500} and "keeps its rate" in told(matrix)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("a,b,demand,end\nKöln,Paris,1,5\n", "m.csv:1: these columns are not read: 'end'"),
        ("a,b,demand\nKöln,Paris,1\nParis,Köln,\n", "m.csv:3: left out 1 row with no rate"),
        ("a,b,demand\nKöln,Paris,1\nKöln,Paris,2\n", "Added 1 demand to an earlier one"),
        ("time,a,b,demand\n38047.5,Köln,Paris,1\n", "for a spreadsheet's dates, add '(days)'"),
    ],
)
def test_what_may_not_be_meant_is_told(read, content, said):
    assert said in told(read(content))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b,demand\nKöln,Pariss,1\n", "m.csv:2: square-sndlib.txt has no node 'Pariss'; did"),
        ("Kölm,Paris,1\nParis,Köln,1\n", "m.csv:1: square-sndlib.txt has no node 'Kölm'"),
        ("x,y,1\nParis,Köln,1\n", "no header row names the columns 'source' and 'target'"),
        (",Köln,Paris\nKölm,0,1\nParis,1,0\n", "m.csv:2: square-sndlib.txt has no node 'Kölm'"),
        (",Köln,Paris\nKöln,0,1,2\n", "m.csv:2: the row has more than the square's 2 columns"),
        (",Köln,Paris\nKöln,0,x\n", "m.csv:2: to 'Paris': 'x' is not a rate"),
        ("0 1 2 3\n4 0 5 6\n", "4 columns need as many rows, not 2"),
        ("a,b,demand\nKöln,Paris,-1\n", "m.csv:2: column 'demand': '-1' is negative"),
        ("a,b,bytes\nKöln,Paris,1\n", "m.csv:1: no column holds the rates"),
        ("a,b,demand\nKöln,Paris,0\n", "m.csv: there is no demand above zero"),
        ("t,a,b,demand\n1/2/2004,Köln,Paris,1\n", "m.csv:2: column 't': '1/2/2004' is not read"),
        ("t,a,b,demand\n5,Köln,Paris,1\n0:10,Köln,Paris,1\n", "m.csv:3: '0:10' is a time of day"),
        ("t,a,b,demand\n5,Köln,Paris,1\n,Köln,Paris,1\n", "m.csv:3: column 't': the row has no"),
        (b"%PDF-1.4\n\0\1", "this looks like a PDF document"),
        ("", "m.csv: the file is empty"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_line_and_cause(read, content, cause):
    with pytest.raises(InputError) as caught:
        read(content)
    assert cause in str(caught.value)


def test_the_manuals_tables_are_read(read):
    polska = load_topology("sndlib/polska")
    timed, square = (read(each, polska) for each in manual.blocks(manual.read("replay.md"), "csv"))
    assert timed.times == [0, 10, 15] and timed.at(15) == {("Gdansk", "Krakow"): 900}
    assert len(square.series) == 6 and square.at(0)["Warsaw", "Krakow"] == 500


def test_with_no_demands_a_seeded_gravity_model_stands_in_and_says_so():
    topology = load_topology("gabriel/100/0")
    matrix = matrix_for(topology, seed=3)
    assert "a gravity model (seed 3) makes 992, among 32 of its nodes" in told(matrix)
    assert matrix == matrix_for(topology, seed=3) and matrix.at(0) != matrix_for(topology).at(0)
    rates, nodes = matrix.at(0), matrix.nodes
    block = [[rates[a, b] for b in nodes[16:]] for a in nodes[:16]]
    assert np.linalg.matrix_rank(block) == 1


@pytest.mark.parametrize(
    ("attributes", "values"),
    [
        ({"bw": 10, "latency": 5}, (10, 5, 1)),
        ({"capacity": "1G", "delay": "250us", "weight": 3}, (1000, 0.25, 3)),
        ({"speed_gbps": 2, "length": 400}, (2000, 2, 1)),
        ({"bandwidth": 3e6, "bw": 7, "delay": 4, "latency": "?!", "cost": 2}, (3e6, 4, 2)),
        ({"colour": "red", 7: object()}, (100, 1, 1)),
    ],
)
def test_the_lab_reads_a_graph_by_the_names_of_files(attributes, values, capsys):
    (link,) = draw_up(nx.Graph([("a", "b", attributes)])).links
    assert (link.mbps, link.delay_ms, link.cost) == values and not capsys.readouterr().err


def test_the_lab_tells_of_a_graphs_value_that_it_cannot_read(capsys):
    draw_up(nx.Graph([("a", "b", {"dealy": 5})]))
    assert "link a - b: 'dealy' is not read as the delay" in capsys.readouterr().err
    with pytest.raises(InputError, match="link a - b: 'bw': 'fast' is not a rate"):
        draw_up(nx.Graph([("a", "b", {"bw": "fast"})]))
