"""The commands of an operator's day, and what the page asks of one link."""

import json
import re
import time
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from controller.cli import drains, events
from controller.config.model import Drain
from controller.errors import InputError
from controller.model.events import Event
from controller.model.network import Host, Port
from controller.web import events as web_events
from tests.support import page_backend as scene
from tests.support.page_backend import AWKWARD, NOW, ODD_SERVICE, RENDER_AT_AMS, TAGGED
from tests.web.test_commands import line_with


def numbers(command, *words):
    return [event["number"] for event in json.loads(command("events", *words, "--json"))["events"]]


def with_outage(backend, moves):
    """Incident 5: a cut, and its moves."""
    move = backend.current.events[2]._replace(at=NOW - 1, incident=5)
    cut = Event(5, NOW - 1, "link", "link ams:2 - fra:1 has a port down", incident=5)
    more = (move._replace(number=6 + n) for n in range(moves))
    backend.change(events=(*backend.current.events, cut, *more))


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--link", "FRA", "ams"], [("render", "ams")]),
        (["--link", "ams", "4"], [(ODD_SERVICE, AWKWARD)]),
        (["--link", "ams", "6"], []),
        (["--switch", "fra"], [("render", "ams")]),
        (["--switch", "4"], [("render", AWKWARD), (ODD_SERVICE, AWKWARD)]),
        (["--target", "10.0.0.3", "--switch", "4"], [(ODD_SERVICE, AWKWARD)]),
        (["render", "--switch", "ams"], [("render", "ams")]),
    ],
)
def test_routes_are_found_by_what_they_use(command, words, expected):
    routes = json.loads(command("routes", *words, "--json"))["routes"]
    assert [(route["service"], route["ingress"]) for route in routes] == expected
    assert command("routes", *words).startswith(f"{len(expected)} route")


def test_a_slip_does_not_pass_for_a_link_with_no_routes(command):
    assert "no link joins" in command("routes", "--link", "fra", "6", code=2)
    assert "no service has the target" in command("routes", "--target", "10.0.0.77", code=2)


def test_links_and_hosts(command):
    text = command("links")
    assert text.startswith("6 of 7 links up.")
    assert text.index("port down") < text.index(line_with(text, "ams:2 - fra:1", "5 ms", "40%"))
    line_with(text, "fra:3", "assumed capacity, cost")
    text = command("hosts")
    line_with(text, "10.0.0.2", "02:00:00:00:00:02", TAGGED, "render")
    line_with(text, "10.0.0.9", "not found", "not answering")
    assert re.search(r"10.0.0.2 +ams > fra .* 2 Mbit/s +as it has room, 5 s ago", text)
    assert len(json.loads(command("hosts", "--json"))["hosts"]) == 2
    assert len(json.loads(command("links", "--json"))["links"]) == 14


@pytest.mark.parametrize("names", [("RENDER", "Ams"), ("render", "10.0.0.3"), ("10.100.0.1", "1")])
def test_explain_takes_any_case_and_addresses(command, names):
    text = command("explain", *names)
    assert text.startswith("render at ams: met")
    line_with(text, "from ", f"ams > {AWKWARD} > {TAGGED}, to 10.0.0.2", "delay 34 ms")
    line_with(text, "blame", "delay from 5 ms to 30 ms")
    line_with(command("status", names[0]), "10.100.0.1", "1 down", "1/2")


def test_names_that_differ_only_in_case_are_not_guessed_at(command, backend):
    backend.configure(switches={"ams": 1, "AMS": 2})
    assert command("explain", "render", "ams").startswith("render at ams")
    assert "no switch is named" in command("explain", "render", "Ams", code=2)
    assert "no host with" in command("explain", "render", "10.0.0.77", code=2)


def test_while_the_network_is_unknown_nothing_is_called_missing(client, backend):
    backend.change(ready=False, routes={})
    for ingress in ("ams", "77"):
        assert client.get(f"/api/v1/explain?service=render&ingress={ingress}").status_code == 503


def test_events_filter_by_time(command, backend, monkeypatch):
    monkeypatch.setenv("TZ", "XXX-5:30")
    time.tzset()
    try:
        backend.change(wall_time=time.time())
        ago = datetime.now() - timedelta(seconds=150)
        for since in ("150s", "2.5min", f"{ago:%H:%M:%S}", f"{ago:%Y-%m-%d %H:%M:%S}"):
            assert numbers(command, "--since", since) == [3, 4]
    finally:
        monkeypatch.undo()
        time.tzset()


def test_events_filter_by_more(command, backend):
    assert numbers(command, "--since", "250s", "--until", "1min") == [2, 3]
    assert "is not a time such as" in command("events", "--since", "lately", code=2)
    backend.configure(services={})
    assert numbers(command, "--service", "render", "--ingress", "ams") == [2, 3]


def test_an_outage_is_one_entry_that_opens_into_its_moves(command, backend, monkeypatch):
    monkeypatch.setattr(web_events, "MAX_LISTED", 25)
    with_outage(backend, moves=60)
    text = command("events", "--service", "render", "--since", "1min")
    assert "has a port down" in text.splitlines()[0]
    assert text.count("moved (failure)") == events.MAX_MOVES
    line_with(text, "60 moves", "--incident 5")
    assert command("events", "--incident", "5").count("moved (failure)") == 60
    assert command("events", "--all").count("moved (") == 62
    assert numbers(command) == list(range(1, 66))
    monkeypatch.setattr(events, "MAX_INCIDENTS", 2)
    assert command("events").startswith("The last 2 of 4 incidents")


def test_follow_prints_each_event_once_and_outlasts_a_restart(command, backend, monkeypatch):
    def stop():
        raise KeyboardInterrupt

    anew = (Event(1, NOW, "task", "has started", incident=1),)
    steps = [lambda: with_outage(backend, 1), dict, lambda: backend.change(events=anew), dict, stop]
    monkeypatch.setattr(events.time, "sleep", lambda _: steps.pop(0)())
    text = command("events", "--follow", "--since", "2s", code=130)
    assert (text.count("port down"), text.count("moved"), text.count("has started")) == (1, 1, 1)


def test_reload_says_what_has_changed_or_why_nothing_has(command, backend):
    assert command("reload") == "Reloaded. Nothing has changed.\n"
    change = Event(5, NOW - 2, "config", "reloaded", incident=5, changes=("drain.links: added",))
    backend.change(events=(change,))
    assert command("reload") == "Reloaded, with these changes:\n  drain.links: added\n"
    backend.change(events=(change, change._replace(number=6, changes=())))
    assert "2 s ago:\n  drain.links: added\n" in command("reload")
    backend.failure = InputError("net.yaml:2: one\nnet.yaml:3: two")
    assert command("reload", code=2).startswith("net.yaml:2: one\nnet.yaml:3: two\nThe old")


@pytest.mark.parametrize(
    "harm",
    [
        {"config_error": "net.yaml:2: odd"},
        {"clashes": (Host("10.100.0.1", "02:00:00:00:00:09", Port(1, 7)),)},
    ],
)
def test_status_opens_with_an_error_and_its_check_fails(command, backend, harm):
    backend.change(routes={RENDER_AT_AMS: backend.current.routes[RENDER_AT_AMS]}, **harm)
    assert command("status", "--check", code=1).startswith("error: ")


def test_drains_say_what_they_carry(command, backend):
    assert command("drains") == "Nothing is drained.\n"
    backend.current = scene.drained(backend.current)
    text = command("drains", code=1)
    line_with(
        text, "NOT SAFE: link ams - fra", "1 route (render at ams)", "detours of 1", "2 paths"
    )
    line_with(text, "safe: link ams - 6 carries nothing")
    line_with(text, "NOT SAFE", TAGGED, "matches nothing")
    text = command("status")
    assert text.startswith("warning: Drains that are NOT safe") and "out of use" not in text


@pytest.mark.parametrize("doubt", ["stale", "config_error", "ready"])
def test_a_drain_that_may_not_be_in_force_is_not_safe(command, backend, doubt):
    backend.stale = doubt == "stale"
    backend.change(**{"config_error": {doubt: "odd"}, "ready": {doubt: False}}.get(doubt, {}))
    assert command("drains", code=1).startswith("NOT SAFE")


def test_wait_ends_when_all_are_safe_or_cannot_become_so(command, backend, monkeypatch):
    view = scene.drained(backend.current)
    busy, safe, _ = view.drains
    monkeypatch.setattr(drains.time, "sleep", lambda _: backend.change(drains=(safe,)))
    backend.current = replace(view, drains=(busy, safe))
    command("drains", "--wait", "--timeout", "0", code=1)
    assert "waiting: link ams - fra still carries" in command("drains", "--wait")
    backend.current = view
    assert "matches nothing" in command("drains", "--wait", code=1)


def test_the_page_learns_a_links_routes_and_what_its_loss_would_do(client, backend):
    link = client.get("/page/link?src=fra&src_port=1").json
    assert [route["service"] for route in link["routes"]] == ["render"]
    assert link["trend"]["rows"][-1] == [0, 0.012, 0, pytest.approx(0.4)]
    for port, unprotected in ((1, 0), (2, 1)):
        loss = client.get(f"/page/loss?src=fra&src_port={port}").json
        assert (len(loss["broken"]), loss["unprotected"]) == (1, unprotected)
    assert client.get("/page/link?src=fra&src_port=9").status_code == 404
    backend.configure(drain=Drain(frozenset({6})))
    assert client.get("/page/overview").json["links"][-1][4:] == ["port down", True, False]
