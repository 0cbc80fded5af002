"""DIMACS files, one for each criterion."""

import gzip
import re

import pytest

from controller.errors import InputError
from controller.pathcomp import Criterion
from controller.topologies import load_topology
from controller.topologies.dimacs import load_dimacs

LENGTHS = "c a comment\np sp 5 4\nc another\na 1 2 8\na 2 4 1\na 1 4 20\na 1 4 30\n"
TIMES = "p sp 5 4\na 1 2 5\na 2 4 5\na 1 4 7\na 1 4 2.5\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(times, criterion="time"):
        (tmp_path / "d.gr").write_text(LENGTHS)
        (tmp_path / "t.gr").write_bytes(times if isinstance(times, bytes) else times.encode())
        return load_dimacs({"length": "d.gr", criterion: "t.gr"})

    return run


@pytest.mark.parametrize(
    "times",
    [
        TIMES,
        gzip.compress(TIMES.encode()),
        TIMES.replace("\n", " \r\n\r\n").replace(" ", "\t").encode("utf-8-sig"),
        TIMES.upper().rstrip().encode("utf-16"),
    ],
)
def test_each_file_is_a_criterion_of_the_same_one_way_arcs(load, times):
    finder = load(times)
    front = finder.paths(1, [4], "paretobfs")
    assert front.values.tolist() == [[9, 10], [20, 7], [30, 2.5]]
    assert [path.link_indexes for path in front] == [[0, 1], [2], [3]]
    assert front[0].nodes == [1, 2, 4]
    assert not finder.paths(4, [1, 5], "paretobfs")


def test_a_criterion_may_be_of_another_kind(load):
    front = load(TIMES, Criterion.bottleneck("width")).paths(1, [4], "paretobfs")
    assert front.values.tolist() == [[9, 5], [20, 7]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p sp 5 4\n", "", "t.gr:1: expected 'p sp NODES ARCS', found 'a 1 2 5'"),
        ("sp", "max", "t.gr:1: expected 'p sp"),
        (TIMES, "", "t.gr:1: expected 'p sp NODES ARCS', found nothing"),
        ("sp 5 4", "sp 5000000 4", "t.gr:1: the graph is past the limit of 4,000,000 nodes"),
        ("sp 5 4", "sp 5 5", "t.gr:1: 5 arcs are promised, and 4 follow"),
        ("sp 5 4", "sp 5 3", "t.gr:5: there are more arcs than the 3"),
        ("sp 5 4", "sp 6 4", "t.gr:1: 6 nodes and 4 arcs, but d.gr has 5 nodes and 4 arcs"),
        ("a 2 4 5", "a 4 2 5", "t.gr:3: arc 4 to 2 differs from d.gr:5: arc 2 to 4"),
        ("a 2 4 5", "a 0 4 5", "t.gr:3: the nodes are numbered from 1 to 5"),
        *(
            ("a 2 4 5", f"a 2 4 {v}", f"t.gr:3: the value is '{v}'")
            for v in ("-1", "nan", 2**53 + 1)
        ),
        *(
            ("a 2 4 5", bad, "t.gr:3: expected 'a FROM")
            for bad in ("a 2 4", "a 2 4 5 6", "v 2 4 5", "a 2 x 5")
        ),
        (TIMES, "<?xml version='1.0'?><graphml/>", "t.gr: this looks like XML"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(load, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(TIMES.replace(old, new))


def test_files_need_their_criteria_s_names():
    with pytest.raises(InputError, match="name a file for each criterion"):
        load_dimacs(["d.gr", "t.gr"])


def test_the_commands_say_what_reads_such_a_file(load):
    load(TIMES)
    with pytest.raises(InputError, match=r"looks like DIMACS.*load_dimacs"):
        load_topology("d.gr")
