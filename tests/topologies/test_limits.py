import gzip
import json

import pytest

from controller.topologies import limits
from tests.topologies.helpers import FILES, links

ALL_FILES = sorted(path.name for path in FILES.iterdir())


@pytest.mark.parametrize("name", ALL_FILES)
@pytest.mark.parametrize(("limit", "noun"), [("MAX_NODES", "nodes"), ("MAX_LINKS", "links")])
def test_too_many_nodes_or_links_are_refused(refusal, monkeypatch, name, limit, noun):
    monkeypatch.setattr(limits, limit, 2)
    assert f"more {noun} than the limit of 2" in refusal(name, (FILES / name).read_bytes())


def test_a_file_that_is_too_large_is_refused_packed_or_not(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    content = b" " * (2**20 + 1)
    assert refusal("a", content) == "a: larger than the limit of 1 MiB"
    assert refusal("a", gzip.compress(content)) == "a, unpacked: larger than the limit of 1 MiB"


@pytest.mark.parametrize("depth", [40, 200_000])
@pytest.mark.parametrize(
    ("opening", "closing"),
    [("graph [ ", "]"), ("<graphml>", "</graphml>"), ("[", "]")],
)
def test_deep_nesting_is_refused(refusal, opening, closing, depth):
    assert "nested deeper than the limit of 32" in refusal("a", opening * depth + closing * depth)


def test_nesting_within_the_limit_is_read(load):
    remark = json.loads("[" * 31 + "]" * 31)
    assert len(load("a", json.dumps({"nodes": [{"id": 1}], "links": [], "x": remark})).graph) == 1


@pytest.mark.parametrize("root", ["graphml", "network"])
@pytest.mark.parametrize("definition", ['"ha"', 'SYSTEM "note.txt"'])
def test_xml_entities_are_refused(refusal, tmp_path, root, definition):
    (tmp_path / "note.txt").write_text("private")
    text = f'<!DOCTYPE {root} [\n<!ENTITY a {definition}><!ENTITY b "&a;&a;">]><{root}>&b;</{root}>'
    assert refusal("a", text).startswith("a:2: declares the XML entity 'a'")


def test_huge_graphml_defaults_are_refused(refusal):
    text = f'<graphml><key id="k"><default>{"x" * 5000}</default></key><graph/></graphml>'
    assert "defaults are longer than the limit" in refusal("a", text)


def test_a_plain_doctype_is_accepted_and_not_followed(load, tmp_path):
    (tmp_path / "graphml.dtd").write_text('<!ENTITY a "would be refused">')
    graph = '<graph><node id="a"/><node id="b"/><edge source="a" target="b"/></graph>'
    text = f'<!DOCTYPE graphml SYSTEM "graphml.dtd"><graphml>{graph}</graphml>'
    assert links(load("a", text)) == [("a", "b")]
