import json

import pytest

from controller.cli import main
from tests.topologies.helpers import FILES


@pytest.fixture
def info(capsys):
    def info(*arguments):
        assert main(["info", *map(str, arguments)]) == 0
        return capsys.readouterr().out

    return info


def test_json_counts_the_file_as_read_and_gives_the_origin_of_values(info):
    facts = json.loads(info(FILES / "routers.cch", "--json"))
    assert (facts["nodes"], facts["links"], facts["components"]) == (4, 3, 2)
    assert facts["largest_component"] == {"nodes": 3, "links": 3}
    assert facts["origins"]["delay"] == {"read": 0, "derived": 0, "drawn": 3}
    assert "Dropped 1 self-loop." in facts["notes"]


def test_text_shows_the_ranges_the_notes_and_the_nodes(info):
    lines = [" ".join(line.split()) for line in info(FILES / "square.gml", "--nodes").splitlines()]
    assert lines[0] == "square.gml: 4 nodes and 5 links, connected. Coordinates for 4 nodes."
    assert {"bandwidth (Mbit/s) 155 1,000 10,000", "Cost: read for 5 links.", "Köln 3"} <= set(
        lines
    )


def test_the_seed_is_used_and_shown(info):
    assert "seed 7" in info("sndlib/polska", "--seed", 7)


def test_a_topology_without_links_is_described(info, tmp_path):
    (tmp_path / "one.gml").write_text("graph [ node [ id 1 ] ]")
    assert "1 node and 0 links" in info(tmp_path / "one.gml")


def test_the_names_are_listed(info):
    assert {"as3967-r1", "sndlib/germany50", "gabriel/25/0"} <= set(info("--list").split())


def test_a_bad_file_gets_a_message_and_a_failing_status(tmp_path, capsys):
    (tmp_path / "bad.gml").write_text("graph [\nnode [ ]\n]")
    assert main(["info", str(tmp_path / "bad.gml")]) == 2
    assert capsys.readouterr() == ("", f"{tmp_path}/bad.gml:2: this node has no 'id'\n")
