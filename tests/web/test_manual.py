import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from controller.config.model import Drain
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.model.routes import Route, RouteKey
from controller.policy.shortages import MAX_HOLDERS
from tests.support import manual
from tests.support.page_backend import (
    AMS_FRA,
    GAME_AT_AWKWARD,
    RENDER_AT_AMS,
    both_ways,
    clustered,
    contended,
    drained,
    measured,
)
from tests.web.described import DESCRIPTION
from tests.web.scrapes import ALERTS, Scrape, tool

API, METRICS = manual.read("api.md"), manual.read("metrics.md")


def test_the_examples_of_the_api_and_its_commands_work(url, backend):
    tool("curl")
    pages = API, manual.read("events.md")
    script = "".join(block for page in pages for block in manual.blocks(page, "sh")).replace(
        "http://127.0.0.1:9653", url
    )
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    variables = {"PATH": path, "PARETO_SDN_URL": url}
    result = subprocess.run(["sh", "-e"], input=script.encode(), env=variables, capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")
    assert {call[0] for call in backend.calls} == {"explain", "what_if", "report_load", "reload"}


def test_every_operation_is_listed():
    paths = DESCRIPTION["paths"]
    described = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    listed = manual.first_column(manual.section(API, "Operations").partition("###")[0])
    assert listed == described


def test_every_series_and_alert_is_listed(client, backend):
    backend.current = clustered(backend.current)
    exported = re.findall(r"# TYPE pareto_sdn_(\w+)", client.get("/metrics").text)
    names = {re.sub(r"^process_.*", "process_*", name) for name in exported}
    assert manual.first_column(manual.section(METRICS, "Series")) == names
    assert {
        f"ParetoSdn{name}" for name in manual.first_column(manual.section(METRICS, "Alerts"))
    } == {*ALERTS}


def test_no_subject_has_more_series_than_stated(client, backend):
    assumed = frozenset(BUILT_IN_CRITERIA) - {"hops", "load", "utilisation"} | {"capacity", "risk"}
    worst = both_ways({AMS_FRA: measured(0.001, assumed=assumed)})
    backend.change(snapshot=replace(backend.current.snapshot, links={}, unverified=worst))
    backend.change(quiet_for={("render", "10.0.0.2"): 5.0})
    view = contended(backend.current)
    game, render = view.routes[GAME_AT_AWKWARD], view.routes[RENDER_AT_AMS]
    holders = tuple((RouteKey("render", switch), 1e6) for switch in range(1, MAX_HOLDERS + 1))
    report = render.report._replace(values={**render.report.values, "utilisation": 0.5})
    report = report._replace(shortage=game.report.shortage._replace(holders=holders))
    branches = tuple(each._replace(limits=(1e6, 1e6)) for each in render.route.branches)
    view.routes[RENDER_AT_AMS] = render._replace(route=Route(branches), report=report)
    backend.current = clustered(drained(view))
    backend.configure(drain=Drain(switches=frozenset({1})))
    samples = Scrape(client.get("/metrics").text).samples
    rows = re.findall(
        r"\| (.*?) \| (\d+)(?:, and (\d))?", manual.section(METRICS, "How many series")
    )
    stated = {subject: int(fixed) + int(own or 0) for subject, fixed, own in rows}

    def count(without=(), **labels):
        return sum(
            labels.items() <= sample.labels.items() and sample.labels.keys().isdisjoint(without)
            for sample in samples
        )

    assert count(without=("src", "service", "switch", "kind")) <= stated.pop("Controller")
    assert stated == {
        "Direction of a link": count(src="ams", dst="fra"),
        "Route": count(service="render", ingress="ams", without=("branch",)),
        "Branch of a split route": count(branch="1"),
        "Service": count(service="render", without=("ingress", "target")),
        "Target of a service": count(target="10.0.0.2", without=("ingress",)),
        "Switch": count(switch="ams"),
        "Drain": count(name="ams - fra"),
    }
