"""`pareto-sdn status` and `explain`, against the application on a loopback port."""

import json
import re
import socket
from dataclasses import replace

import pytest

from controller.cli import client
from controller.config.model import Http
from controller.model.routes import RouteKey
from controller.view import Unavailable
from tests.support import page_backend as scene
from tests.support.page_backend import AWKWARD, ODD_SERVICE, RENDER_AT_AMS, TAGGED

TOKEN = "0123456789abcdef0123"


def line_with(text, *words):
    [line] = [line for line in text.splitlines() if all(word in line for word in words)]
    return line


def test_status_puts_problems_first_with_their_causes(command):
    text = command("status")
    assert text.startswith("1 down and 1 degraded of 4 routes.")
    down = line_with(text, "render", AWKWARD, "down", "no path meets the SLA")
    degraded = line_with(text, ODD_SERVICE, "degraded", "over 3 ms", "approximate front")
    met = line_with(text, "render", "met", "12 ms", "40%", "1 link unprotected")
    assert text.index(down) < text.index(degraded) < text.index(met)


def test_status_shows_what_the_link_table_lacks(command):
    text = command("status")
    assert f"rows that match no link: 1\n  line 7: ams - {TAGGED}\n" in text
    assert f"no row in the link table: 1\n  fra port 3 - {AWKWARD} port 3\n" in text
    assert "(capacity, cost)" in text


def test_status_of_many_routes_keeps_the_worst(command, backend):
    good = backend.current.routes[RENDER_AT_AMS]
    many = {RouteKey("render", switch): good for switch in range(100, 150)}
    backend.change(routes=many | backend.current.routes)
    text = command("status")
    assert "worst 30 of 54 routes" in text and "no path meets the SLA" in text
    assert command("status", "--all").count("1 link unprotected") == 51


def test_status_check_fails_unless_all_is_well(command, backend):
    command("status", "--check", code=1)
    backend.change(routes={RENDER_AT_AMS: backend.current.routes[RENDER_AT_AMS]})
    assert command("status", "--check").startswith("Every SLA is met")
    backend.change(ready=False)
    assert "Still discovering" in command("status", "--check", code=1)


def test_json_is_the_apis(command, client):
    status = json.loads(command("status", ODD_SERVICE, "--json"))
    assert [service["name"] for service in status["services"]] == [ODD_SERVICE]
    assert [route["ingress"] for route in status["routes"]] == ["ams", AWKWARD]
    explanation = json.loads(command("explain", "render", "ams", "--json"))
    assert (
        explanation["paths"] == client.get("/api/v1/front?service=render&ingress=1").json["paths"]
    )


def test_explain_shows_the_front_the_broken_bounds_the_winner_and_the_last_move(command):
    text = command("explain", "render", "ams")
    line_with(text, "delay <= 20 ms, bandwidth >= 20 Mbit/s", "prefers cost, then delay")
    line_with(text, "Why", "It is the cheapest.")
    line_with(text, "Last move", "90 s ago (failure)", f"the link to {TAGGED} failed")
    line_with(text, "*+", "12 ms", "has the lowest cost")
    line_with(text, "! 34 ms", "! 10 Mbit/s", "is over 20 ms")
    line_with(text, f"3  ams > {AWKWARD} > {TAGGED}")


def test_a_narrow_terminal_cuts_no_value_short(command, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "30")
    line_with(command("explain", "render", "ams"), "10.0.0.2", "! 34 ms", "! 10 Mbit/s", "1.5")


def test_explain_all_lists_the_detours(command):
    text = command("explain", "render", "ams", "--all")
    line_with(text, "ams - fra", f"ams > {AWKWARD} > {TAGGED}", f"fra > {AWKWARD} > ams")
    line_with(text, f"fra - {TAGGED}", "none")


def test_explain_shortens_a_long_front_but_keeps_a_path_that_is_ruled_out(command, monkeypatch):
    best, second, ruled_out = scene.RENDER_FRONT
    monkeypatch.setattr(scene, "RENDER_FRONT", (best, *[second] * 40, ruled_out))
    text = command("explain", "render", "ams")
    shown = int(re.search(r"(\d+) of 42 paths", text)[1])
    assert text.count("10.0.0.2  ") == shown < 42 and "is over 20 ms" in text


def test_explain_covers_a_route_with_no_path_and_one_with_no_link(command):
    assert "No target can be reached." in command("explain", "render", AWKWARD)
    assert "unlimited" in command("explain", ODD_SERVICE, "ams")
    assert "approximate" in command("explain", ODD_SERVICE, AWKWARD)


def test_no_name_reaches_the_terminal_as_an_escape_or_as_markup(command, backend):
    name = "\x1b]0;x\x07\x9b2J[/red]:smile:\u202e"
    backend.configure(switches={name: 1})
    for words in (["status"], ["explain", "render", "1"]):
        assert r"\x1b]0;x\x07\x9b2J[/red]:smile:\u202e" in command(*words)
    assert command("explain", "render", "1", "--json").isascii()


def test_a_wrong_name_gets_the_right_ones(command):
    assert "'render'" in command("explain", "rendr", "ams", code=2)
    assert "'render'" in command("status", "rendr", code=2)


def test_the_token_comes_from_the_environment_or_the_configuration(
    command, backend, server, monkeypatch, tmp_path
):
    backend.configure(http=Http(token=TOKEN))
    assert "needs a token" in command("status", code=2)
    file = tmp_path / "net.yaml"
    file.write_text(f"version: 1\nhttp: {{listen: '127.0.0.1:{server.port}', token: {TOKEN}}}\n")
    command("status", "--config", str(file))
    monkeypatch.setenv("PARETO_SDN_TOKEN", "another")
    assert "refused the token" in command("status", code=2)
    monkeypatch.setenv("PARETO_SDN_TOKEN", TOKEN)
    command("status")


def test_a_broken_configuration_does_not_keep_status_from_asking(
    command, server, monkeypatch, tmp_path
):
    (tmp_path / "net.yaml").write_text("services: [")
    monkeypatch.delenv("PARETO_SDN_URL")
    monkeypatch.setenv("PARETO_SDN_CONFIG", str(tmp_path / "net.yaml"))
    monkeypatch.setattr(client, "Http", lambda: replace(Http(), port=server.port))
    text = command("status")
    assert "of 4 routes" in text and "trying the default address" in text


def test_a_controller_that_is_not_there_gets_one_sentence(command):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        text = command("status", "--url", f"127.0.0.1:{silent.getsockname()[1]}", code=2)
    assert text.startswith("no controller answers at") and text.count("\n") == 1


@pytest.mark.parametrize("url", ["ftp://127.0.0.1", "http://", "127.0.0.1:port", "http://[", "a b"])
def test_a_bad_url_is_refused(command, url):
    assert "is not an address" in command("status", "--url", url, code=2)


def test_a_busy_controller_is_asked_again(command, backend, monkeypatch):
    backend.failure = Unavailable("the planner is starting")
    monkeypatch.setattr(client.time, "sleep", lambda _: None)
    assert "the planner is starting" in command("explain", "render", "ams", code=2)
    monkeypatch.setattr(client.time, "sleep", lambda _: setattr(backend, "failure", None))
    assert "cheapest" in command("explain", "render", "ams")


def test_explain_and_status_show_branches_and_who_keeps_a_demand_out(command, backend):
    backend.current = scene.contended(backend.current)
    text = command("explain", "render", "ams", "--all")
    assert line_with(text, "Branch 1", f"75%: ams > fra > {TAGGED}, to 10.0.0.2")
    assert line_with(text, "Branch 2", f"25%: ams > {AWKWARD} > {TAGGED}")
    assert line_with(text, "Demand", "80 Mbit/s back; booked, but not protected, as switch 6")
    assert line_with(text, "Protected", "1 of 4 links") and line_with(text, f"ams - {AWKWARD}")

    text = command("explain", ODD_SERVICE, AWKWARD)
    assert line_with(text, "Path", "limited to 65 Mbit/s to the target").endswith("target")
    assert line_with(text, "Demand", "refused")
    held = "has 20 Mbit/s of 90 Mbit/s booked, by render at ams (20 Mbit/s)"
    assert line_with(text, "No room", f"link {AWKWARD} - ams {held}")

    text = command("status")
    assert line_with(text, "render", "2 branches")
    assert f"refused: 1\n  {ODD_SERVICE} at {AWKWARD} (link {AWKWARD} - ams has no room)" in text
    assert "not protected: 1\n  render at ams: switch 6 takes no meters" in text
    assert f"bookings: 1\n  {ODD_SERVICE} at {AWKWARD} (beyond 65 Mbit/s out)" in text
    assert "one by one: 1\n  it took more than 30 s" in text
