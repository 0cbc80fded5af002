"""Each benchmark runs once, at a tiny size. What it prints must make sense; its speed is free."""

import contextlib
import csv
import importlib
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from mininet_topos.machine import LabError, check_machine
from tests.skipping import lacks

ROOT = Path(__file__).parents[2]
#: As `make benchmarks` finds them.
BENCHMARKS = sorted(
    path.stem for path in ROOT.glob("benchmarks/*.py") if "\nif __name__" in path.read_text()
)
#: 12 switches and 18 links, which come with topohub.
MAP = "sndlib/polska"
SMALL_NETWORK = "--services 2 --ingresses 3"
SCALE = f"--topology {MAP} {SMALL_NETWORK} --calm-seconds 0.5 --steady-seconds 2 --cuts 1"
SPREAD = r"median (\S+) \S+, 95% \S+ \S+, most \S+ \S+ \(of [1-9]"
NEED_ROOT = [
    "accuracy",
    "connections",
    "host_paths",
    "scale",
    "sla --lab",
    "takeover",
    "traffic_loss",
    "truth",
    "web --lab",
]


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    """A ring of 14 routers with chords, in the place of two Rocketfuel maps."""
    folder, ring = tmp_path_factory.mktemp("maps"), nx.circulant_graph(14, [1, 4])
    links = "".join(f"r{a} r{b} {1 + a % 3}\nr{b} r{a} {1 + a % 3}\n" for a, b in ring.edges)
    routers = (f"{a} @T (4) -> {' '.join(f'<{b}>' for b in ring[a])} =r{a} r0\n" for a in ring)
    files = {
        "weights/1755/latencies.intra": links,
        "weights/1755/weights.intra": links,
        "cch/1239.cch": "".join(routers),
    }
    for name, text in files.items():
        path = folder / "rocketfuel" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return folder


@pytest.fixture
def run(request, maps):
    """Runs the benchmark that the test is named after, and returns what it printed."""
    name = benchmark_of(request.function.__name__)
    is_lab_test = request.node.get_closest_marker("lab") is not None
    if is_lab_test:
        try:
            check_machine()
        except LabError as error:
            lacks(str(error))

    def run(options, *paths, statuses=(0,)):
        words = [*options.split(), *map(str, paths)]
        assert needs_root(name, *words) == is_lab_test
        done = subprocess.run(
            [sys.executable, "-m", f"benchmarks.{name}", *words],
            cwd=ROOT,
            env=os.environ | {"PARETO_SDN_DATA": str(maps)},
            capture_output=True,
            text=True,
            timeout=300,
        )
        print(done.stdout, done.stderr)
        if "libboost-graph-dev" in done.stderr:
            lacks(done.stderr)
        assert done.returncode in statuses and "Traceback" not in done.stderr
        assert not re.search(r"\b(nan|inf)\b", done.stdout)
        return done.stdout

    return run


def benchmark_of(test):
    return next((name for name in BENCHMARKS if test.startswith(f"test_{name}_")), None)


def main_of(name):
    return importlib.import_module(f"benchmarks.{name}").main


def needs_root(name, *words):
    with contextlib.redirect_stdout(io.StringIO()) as answer:
        assert main_of(name)([*words, "--needs-root"]) == 0
    return {"yes\n": True, "no\n": False}[answer.getvalue()]


def number(text, pattern):
    """The pattern's one group."""
    found = re.search(pattern, text, re.M)
    assert found, f"nothing matches {pattern!r}"
    return float(found[1].replace(",", ""))


def row(text, name):
    """The numbers that follow a row's name in a table."""
    found = re.search(rf"^(?:\| )?{re.escape(name)}(?:  | \|)(.*)", text, re.M)
    assert found, f"there is no row {name!r}"
    return [float(cell.replace(",", "")) for cell in re.findall(r"-?\d[\d,.e+-]*", found[1])]


def test_every_benchmark_has_a_test_here():
    tested = {benchmark_of(name) for name in globals()}
    assert BENCHMARKS and set(BENCHMARKS) <= tested, "add a test_NAME_... that takes `run`"


@pytest.mark.parametrize("command", NEED_ROOT)
def test_one_that_needs_root_says_so_before_it_starts(command, monkeypatch, capsys):
    name, *words = command.split()
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert main_of(name)(words) == 1
    printed = capsys.readouterr()
    assert not printed.out and "needs root" in printed.err and "sudo" in printed.err


@pytest.mark.parametrize("command", ["growth", "planning --topology", "sla --topology", "web"])
def test_a_missing_map_gets_a_sentence(command, capsys):
    name, *words = command.split()
    assert main_of(name)([*words, "no-such-map.gml"]) == 2
    assert "no-such-map.gml" in capsys.readouterr().err


def test_growth_compares_two_sizes(run):
    text = run(f"{MAP} sndlib/nobel-eu --only switches --services 2 --steady-seconds 2 --cuts 1")
    assert row(text, "switches") == [12, 28, 2.3]
    assert row(text, "routes")[:2] == [2 * 3, 2 * 8]
    assert min(row(text, "rules")[:2] + row(text, "routes hit by a cut, mean")[:2]) >= 1
    assert min(row(text, "memory: planner, MB")[2], row(text, "a steady second: core, ms")[2]) > 0


def test_growth_compares_each_limit_with_a_tenth_of_it(run):
    text = run("--only ports pairs --share 0.04")
    assert (row(text, "ports"), row(text, "pairs")) == ([20, 200, 10], [40, 400, 10])
    assert min(row(text, "all begin, ms")[:2] + row(text, "the switch connects, ms")[:2]) > 0


def test_paper_writes_its_tables(run, tmp_path):
    assert "table-3" in run("--quick --queries 1 --topologies as1755 --out", tmp_path)
    with open(tmp_path / "table-3.csv") as file:
        sampled, k_shortest = csv.DictReader(file)
    assert (sampled["method"], k_shortest["method"]) == ("paper-bmt", "k-shortest")
    assert all(0 < float(each["share found"]) <= 1 for each in (sampled, k_shortest))
    with open(tmp_path / "labels.csv") as file:
        five, _ = csv.DictReader(file)
    low, labels, high = (float(five[f"forward labels{end}"]) for end in (" low", "", " high"))
    assert five["queries"] == "2" and 0 < low < labels < high < float(five["paretobfs labels"])
    assert (tmp_path / "figures.png").read_bytes().startswith(b"\x89PNG")


def test_peer_scales_the_yardstick(run, tmp_path):
    case = json.loads((ROOT / "tests/pathcomp/fronts/backbone-80-k3-mixed.json").read_text())
    (tmp_path / "backbone.json").write_text(json.dumps(case | {"peer_speedup": 20}))
    (tmp_path / "yardstick.py").write_text("def seconds_per_query(case):\n    return 0.01\n")
    text = run("", tmp_path / "yardstick.py", tmp_path / "backbone.json")
    microseconds, *ratios = row(text, "backbone")
    assert microseconds == 500 and len(ratios) == 7 and min(ratios) > 0


def test_planning_places_and_repairs_routes(run):
    text = run(f"--topology {MAP} --services 8 --ingresses 3 --rounds 2")
    assert "12 switches, 24 routes" in text
    assert number(text, r"^moves: (\d+) placed") == 24 and number(text, r"(\d+) failure") >= 2
    for name in ("round with only noise", "urgent round after a port-down", "explain", "what-if"):
        assert row(text, name)[-1] >= 2


def test_reading_times_every_format(run):
    text = run("--copies 3 --max-ratio inf")
    assert "28 links, and 84 in 3 copies" in text
    assert len(re.findall(r"^\S.* \S+ s +\S+ s +\S+$", text, re.M)) == 8


def test_scale_in_memory_routes_and_survives_churn(run):
    check_scale(run(f"{SCALE} --in-memory --churn-minutes 0.03"))


@pytest.mark.lab
def test_scale_on_open_vswitch_routes_and_repairs(run):
    check_scale(run(f"{SCALE} --churn-minutes 0"))


def check_scale(text):
    assert number(text, r"^(\d+) routes over") == 6 and number(text, r"^rules: (\d+)") > 12
    assert number(text, r"^resident: (\d+) MB") > 10
    assert number(text, r"^datagrams lost meanwhile: \d+ of (\d+)") > 0
    for name in ("full round", "delay error", "port-down to last repairing message"):
        assert number(text, f"^{name}: {SPREAD}") >= 0
    assert "answer a ping: 40 of 40" in text


def test_planning_under_overload_refuses_some_and_then_rests(run):
    text = run(f"--overload --topology {MAP} --services 4 --ingresses 8 --mbps 900 --rounds 4")
    plans, *_, admitted = row(text, "from nothing")
    assert plans == 1 and 0 < admitted < 32
    assert row(text, "12 s more")[-2] == 0


def test_sla_on_the_model_judges_every_strategy(run, tmp_path):
    text = run(f"--topology {MAP} --seeds 2 --ingresses 12 --plot", tmp_path / "sla.png")
    order = ("shortest paths", "CSPF", "SLA policies", "SLA policies, by `plan`", "upper bound")
    met = [row(text, strategy)[0] for strategy in order]
    assert met == sorted(met) and 0 < met[0] < met[-1] <= 100
    assert (tmp_path / "sla.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.lab
def test_sla_with_real_traffic_judges_a_yardstick_and_the_policies(run):
    options = f"--lab --topology {MAP} --ingresses 1 --load 1 --settle 0 --measure 1 --only"
    text = run(options, "CSPF", "SLA policies")
    for strategy in ("CSPF", "SLA policies"):
        met, *_, peak = row(text, strategy)
        assert 0 < met <= 100 and peak > 0


def test_speed_runs_every_part(run):
    sizes = "--queries 3 --plain-queries 1 --most-criteria 3 --grid-side 4 --max-labels 1000"
    sizes += " --large-sides 6"
    text = run(f"--topology {MAP} {sizes}")
    assert "12 nodes: both engines peak" in text and "two threads" in text
    assert min(row(text, MAP)) > 0 and "times Boost's speed" in text
    _, paths, share_found, distance = row(text, "exact")
    assert paths > 1 and (share_found, distance) == (1, 0)
    assert min(row(text, "6 x 6, independent")[:4]) > 0
    assert "40 diamonds: bmt refuses" in text


def test_web_times_every_answer(run):
    text = run(f"{MAP} {SMALL_NETWORK}")
    assert "12 switches, 18 links, 6 routes" in text
    for path in ("/metrics", "/page/overview", "/api/v1/status", "/api/v1/links", "/api/v1/routes"):
        assert len(row(text, path)) == 4
    assert number(text, r"A scrape has (\S+) series") > 2 * 18


@pytest.mark.lab
def test_web_in_the_lab_watches_the_probes(run):
    text = run(f"--lab {MAP} {SMALL_NETWORK} --calm-seconds 0.5 --spell-seconds 1")
    quiet, scraped = text.split("With a scrape")
    assert "scrapes: none" in quiet and number(scraped, f"scrapes: {SPREAD}") > 0
    for spells in (quiet, scraped):
        assert number(spells, r"probes a second: (\d+)") > 0
        assert number(spells, f"delay error: {SPREAD}") >= 0


@pytest.mark.lab
def test_accuracy_sees_each_disturbance(run):
    text = run(f"{MAP} --settle 0 --quiet 2 --trials 1 --loss 20 --watch 1")
    assert "12 switches, 18 links" in text and number(text, r"moves of (\d+) routes") == 5 * 12
    assert number(text, r"(\d+) probes a second") > 0
    for name in ("delay error", "of the load", "step shows after", "link is out after"):
        assert number(text, f"{name}: {SPREAD}") >= 0
    assert 0 < number(text, r"20% loss reads: \S+ to (\S+)%") < 100


@pytest.mark.lab
def test_truth_sets_states_against_packets(run):
    seconds, agree, false_met, kept = row(run("--episodes 1 --seconds 12"), "all")
    assert seconds == 2 * 8 and agree > 0 and kept > 0 and agree + false_met <= 100


@pytest.mark.lab
def test_connections_sets_the_two_ways_side_by_side(run):
    rows = [
        line.replace(",", "").split("|")[1:-1] for line in run("--seconds 1 --runs 1").splitlines()
    ]
    figures = {name.strip(): (float(kept), float(plain)) for name, kept, plain in rows[2:]}
    kept, plain = figures["Packet-ins for all those connections"]
    assert kept < plain and figures["Flows that 40 more clients add"][0] == 3 * 40
    assert min(*figures["Connections a second"], *figures["Mbit/s through two switches"]) > 0


@pytest.mark.lab
def test_host_paths_says_what_each_core_carries(run):
    shares = run("--only-fat-tree --seconds 1 --periods 1").partition("the cores carry ")[2]
    assert 97 <= sum(map(int, re.findall(r"\d+", shares))) <= 103


@pytest.mark.lab
def test_traffic_loss_counts_datagrams(run):
    experiments = ["moves", "cuts-stopped", "silent", "restarts"]
    # It exits with 1 if a trial is over its limit, which is a matter of speed.
    text = run(f"{' '.join(experiments)} --count 1", statuses=(0, 1))
    for name in experiments:
        trials, sent, lost, *_ = row(text, name)
        assert trials == 1 and sent > 200 and 0 <= lost < sent
    assert row(text, "silent")[2] > 0


@pytest.mark.lab
def test_takeover_has_its_three_times_in_order(run):
    # It exits with 1 if a takeover is slow.
    cells = run("--count 1", statuses=(0, 1)).partition("| killed")[2].split("|")
    in_charge, watching, moved = (float(cell.split()[0]) for cell in cells[2:5])
    assert 0 < in_charge < watching < moved and int(cells[5]) > 1000


def test_history_has_a_size_and_costs(run):
    text = run("--cuts 100 --moves 50")
    assert number(text, r"^(\d+) events") == 500 and number(text, r"([\d.]+) MB on disk") > 0
    assert text.count("longest slice") == 3
