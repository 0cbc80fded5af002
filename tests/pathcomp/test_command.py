"""`pareto-sdn paths`, and the commands that the manual shows."""

import csv
import json
import shlex
from pathlib import Path

import pytest

from benchmarks import paper, speed
from controller.cli import main
from tests.skipping import lacks
from tests.support import manual

TABLE = """a,b,bandwidth,delay,cost,loss
ams,fra,100,4,0.1,0.1
fra,$x^,100,4,0.2,0.2
ams,$x^,10,20,0.3,0
ams,$x^,1000,30,0.9,0
oslo,bergen,10,1,1,0
"""


@pytest.fixture
def paths(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.csv").write_text(TABLE)

    def run(*words, target="$x^"):
        status = main(["paths", "net.csv", "--source", "ams", "--target", target, *words])
        return status, *capsys.readouterr()

    return run


def test_the_table_lists_values_and_tells_parallel_links_apart(paths):
    status, out, _ = paths()
    assert status == 0
    assert out.splitlines() == [
        "2 Pareto-optimal paths from ams to $x^.",
        "",
        "#  bandwidth (Mbit/s)  delay (ms)  cost  path",
        "1               1,000          30   0.9  ams >[2] $x^",
        "2                 100           8   0.3  ams > fra > $x^",
    ]


@pytest.mark.parametrize("engine", ["bmt", "best-first", "paper-bmt", "paretobfs"])
def test_json_has_the_chosen_criteria(paths, engine):
    answer = json.loads(paths("--json", "--criteria", "delay,loss,hops", "--engine", engine)[1])
    assert not answer["approximate"]
    assert [(path["nodes"], path["target"], path["values"]) for path in answer["paths"]] == [
        (["ams", "fra", "$x^"], "$x^", {"delay": 8, "loss": 0.28, "hops": 2}),
        (["ams", "$x^"], "$x^", {"delay": 20, "loss": 0, "hops": 1}),
    ]


def test_json_stays_valid_for_a_path_with_no_links(paths):
    (path,) = json.loads(paths("--json", target="ams")[1])["paths"]
    assert path["values"] == {"bandwidth": None, "delay": 0, "cost": 0}


@pytest.mark.parametrize(
    ("bound", "delay"),
    [
        ("delay=8", 8),
        ("delay=8ms", 8),
        ("delay=0.008s", 8),
        ("bandwidth=1Gbps", 30),
        ("cost=.3", 8),
    ],
)
def test_bounds_take_units(paths, bound, delay):
    (path,) = json.loads(paths("--json", "--bound", bound)[1])["paths"]
    assert path["values"]["delay"] == delay


def test_no_path_and_approximate_fronts_are_said(paths):
    assert paths(target="oslo")[1] == "There is no path from ams to oslo.\n"
    assert "no path from ams to $x^ within the bounds" in paths("--bound", "delay=1")[1]
    assert "approximate" in paths("--sample", "1")[1]
    assert json.loads(paths("--epsilon", "0.1", "--json")[1])["approximate"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--target frankfurt", "has no node 'frankfurt'"),
        ("--criteria dealy", "did you mean 'delay'"),
        ("--criteria delay:sum", "kind 'sum'"),
        ("--bound delay", "NAME=VALUE"),
        ("--bound loss=1%", "not among --criteria"),
        ("--bound delay=5Mbps", "--bound delay=5Mbps"),
        ("--max-labels 1", "limit of 1 labels"),
        ("--time-limit 5", "--time-limit 5: '5' needs a unit"),
        ("--time-limit 0.001us --engine paretobfs", "limit of 1e-09 s"),
        ("--plot front.doc", "must end in .png"),
        ("--plot nowhere/front.png", "no folder nowhere"),
    ],
)
def test_bad_input_gets_a_message(paths, words, message):
    status, out, error = paths(*words.split())
    assert (status, out) == (2, "")
    assert message in error


@pytest.mark.parametrize("target", ["$x^", "oslo", "ams"])
def test_a_plot_shows_names_as_text(paths, target):
    assert paths("--plot", "front.svg", target=target)[0] == 0
    assert f"<!-- {target} -->" in Path("front.svg").read_text()


def test_the_manuals_commands(paths, capsys):
    for command, shown in manual.transcript(manual.read("library.md"), "$ "):
        assert main(shlex.split(command)[1:]) == 0
        assert capsys.readouterr().out.startswith(shown)


def test_the_papers_reproduction_resumes_and_writes_its_figures(data_dir, tmp_path, capsys):
    words = ["--quick", "--queries", "1", "--topologies", "as3967", "--out", str(tmp_path)]
    assert paper.main([*words, "--minutes", "0"]) == 0
    assert "23 trials are left" in capsys.readouterr().out
    assert paper.main(words) == 0
    assert len((tmp_path / "trials.jsonl").read_text().strip().splitlines()) == 24
    assert all((tmp_path / f"figure-{number}.png").exists() for number in range(3, 11))
    with open(tmp_path / "table-3.csv") as file:
        sampled, baseline = csv.DictReader(file)
    assert 0 < float(baseline["share found"]) <= float(sampled["share found"]) <= 1


def test_boost_finds_the_same_fronts(tmp_path):
    graph, criteria = speed.grid(5), speed.paper_criteria(4)
    queries = [(0, [24, 20]), (7, [19])]
    try:
        _, fronts = speed.boost(graph, criteria, queries, tmp_path)
    except speed.NoBoost as error:
        lacks(str(error))
    ours = speed.PathFinder(graph, criteria).paths_many(queries)
    assert fronts == [sorted(front.values.tolist()) for front in ours]
