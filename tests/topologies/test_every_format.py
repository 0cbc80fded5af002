"""One small network, written in every format."""

import gzip
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from controller.errors import InputError
from controller.topologies import load_topology
from tests.topologies.helpers import FILES, links, told

SQUARE = [
    ("Amsterdam", "Köln", 10000, 2.5, 0.4),
    ("Amsterdam", "London", 2500, 4, 0.7),
    ("Köln", "Paris", 155, 5, 0.2),
    ("Köln", "Paris", 622, 6, 0.9),
    ("London", "Paris", 1000, 3.5, 0.3),
]
CRITERIA = ("bandwidth", "delay", "cost")
ALL_FILES = sorted(path.name for path in FILES.iterdir())
SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "empty lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("suffix", ["gml", "graphml", "json", "csv", "graph"])
def test_a_files_own_values_are_used_and_parallel_links_kept(suffix):
    topology = load_topology(FILES / f"square.{suffix}")
    assert links(topology, *CRITERIA) == SQUARE
    assert all(origin["read"] == 5 for origin in topology.origins.values())
    assert "Kept 1 parallel link." in topology.notes


@pytest.mark.parametrize("suffix", ["txt", "xml"])
def test_sndlib_gives_capacities_and_costs_and_delay_comes_from_coordinates(suffix):
    topology = load_topology(FILES / f"square-sndlib.{suffix}")
    assert links(topology, "bandwidth", "cost") == [(a, b, c, k) for a, b, c, _, k in SQUARE]
    # London and Paris are 343 km apart.
    assert topology.graph["London"]["Paris"][0]["delay"] == pytest.approx(343 / 200, abs=0.01)
    assert "Delay: derived from coordinates at 200 km/ms for 5 links." in topology.notes


@pytest.mark.parametrize("name", [n for n in ALL_FILES if "square" in n and n != "square.csv"])
def test_coordinates_are_read(name):
    london = load_topology(FILES / name).graph.nodes["London"]
    assert (london["latitude"], london["longitude"]) == (51.51, -0.13)


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("name", ALL_FILES)
def test_the_way_a_file_was_saved_changes_nothing(load, name, way):
    saved = load(name, SAVED_AS[way]((FILES / name).read_text("utf-8")))
    assert links(saved, *CRITERIA) == links(load_topology(FILES / name), *CRITERIA)


@pytest.mark.parametrize("name", ALL_FILES)
def test_the_format_is_told_by_content(load, name):
    renamed = load("download.txt", (FILES / name).read_bytes())
    assert links(renamed, *CRITERIA) == links(load_topology(FILES / name), *CRITERIA)


def test_a_compressed_file_is_read(load):
    topology = load("square.gml.gz", gzip.compress((FILES / "square.gml").read_bytes()))
    assert links(topology, *CRITERIA) == SQUARE


def test_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["Backbone"],
        [],
        ["From", "To", "Capacity (Mbps)", "Latency (ms)", "Cost"],
        *SQUARE,
    ]:
        book.active.append(row)
    book.save(tmp_path / "links.xlsx")
    assert links(load_topology(tmp_path / "links.xlsx"), *CRITERIA) == SQUARE


def test_a_guessed_code_page_is_told_and_a_declared_one_is_used(load):
    text = (FILES / "square.graphml").read_text("utf-8")
    assert "read as cp1252" in told(load("a.graphml", text.encode("cp1252")))
    polish = text.replace("utf-8", "ISO-8859-2").replace("Köln", "Łódź").encode("iso-8859-2")
    assert "Łódź" in load("b.graphml", polish).graph


@pytest.mark.parametrize("name", [n for n in ALL_FILES if "square" in n and n != "square.csv"])
def test_a_file_that_is_cut_short_is_refused(refusal, name):
    lines = (FILES / name).read_text("utf-8").splitlines(keepends=True)
    assert refusal(name, "".join(lines[: len(lines) * 6 // 10])).startswith(f"{name}:")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (bytes(range(256)), "looks like binary data"),
        (b"Dear colleague,\nhere is the map.\n", "A topology file is GML"),
        (b"<map><body>404</body></map>", "found 'map'. A topology file is"),
        (b"\x1f\x8b\x08 damaged", "damaged or cut short"),
    ],
)
def test_what_is_no_topology_is_refused(refusal, content, cause):
    assert cause in refusal("map", content)


@pytest.mark.parametrize("name", ALL_FILES)
@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_a_damaged_file_gives_a_sound_topology_or_a_clear_error(load, name, data):
    text = (FILES / name).read_text("utf-8")
    start = data.draw(st.integers(0, len(text)))
    end = start + data.draw(st.integers(0, 12))
    patch = data.draw(st.sampled_from(["", "-", "nan", "1e999", "null", *'"[]{}()<>\n ,\x1b']))
    with suppress(InputError):
        topology = load(name, text[:start] + patch + text[end:])
        assert all(node and node.isprintable() for node in topology.graph)
        for a, b, *values in links(topology, *CRITERIA):
            assert a != b and all(0 <= value < float("inf") for value in values)
