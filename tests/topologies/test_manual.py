"""The examples and figures in docs/topologies.md."""

import re
import shlex

import pytest

from controller.cli import main
from controller.topologies import PAPER_TOPOLOGIES, limits, load_topology, topology_names
from tests.support import manual
from tests.topologies.helpers import links

PAGE = manual.read("topologies.md")


def test_the_command_prints_what_the_page_shows(capsys):
    [(command, shown)] = manual.transcript(PAGE, "$ ")
    assert main(shlex.split(command)[1:]) == 0
    assert capsys.readouterr().out == shown


def test_the_table_is_read(load):
    assert links(load("a.csv", *manual.blocks(PAGE, "csv")), "bandwidth", "delay", "cost") == [
        ("ams", "fra", 10_000, 4, 0.4),
        ("ams", "lon", 1000, 5, 0.2),
        ("fra", "lon", 100, 7.5, 0.1),
    ]


def test_the_python_example_runs(capsys):
    exec(manual.blocks(PAGE, "python")[0], {})
    assert "Read 11 nodes and 14 links" in capsys.readouterr().out


def test_every_name_on_the_page_exists():
    names = re.findall(r"`(as\d+[\w-]*|(?:topozoo|sndlib|backbone|caida|gabriel)/\S+)`", PAGE)
    assert set(PAPER_TOPOLOGIES) < set(names) <= set(topology_names())


@pytest.mark.usefixtures("data_dir")
@pytest.mark.parametrize("name", PAPER_TOPOLOGIES)
def test_the_sizes_are_right(name):
    graph = load_topology(name).graph
    assert re.search(rf"\| `{name}` \| \S+ \| {len(graph)} \| {graph.number_of_edges()} \|", PAGE)


def test_every_limit_is_stated():
    section = manual.section(PAGE, "Limits")
    for name, value in vars(limits).items():
        if name.startswith("MAX_"):
            assert (f" {value >> 20} MiB" if name.endswith("BYTES") else f" {value:,} ") in section
