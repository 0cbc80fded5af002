"""Named topologies, and the real files of the public collections."""

import os
import pwd
import shutil

import pytest
import topohub

from controller.errors import InputError
from controller.topologies import PAPER_TOPOLOGIES, RocketfuelMissing, load_topology, topology_names
from tests.topologies.helpers import FILES, links


def size(topology):
    return len(topology.graph), topology.graph.number_of_edges()


@pytest.mark.usefixtures("data_dir")
def test_the_papers_topologies_have_their_known_sizes():
    sizes = [size(load_topology(name)) for name in PAPER_TOPOLOGIES]
    assert sizes == [(79, 147), (87, 161), (172, 381), (318, 758), (353, 820)]


@pytest.mark.usefixtures("data_dir")
def test_every_rocketfuel_map_loads_and_only_the_damaged_one_warns():
    maps = {name: load_topology(name) for name in topology_names() if name.startswith("as")}
    assert [name for name, topology in maps.items() if topology.warnings] == ["as6461-r0"]
    assert len(maps["as1239-full"].graph) == 10_180
    assert len(maps["as3356-r0"].graph) == 624


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Abilene.gml", (11, 14)),
        ("Arpanet19719.gml", (18, 22)),
        ("AttMpls.gml", (25, 57)),
        ("Cogentco.gml", (197, 245)),
        ("Geant2012.graphml", (40, 61)),
        ("DeutscheTelekom.graphml", (39, 62)),
        ("sndlib-germany50.txt", (50, 88)),
        ("sndlib-abilene.xml", (12, 15)),
        ("repetita-rf3967_real_hard.graph", (79, 147)),
    ],
)
def test_real_files_have_their_known_sizes(formats_dir, name, expected):
    topology = load_topology(formats_dir / name)
    assert (size(topology), topology.warnings) == (expected, ())


def test_repetitas_copy_of_a_rocketfuel_map_has_the_same_names_and_delays(formats_dir):
    copy = load_topology(formats_dir / "repetita-rf3967_real_hard.graph")
    assert links(copy, "delay") == links(load_topology("as3967"), "delay")


def test_delays_from_coordinates_agree_with_topohubs_lengths(formats_dir):
    ours = links(load_topology(formats_dir / "sndlib-germany50.txt"), "delay")
    theirs = links(load_topology("sndlib/germany50"), "delay")
    assert ours == [(a, b, pytest.approx(delay, abs=0.002)) for a, b, delay in theirs]


def test_topohubs_networks_load_whole():
    names = [name for name in topology_names() if "/" in name]
    sample = [name for name in names if name.startswith("sndlib/")] + names[::25]
    assert len({name.partition("/")[0] for name in sample}) == 5
    for name in sample:
        stats = topohub.get(name)["graph"]["stats"]
        topology = load_topology(name)
        assert (size(topology), topology.warnings) == ((stats["nodes"], stats["links"]), ())


@pytest.mark.parametrize(
    ("name", "origin"),
    [("topozoo/abilene", "derived"), ("gabriel/25/0", "derived"), ("sndlib/france", "drawn")],
)
def test_topohubs_lengths_are_used_unless_they_were_measured_on_pixels(name, origin):
    topology = load_topology(name)
    assert topology.origins["delay"][origin] == topology.graph.number_of_edges()


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("germany50", "did you mean 'sndlib/germany50'"),
        ("as3976", "did you mean 'as3967'"),
        (str(FILES / "square.gnl"), "square.gml"),
        ("sndlib/../sndlib/polska", "no such file or named topology"),
        ("zzzzzz", "pareto-sdn info --list"),
        (str(FILES), "a folder"),
    ],
)
def test_an_unknown_name_gets_advice(name, advice):
    with pytest.raises(InputError, match=advice):
        load_topology(name)


def test_a_map_that_is_not_there_says_how_to_get_it(empty_cache):
    with pytest.raises(RocketfuelMissing, match="pareto-sdn fetch rocketfuel"):
        load_topology("as3967")


@pytest.mark.parametrize("place", ["chosen", "cache/pareto-sdn", "home/.cache/pareto-sdn"])
def test_maps_are_found_in_the_data_folder_the_cache_and_under_sudo(
    empty_cache, tmp_path, monkeypatch, place
):
    account = pwd.struct_passwd(("user", "x", os.getuid(), 0, "", str(tmp_path / "home"), ""))
    monkeypatch.setattr(pwd, "getpwnam", {"user": account}.__getitem__)
    monkeypatch.setenv("SUDO_USER", "user")
    monkeypatch.setenv("PARETO_SDN_DATA", str(tmp_path / "chosen"))
    folder = tmp_path / place / "rocketfuel/weights/3967"
    folder.mkdir(parents=True)
    shutil.copy(FILES / "latencies.intra", folder)
    assert size(load_topology("AS3967")) == (3, 2)
