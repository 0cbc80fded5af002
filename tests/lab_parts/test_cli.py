import itertools
import os
import shutil

import networkx as nx
import pytest

from controller.config import load_config
from controller.errors import InputError
from mininet_topos.blueprint import draw_up
from mininet_topos.cli import main
from mininet_topos.demo import truth
from mininet_topos.demo.scenario import ADDRESSES, choose_scenario
from tests.lab.networks import graph


def test_config_writes_files_that_the_controller_accepts_and_never_overwrites(tmp_path, capsys):
    assert main(["config", "sndlib/abilene", str(tmp_path)]) == 0
    config = load_config(tmp_path / "net.yaml")
    assert (len(config.switches), len(config.link_rows)) == (12, 15)
    assert set(config.services) == set(ADDRESSES)

    (tmp_path / "net.yaml").write_text("mine")
    assert main(["config", "sndlib/abilene", str(tmp_path)]) == 2
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "net.yaml").read_text() == "mine"


def test_a_value_that_is_not_read_is_a_warning(tmp_path, capsys):
    (tmp_path / "map.csv").write_text("a,b,dealy\nams,fra,8ms\nfra,lon,8ms\nlon,ams,8ms\n")
    assert main(["config", str(tmp_path / "map.csv"), str(tmp_path)]) == 0
    assert "map.csv:1: 'dealy' is not read as the delay" in capsys.readouterr().err


def test_a_missing_tool_gets_one_sentence(monkeypatch, capsys):
    monkeypatch.setattr(shutil, "which", lambda tool, path: None if tool == "ethtool" else tool)
    assert main(["demo", "sndlib/abilene"]) == 1
    assert capsys.readouterr().err == "The lab needs ethtool: run `sudo apt install ethtool`.\n"


def test_a_missing_privilege_gets_one_sentence(monkeypatch, capsys):
    monkeypatch.setattr(shutil, "which", lambda tool, path: tool)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert main(["up", "sndlib/abilene"]) == 1
    sentence = "The lab needs root to make network namespaces: run it with sudo.\n"
    assert capsys.readouterr().err == sentence


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["demo", "as3976"], "as3976"),
        (["up", "sndlib/abilene", "--host", "h1"], "NAME=SWITCH"),
        (["up", "sndlib/abilene", "--host", "h1=Atlantis"], "has no node 'Atlantis'"),
        (["up", "sndlib/abilene", "--host", "h1=ATLAng@10.0"], "not an IPv4 address"),
    ],
)
def test_bad_arguments_are_refused_before_anything_starts(words, complaint, capsys):
    assert main(words) == 2
    assert complaint in capsys.readouterr().err


def test_a_bad_configuration_stops_the_start_with_file_line_and_cause(tmp_path, capsys):
    config = tmp_path / "net.yaml"
    config.write_text("version: 1\nservces: {}\n")
    assert main(["up", "sndlib/abilene", "--config", str(config)]) == 2
    complaint = capsys.readouterr().err
    assert "net.yaml:2" in complaint
    assert "services" in complaint


def test_the_demo_refuses_a_network_with_no_second_path():
    with pytest.raises(InputError, match="a switch with two links"):
        choose_scenario(draw_up(graph(("a", "b"))), seed=0)


@pytest.mark.parametrize(
    "network",
    [nx.path_graph(3), nx.star_graph(9), nx.balanced_tree(2, 4), graph(("a", "b"), ("a", "b"))],
)
def test_the_demo_finds_a_story_on_trees_and_tiny_networks(network):
    blueprint = draw_up(network)
    scenario = choose_scenario(blueprint, seed=0)
    fastest = scenario.best_path("game", blueprint.links)
    others = (
        scenario.best_path("game", truth.without(blueprint.links, link)) for link in fastest.links
    )
    assert min(path.total for path in others if path) < scenario.game_max_ms


def test_the_demos_own_answers_agree_with_trying_every_path():
    network = nx.wheel_graph(6)
    values = itertools.cycle([7, 2, 9, 4, 1, 8, 3])
    for link in network.edges.values():
        link.update(delay=next(values), bandwidth=10 * next(values))
    links = draw_up(network).links
    paths = [
        [network.edges[e] for e in path] for path in nx.all_simple_edge_paths(network, 1, [3, 4])
    ]
    assert truth.best_path(links, "1", ["3", "4"], truth.delay).total == min(
        sum(link["delay"] for link in path) for path in paths
    )
    assert truth.widest(links, "1", ["3", "4"]) == max(
        min(link["bandwidth"] for link in path) for path in paths
    )
