"""`pareto-sdn plan --demands`, and the first half of docs/own-idea.md."""

import json
import shlex
from pathlib import Path

import pytest

from controller.cli import main
from tests.support import manual

#: From a to c: a quick, narrow link, or a slow and wide way through b.
FILES = {
    "net.csv": "a,b,delay,bw,cost\na,c,1ms,10M,5\na,b,2ms,40M,1\nb,c,2ms,40M,1\nd,a,1ms,1G,1\n",
    "m.csv": "source,target,demand\na,c,8\nd,c,4\n",
    "rules.py": "def slow(front, context): return front[-1]\ndef bad(front, context): 1 / 0\n",
    "mine.yaml": "policies:\n  tight: {max: {delay: 3ms}}\n",
}


@pytest.fixture
def plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run(words, code=0, start="--topology net.csv --demands m.csv"):
        assert main(["plan", *shlex.split(f"{start} {words}")]) == code
        out, err = capsys.readouterr()
        if "--json" in words:
            return {each["policy"]: each for each in json.loads(out)["policies"]}
        return out + err

    return run


def figures(plan):
    return plan["summary"]["met"], plan["highest_utilisation"], round(plan["mean_delay"] * 1e3, 2)


def test_the_tutorials_plan_prints_what_the_page_shows(plan):
    page = manual.read("own-idea.md")
    for name, text in manual.saved_files(page).items():
        assert len(text.splitlines()) == 10
        Path(name).write_text(text)
    [(command, shown)] = manual.transcript(page, "$ pareto-sdn plan")
    assert plan(command, start="").startswith(shown)


def test_each_way_to_name_a_policy_is_set_beside_shortest_paths(plan):
    plans = plan("--policy cost --policy rules:slow --policy tight --json mine.yaml")
    assert {name: figures(each) for name, each in plans.items() if name != "tight"} == {
        "shortest": (0, 1.2, 1.33),
        "cost": (2, 0.3, 4.33),
        "rules:slow": (2, 0.3, 4.33),
    }
    assert plans["tight"]["summary"]["met"] == 1
    assert list(plan("--json")) == ["default"]


def test_the_load_scales_a_matrix_and_a_matrix_with_no_size_is_scaled_anyway(plan):
    assert figures(plan("--load 60% --policy shortest --json")["shortest"]) == (2, 0.6, 1.33)
    assert "the busiest link is offered 120%" in plan("--policy shortest")
    for topology, why in (("net.csv", "gravity model"), ("sndlib/polska", "drawn at random. --")):
        told = plan("--policy shortest", start=f"--topology {topology} --demands")
        assert why in told and " 90.0% " in told


def test_a_matrix_with_times_is_planned_at_its_busiest(plan):
    Path("m.csv").write_text("time,source,target,demand\n0,a,b,20\n5,a,c,9\n9,a,c,1\n")
    told = plan("--policy shortest")
    assert "the highest load, 5 s in" in told and " 90.0% " in told


def test_shortest_paths_take_what_is_left_after_a_cut(plan):
    cut = plan("--policy shortest --without-link a c --each-failure --json")["shortest"]
    assert figures(cut) == (2, 0.3, 4.33)
    assert sorted(each["met"] for each in cut["failures"]) == [0, 0, 1]


def test_pairs_that_no_path_joins_are_dropped_with_their_share(plan):
    Path("net.csv").write_text(FILES["net.csv"] + "x,y,1ms,1G,1\n")
    Path("m.csv").write_text(FILES["m.csv"] + "a,x,4\n")
    assert "dropped 1 demand, with 25.0% of the traffic, between" in plan("--policy shortest")


def test_a_function_that_fails_is_never_shown_as_if_it_had_worked(plan):
    told = plan("--policy rules.py:bad --plot out.svg", code=1)
    assert "rules:bad raised ZeroDivisionError at rules.py:2" in told
    assert "bad (FUNCTION FAILED)" in told and "FUNCTION FAILED" in Path("out.svg").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--policy utilization", "unknown policy 'utilization'; did you mean 'utilisation'?"),
        ("--policy rule:slow", "did you mean 'rules'?"),
        ("--policy rules:quick", "rules:quick is no function in"),
        ("--policy a-b:c", "is not a module and a function"),
        ("--load 20000%", "the load must be above 0 and at most 10000%"),
        (" ".join(f"--policy p{n}" for n in range(8)), "more than the limit of 8 policies"),
    ],
)
def test_bad_options_are_refused(plan, words, cause):
    assert cause in plan(words, code=2)


def test_a_matrix_needs_a_topology_and_a_policy_needs_a_matrix(plan):
    assert "needs a --topology" in plan("--demands m.csv", code=2, start="")
    assert "add --demands" in plan("--topology net.csv --policy cost", code=2, start="")
