"""Every format works for `pareto-sdn paths` and for the lab."""

import json

import pytest

from controller.cli import main
from controller.topologies import load_topology
from mininet_topos.blueprint import draw_up
from tests.topologies.helpers import FILES

SQUARES = sorted(path.name for path in FILES.glob("square*"))


@pytest.mark.parametrize("name", SQUARES)
def test_paths_use_the_files_values_and_both_parallel_links(capsys, name):
    ends = ["--source", "köln", "--target", "Paris"]
    assert main(["paths", str(FILES / name), *ends, "--engine", "paper-bmt", "--json"]) == 0
    paths = json.loads(capsys.readouterr().out)["paths"]
    found = sorted((path["values"]["bandwidth"], path["values"]["cost"]) for path in paths)
    assert found == [(155, 0.2), (622, 0.9), (1000, 1.4)]


@pytest.mark.parametrize("name", SQUARES)
def test_the_lab_plans_a_switch_for_each_node_and_keeps_parallel_links(name):
    blueprint = draw_up(load_topology(FILES / name).graph)
    assert (len(blueprint.switches), len(blueprint.links)) == (4, 5)


@pytest.mark.parametrize("bound", ["1G", "1000Mbps", "1000"])
def test_a_bound_on_available_bandwidth_is_in_the_same_unit_as_the_links(tmp_path, capsys, bound):
    table = tmp_path / "net.csv"
    table.write_text("a,b,available,delay\nx,y,999M,1ms\nx,y,1G,2ms\n")
    query = ["--source", "x", "--target", "y", "--criteria", "available:bottleneck,delay"]
    options = ["--bound", f"available={bound}", "--engine", "paper-bmt", "--json"]
    assert main(["paths", str(table), *query, *options]) == 0
    paths = json.loads(capsys.readouterr().out)["paths"]
    assert [path["values"] for path in paths] == [{"available": 1000, "delay": 2}]
