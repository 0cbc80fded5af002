"""What the operator sees of a controller under ryu-manager, with real switches."""

import contextlib
import json
import re
import socket
import subprocess
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest
import yaml

from controller.cli import main
from mininet_topos.lab import Lab, wait_for
from mininet_topos.observe import delay_errors
from tests.lab.networks import graph
from tests.support.manual import blocks, read
from tests.support.page_backend import TAGGED
from tests.web.browser import Page, along, start_browser
from tests.web.described import check
from tests.web.scrapes import ALERTS, PANEL_QUERIES, PROMETHEUS_FILES, Scrape, tool

SITE = "San Jose, CA/1"
CONFIG = {
    "policies": {
        "cheap": {"max": {"delay": "50ms"}, "prefer": ["cost", "delay"]},
        "hopeless": {"max": {"delay": "1ms"}},
    },
    "services": {
        "render": {"address": "10.100.0.1", "targets": ["10.0.0.2"], "policy": "cheap"},
        "game": {"address": "10.100.0.2", "targets": ["10.0.0.2"], "policy": "hopeless"},
    },
    "drain": {"switches": ["spare"]},
    "cluster": {"lease": "60s"},
}


@pytest.fixture(scope="module")
def lab():
    """The cheapest way from ams to the site is by TAGGED, and the direct one is too slow."""
    network = graph(
        ("ams", TAGGED, {"delay": 10, "cost": 2}),
        (TAGGED, SITE, {"delay": 10, "cost": 2}),
        ("ams", "fra", {"delay": 3, "cost": 5}),
        ("fra", SITE, {"delay": 3, "cost": 5}),
        ("ams", SITE, {"delay": 70, "cost": 1}),
        ("fra", TAGGED, {"delay": 30, "cost": 9}),
        ("fra", "spare", {"delay": 1, "cost": 1}),
    )
    with Lab(network, hosts={"client": "ams", "server": SITE}, config=CONFIG, standbys=1) as lab:
        # A master by itself has a cluster's series too.
        next(each for each in lab.controllers if each is not lab.controller).stop()
        lab.serve("server")
        for service in CONFIG["services"].values():
            reach(lab, service["address"])
        lab.cut("fra", TAGGED)
        lab.cut("fra", "spare")
        wait_for(lambda: states(lab) == {"render": "met", "game": "degraded"}, 30, "the routes")
        wait_for(lambda: delay_errors(lab)[-1] < 0.00075, 30, "true delays")
        yield lab


@pytest.fixture(scope="module")
def url(lab):
    return lab.forward()


def reach(lab, address):
    wait_for(lambda: lab.who_answers("client", address) == "server", 30, "an answer")


def states(lab):
    return {s["name"]: s["state"] for s in lab.controller.get("/api/v1/services")["services"]}


def scrape(lab):
    return Scrape(lab.controller.request("GET", "/metrics").text)


@contextlib.contextmanager
def prometheus(target, folder):
    """Runs the shipped configuration, but faster and on our own ports. Yields a way to ask it."""
    config = yaml.safe_load((PROMETHEUS_FILES / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(PROMETHEUS_FILES / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"] = [{"targets": [target]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    log = folder / "log"
    command = [tool("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    with log.open("w") as output:
        server = subprocess.Popen(
            [*command, "--web.listen-address=127.0.0.1:0"], cwd=folder, stderr=output
        )

    def ask(operation, **parameters):
        with contextlib.closing(HTTPConnection(address, timeout=30)) as connection:
            connection.request("GET", f"/api/v1/{operation}?{urlencode(parameters)}")
            answer = json.load(connection.getresponse())
        assert answer["status"] == "success", (parameters, answer)
        return answer["data"]

    try:
        wait_for(lambda: "ready to receive" in log.read_text(), 30, "Prometheus to start")
        address = re.search(r'msg="Listening on".* address=(\S+)', log.read_text())[1]
        yield ask
    finally:
        server.kill()
        server.wait()


def test_every_query_of_the_dashboard_the_alerts_and_the_manual_finds_real_series(
    lab, url, tmp_path
):
    target = url.removeprefix("http://")
    variables = {"$instance": target, "$service": ".*", "$__rate_interval": "1m"}
    panels = [re.sub(r"\$\w+", lambda name: variables[name[0]], each) for each in PANEL_QUERIES]
    selectors = re.findall(r"(?:pareto_sdn_\w+|\bup\b)(?:\{.*?\})?", " ".join(ALERTS.values()))
    manual = blocks(read("metrics.md"), "promql")[0].split("\n\n")
    with prometheus(target, tmp_path) as ask:

        def finds(query):
            return ask("query", query=query)["result"]

        lab.controller.request("PUT", "/api/v1/targets/10.0.0.2/load", {"load": 0.4})
        wait_for(lambda: finds("count_over_time(pareto_sdn_ready[1m]) > 2"), 60, "three scrapes")
        assert [query for query in (*panels, *selectors, *manual) if not finds(query)] == []
        rules = [rule for group in ask("rules")["groups"] for rule in group["rules"]]
    assert {rule["name"]: rule["health"] for rule in rules} == dict.fromkeys(ALERTS, "ok")
    raised = {rule["name"]: rule["alerts"] for rule in rules if rule["alerts"]}
    assert {alert["labels"]["src"] for alert in raised["ParetoSdnLinkDown"]} == {"fra", TAGGED}
    assert "ParetoSdnRoutesDown" not in raised
    assert [alert["labels"]["service"] for alert in raised["ParetoSdnSlaBroken"]] == ["game"]


def test_real_answers_are_as_described(lab):
    route = urlencode({"service": "render", "ingress": "ams"})
    lists = ("status", "topology", "links", "services", "routes?detours=true")
    lists += ("events", "incidents", "drains")
    for name in (*lists, f"front?{route}", f"explain?{route}"):
        path = f"/api/v1/{name}"
        check("GET", path.partition("?")[0], 200, lab.controller.get(path))
    policy = {"avoid": {"switches": ["fra"]}, "prefer": ["delay"]}
    answer = lab.controller.post(
        "/api/v1/what-if", {"source": "ams", "targets": [SITE], "policy": policy}
    )
    check("POST", "/api/v1/what-if", 200, answer)
    assert answer["paths"][answer["winner"]]["nodes"] == ["ams", TAGGED, SITE]
    check("POST", "/api/v1/reload", 200, lab.controller.post("/api/v1/reload"))


def test_status_and_explain_tell_why(url, capsys):
    assert main(["status", "--check", "--url", url]) == 1
    assert re.search(r"game +ams +degraded .* 1 ms", capsys.readouterr().out)
    assert main(["explain", "render", "ams", "--url", url]) == 0
    text = capsys.readouterr().out
    assert f"Path       ams > {TAGGED} > {SITE}, to 10.0.0.2" in text
    # A measured delay lies on either side of the true one, so its digits say nothing.
    too_slow = re.search(r"! ([\d.]+) ms .* 50 ms", text)
    assert float(too_slow[1]) == pytest.approx(70, abs=1)


def test_clients_that_stall_hold_up_neither_probes_nor_other_scrapes(lab):
    request = "GET {} HTTP/1.1\r\nHost: localhost\r\n\r\n"
    stalls = [
        "",
        "GET /metrics HTTP/1.1\r\nHost: local",
        "POST /api/v1/what-if HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        "Content-Length: 100\r\n\r\n{",
        # More than the sockets can hold, so that the controller is stuck within an answer.
        request.format("/static/vendor/cytoscape/cytoscape.min.js") * 20,
    ]
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(lab.controller.connect()) for _ in range(10 * len(stalls))]
        for client, text in zip(clients, stalls * 10, strict=True):
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            client.sendall(text.encode())
        before = scrape(lab)

        def probes_went_on():
            now = scrape(lab)
            assert now.values("link_up") == before.values("link_up")
            [then], [since] = (s.values("packet_ins_total", outcome="probe") for s in (before, now))
            return since > then + 100

        wait_for(probes_went_on, 30, "more probes", interval=0.2)
        assert lab.controller.post("/api/v1/what-if", {"source": "ams", "targets": ["fra"]})[
            "paths"
        ]
        # All that was while they were connected, and in the end they are not.
        clients[0].setblocking(False)
        with pytest.raises(BlockingIOError):
            clients[0].recv(1)
        clients[0].settimeout(30)
        assert clients[0].recv(1) == b""


def test_a_client_that_sends_far_too_much_still_gets_its_refusal(lab):
    assert lab.controller.request("POST", "/api/v1/what-if", "x" * 20_000_000).status == 413


def test_the_page_follows_a_route_around_a_cut_link(lab, url):
    with start_browser() as browser:
        page = Page(browser).open(url, service="render", ingress="ams")
        page.until(lambda: frozenset(("ams", TAGGED)) in page.links("path"))
        lab.cut("ams", TAGGED)
        page.until(lambda: frozenset(("ams", "fra")) in page.links("path"))
        page.click(".incident > button", TAGGED)
        page.click(".incident li button", "render at ams")
        page.until(lambda: page.links("culprit") == along("ams", TAGGED))
        assert page.links("former") == along("ams", TAGGED, SITE)
        page.find("#network").send_keys("n")
        page.shows(".use", "render at ams")
        page.shows(".loss", "would")
        assert page.complaints() == []
    lab.restore("ams", TAGGED)


def test_a_removed_service_and_a_removed_link_take_their_series_with_them(lab):
    def link_series():
        return [s for s in scrape(lab).samples if {"ams", SITE} <= set(s.labels.values())]

    assert scrape(lab).naming("game") and link_series()
    lab.configure({"services": {"game": None}})
    link = lab.link("ams", SITE)
    for switch, port in ((link.a, link.a_port), (link.b, link.b_port)):
        lab.vsctl(switch, "del-port", f"{lab.switches[switch].bridge}-eth{port}")
    wait_for(lambda: not scrape(lab).naming("game") and not link_series(), 30, "the series to go")
    assert scrape(lab).naming("render")
