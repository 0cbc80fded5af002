"""`pareto-sdn plan`, on examples/overload."""

import json
import shutil
from pathlib import Path

import pytest

from controller.cli import main
from controller.config import load_config
from controller.dry_run.run import run
from controller.dry_run.situation import from_controller
from controller.topologies import load_topology
from mininet_topos.lab import wait_for
from tests.support import manual
from tests.support.memory_network.lab import MemoryLab


@pytest.fixture
def plan(tmp_path, monkeypatch, capsys):
    shutil.copytree(manual.ROOT / "examples/overload", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")

    def run(*words, code=0, where=("net.yaml", "--topology", "topology.csv")):
        assert main(["plan", *where, *words]) == code
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in words else out + err

    return run


def edit(old, new):
    text = Path("net.yaml").read_text()
    assert old in text
    Path("net.yaml").write_text(text.replace(old, new))


def by_name(document):
    return {f"{each['service']} {each['ingress']}": each for each in document["routes"]}


def test_it_says_what_is_met_on_which_paths_and_which_links_are_full(plan):
    document = plan("--json")
    routes = by_name(document)
    assert [name for name, route in routes.items() if not route["admitted"]] == ["backup ams"]
    assert sum(each["weight"] for each in routes["video ams"]["branches"]) == 1
    assert len(routes["video ams"]["branches"]) > 1 and routes["backup ams"]["shortage"]["holders"]
    assert all(link["booked"] <= link["capacity"] for link in document["links"])
    assert sum(link["refuses"] for link in document["links"] if link["full"]) == 1


def test_the_manual_shows_what_it_prints(plan):
    (shown,) = manual.blocks(manual.section(manual.read("placement.md"), "plan"), "text")
    assert shown.split() == plan().split()[: len(shown.split())]


def test_each_failure_agrees_with_a_plan_without_that_link(plan):
    failures = plan("--each-failure", "--json")["failures"]
    assert len(failures) == 6 and failures[0]["broken"]
    for failure in failures:
        without = plan("--without-link", failure["src"], failure["dst"], "--json")
        assert without["summary"]["met"] == failure["met"], failure
    text = plan("--each-failure")
    assert (
        "video at ams" in text.partition("If this link is cut")[2] and "2 of 6 single cuts" in text
    )


def test_a_switch_that_is_gone_takes_its_target_with_it(plan):
    states = {route["state"] for route in plan("--without-switch", "fra", "--json")["routes"]}
    assert states == {"down"}


def test_it_draws_the_load(plan):
    assert "Wrote load.svg" in plan("--plot", "load.svg")
    assert "ham" in Path("load.svg").read_text()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--without-link", "ams", "par"], "no link joins 'ams' and 'par'"),
        (["--without-switch", "amss"], "did you mean 'ams'?"),
        (["--plot", "load.txt"], "must end in .png"),
    ],
)
def test_bad_arguments_get_a_sentence(plan, words, complaint):
    assert complaint in plan(*words, code=2)


def test_a_target_with_no_place_and_a_switch_with_no_node_are_named(plan):
    edit("[{address: 10.0.0.2, at: {switch: fra, port: 1}}]", "[10.0.0.2]")
    assert "have no 'at', and are left out: '10.0.0.2'" in plan()
    edit("ham: 5}", "ham: 5, rom: 9}")
    edit("[ams, lon]", "[ams, rom]")
    assert "no node for these switches: 'rom'" in plan(code=2)


def test_on_a_running_controller_it_says_what_would_move_and_changes_nothing(
    plan, tmp_path_factory
):
    graph, web = (
        load_topology("topology.csv").graph,
        {"address": "10.100.0.1", "ingresses": ["ams"]},
    )
    web |= {"targets": ["10.0.0.2"], "demand": "1Mbps"}
    config = {"services": {"web": web}, "search": {"engine": "paper-bmt"}}
    hosts, folder = {"client": "ams", "site": "fra"}, tmp_path_factory.mktemp("lab")
    with MemoryLab(graph, hosts, config, folder=folder) as lab:

        def nodes():
            return [each["nodes"] for each in lab.controller.get("/api/v1/routes")["routes"]]

        wait_for(lambda: nodes() == [["ams", "fra"]], what="the route")
        where = [str(lab.config_file)]
        assert plan("--json", where=where)["summary"]["moved"] == 0
        (route,) = plan("--json", "--without-link", "ams", "fra", where=where)["routes"]
        assert route["branches"][0]["nodes"] == ["ams", "ham", "fra"]
        assert route["move"]["from"][0]["nodes"] == ["ams", "fra"]
        assert nodes() == [["ams", "fra"]]

        def is_met(**every_link):
            def get(name):
                found = lab.controller.get(f"/api/v1/{name}")
                return {name: [e | every_link for e in found[name]]} if name == "links" else found

            return bool(run(from_controller(load_config(lab.config_file), get)).met)

        # Ports count a route's traffic before its flows do, and that is nobody else's load.
        assert is_met(available=0.0)
        assert not is_met(available=0.0, background=1e9)


def test_a_target_behind_a_router_is_where_its_network_is_pinned(plan):
    example = manual.ROOT / "examples/sites"
    shutil.copytree(example, ".", dirs_exist_ok=True)
    edit("  london:\n", "  london:\n    at: {switch: lon, port: 1}\n")
    routes = by_name(plan("--json"))
    assert [routes[f"{name} ams"]["branches"][0]["target"] for name in ("web", "web6")] == [
        *("192.168.3.10", "fd00:192:168:3::10")
    ]


def test_a_flow_is_planned_and_booked_beside_the_services(plan):
    flow = (
        "{to: {address: 10.0.9.9, at: {switch: par, port: 9}}, ingresses: [lon], demand: 100kbps}"
    )
    before = sum(link["booked"] for link in plan("--json")["links"])
    edit("services:", f"flows:\n  sync: {flow}\nservices:")
    document = plan("--json")
    route = by_name(document)["sync lon"]
    assert route["admitted"] and route["branches"][0]["nodes"] == ["lon", "par"]
    assert sum(link["booked"] for link in document["links"]) == pytest.approx(before + 200e3)
