"""The page never looks better than things are, or newer than its news."""

import threading
from dataclasses import replace

import pytest
from selenium.webdriver import Keys
from werkzeug.serving import make_server

from controller.config.model import Http
from controller.model.network import Host, Port, Snapshot
from controller.model.routes import RouteKey
from controller.view import View
from tests.support import page_backend as scene
from tests.support.page_backend import RENDER_AT_AMS, RENDER_AT_AWKWARD, TAGGED
from tests.web.browser import along


def test_an_error_or_a_drain_in_use_comes_before_the_met_slas(page, backend):
    backend.change(routes={RENDER_AT_AMS: backend.current.routes[RENDER_AT_AMS]})
    calm = backend.current
    refused = replace(calm, config_error="net.yaml:3: no such key\nnet.yaml:9: nor this")
    clash = Host("10.100.0.1", "02:00:00:00:00:09", Port(1, 9))
    for view, colour, opening, banners in (
        (calm, "met", "Every SLA is met", []),
        (scene.drained(calm), "degraded", "A drain is still", ["still carries 1 route"]),
        (replace(calm, clashes=(clash,)), "down", "A service has a host's", ["10.100.0.1"]),
        (scene.drained(refused), "down", "The new configuration", ["and 1 more", "NOT safe"]),
    ):
        backend.current = view
        page.poll()
        page.shows(f"#headline.{colour}", opening)
        assert page.browser.title.startswith(opening)
        shown = zip(banners, page.texts(".banner"), strict=True)
        assert all(words in text for words, text in shown)
    page.click(".banner button")
    page.shows(".notices", "nor this")


def test_a_service_with_one_route_down_is_not_called_down(page, backend):
    met, down = (backend.current.routes[key] for key in (RENDER_AT_AMS, RENDER_AT_AWKWARD))
    routes = {RouteKey("render", switch): met for switch in range(1, 33)}
    backend.change(routes=routes | {RENDER_AT_AWKWARD: down, scene.GAME_AT_AMS: down})
    page.poll()
    page.until(lambda: page.texts(".services .badge") == ["down", "1 of 32 down"])


def test_a_route_whose_request_fails_is_not_shown_as_met_or_live(page, wire):
    wire.refused["/api/v1/explain"] = 500
    page.poll()
    page.shows("#route .outdated", "Not current")
    assert page.texts("#route .badge") == ["not current"]
    assert page.texts("#freshness") == ["partly stale"]
    assert not page.links("path") and page.links("stale") == along("ams", "fra", TAGGED)
    wire.refused.clear()
    page.poll()
    page.until(lambda: page.texts("#route .badge, #freshness") == ["live", "met"])


def test_a_request_that_hangs_counts_as_failed(page, wire):
    hurry = "const wait = setTimeout; window.setTimeout = (f, ms) => wait(f, ms / 10)"
    page.browser.execute_script(hurry)
    wire.hold("/api/v1/explain")
    page.poll()
    page.shows("#route .outdated", "slow to answer")
    assert page.texts("#route .badge") == ["not current"]


@pytest.mark.parametrize(
    ("path", "selection", "part"),
    [
        ("/page/trend", {"service": "render", "ingress": "ams"}, ".trend"),
        ("/page/link", {"switch": "ams", "port": 2}, ".use"),
        ("/api/v1/incidents", {}, ".events"),
    ],
)
def test_any_part_whose_request_fails_says_so(blank, url, backend, wire, path, selection, part):
    page = blank.open(url, **selection)
    page.all(part)
    wire.refused[path] = 500
    known = backend.current.events
    backend.change(events=(*known, known[-1]._replace(number=5)))
    page.poll()
    page.shows(f".outdated:has(+ .stale {part})", "refused on the wire")
    assert page.texts("#freshness") == ["partly stale"]
    wire.refused.clear()
    page.poll()
    page.until(lambda: not page.texts(".stale, .outdated"))


def test_it_says_when_the_controller_is_gone_and_carries_on_when_it_is_back(page, server):
    server.shutdown()
    server.server_close()
    page.poll()
    page.shows("[role=alert]", "does not answer. What you see is from")
    assert "met" not in page.texts("#headline")[0] and page.texts("main.stale")
    assert set(page.texts(".badge")) == {"not current"}
    with make_server("127.0.0.1", server.port, server.app, threaded=True) as again:
        threading.Thread(target=again.serve_forever, args=(0.005,)).start()
        try:
            page.poll()
            page.until(lambda: not page.texts("[role=alert], .stale"))
        finally:
            again.shutdown()


def test_during_a_restart_nothing_is_blamed_and_the_selection_stays(page, backend, url):
    running = backend.current
    backend.current = View(0.0, running.config, Snapshot())
    page.poll()
    page.shows("#route .outdated", "still discovering the network")
    page.shows(".ingresses", "Discovering the network")
    page.browser.refresh()
    page.shows("#route .empty", "still discovering the network")
    page.open(url, service="render", ingress="ams", switch="ams", port=2)
    page.shows("#link", "still discovering the network")
    backend.current = running
    page.poll()
    page.shows(".use li", "render at ams")


def test_it_asks_for_the_token_with_the_focus_in_the_field(blank, url, backend):
    backend.configure(http=Http(token="right"))
    page = blank.open(url, service="render", ingress="ams")
    page.all("#token:focus")
    page.press("wrong", Keys.ENTER)
    page.shows(".token", "refused")
    assert page.texts("main") == []
    page.press("right", Keys.ENTER)
    page.shows("#route h3", "render")
    page.browser.execute_script("sessionStorage.clear()")
