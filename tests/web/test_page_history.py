"""What has happened, and the page's address."""

import pytest

from controller.model.events import Course, Culprit, Event
from controller.model.routes import Report, RouteKey
from controller.web import events
from tests.support import page_backend as scene
from tests.support.page_backend import AWKWARD, NOW, ODD_SERVICE, RENDER_AT_AMS, TAGGED
from tests.web.browser import along


def add_outage(backend, moves):
    """A cut link, and the moves that came of it."""
    known = backend.current.events
    first = known[-1].number + 1
    cause = Event(first, NOW - 2, "link", "link ams - 6 is down", incident=first)
    effects = [
        Event(first + n, NOW - 1, "move", f"move {n}.", RouteKey("render", n), "failure", first)
        for n in range(1, moves + 1)
    ]
    backend.change(events=(*known, cause, *effects))


def test_a_selected_move_shows_the_old_path_the_new_one_and_the_culprit(page):
    page.click(".events button", "failure")
    page.until(lambda: page.links("former") == along("ams", AWKWARD, TAGGED))
    assert page.links("path") == along("ams", "fra", TAGGED)
    assert page.links("culprit") == along(AWKWARD, TAGGED)
    assert {"old path", "new path", "culprit"} <= set(page.texts("#map .key li"))
    assert page.texts(".culprit tbody tr > *") == ["delay", "5\xa0ms", "30\xa0ms"]
    page.shows("#event section:first-child tr", "delay34\xa0ms12\xa0ms")
    page.all("#event .trend .moment")
    page.click(".close")
    page.click("#route dd button", "90 s ago")
    page.shows("#event h3", "Move of render at ams")


def test_an_old_event_may_blame_a_target_or_name_what_is_gone(blank, url, backend):
    gone = Course((("10.0.0.2", (scene.link(1, 8, 9, 1),), 1.0),), {})
    target = Culprit("10.0.0.2", {"state": "answering"}, {"state": "silent"})
    move = Event(5, NOW - 2e5, "move", "x", RENDER_AT_AMS, "target", 5, target, gone)
    reload = Event(6, NOW, "config", "reloaded", incident=6, changes=("added the policy vr",))
    backend.change(events=(move, reload), sites={"10.0.0.2": 3})
    page = blank.open(url, event=5)
    page.shows("#event", "Not on the map now: ams \u2013 9.")
    page.shows("#event dl", "New pathno path")
    page.shows(".culprit", "stateansweringsilent")
    page.until(lambda: page.switches("culprit") == {TAGGED})
    assert page.texts("#event time")[0].count(",") == 1, "another day's event has its date"
    page.open(url, event=6).shows(".changes", "added the policy vr")
    page.open(url, event=2).shows("#event", "does not have this event")


def test_an_outage_is_one_entry_that_opens_into_all_its_moves(page, backend, monkeypatch):
    monkeypatch.setattr(events, "MAX_LISTED", 60)
    add_outage(backend, 130)
    page.poll()
    page.shows(".events > li:first-child", "link ams - 6 is down130 moves")
    assert len(page.texts(".events > li")) == 3
    page.click(".events button")
    page.click(".incident .more button", "The last 50 of 130 shown")
    page.click(".incident .more button", "The last 100 of 130 shown")
    page.until(lambda: len(page.texts(".incident li")) == 130)
    numbers = [text.rpartition("move ")[2] for text in page.texts(".incident li")]
    assert numbers == [f"{n}." for n in range(1, 131)]
    page.click("button[name=events]")
    page.shows(".events > li:first-child", "131 events")
    page.shows(".incident li:first-child", "link ams - 6 is down")


def test_older_incidents_are_counted_and_asked_for_only_when_there_is_news(page, backend, wire):
    for _ in range(60):
        add_outage(backend, 1)
    page.poll()
    page.click(".events > .more button", "The newest 50 of 62 shown")
    page.until(lambda: len(page.texts(".events > li:not(.more)")) == 62)
    asked = wire.asked.copy()
    page.until(lambda: page.poll() or wire.asked["/page/overview"] > asked["/page/overview"] + 3)
    assert wire.asked["/api/v1/incidents"] == asked["/api/v1/incidents"]


def test_it_opens_on_the_least_margin_and_puts_that_route_in_the_address(blank, url, backend):
    def set_margins(*margins):
        routes = zip(backend.current.routes, margins, strict=True)
        met = backend.current.routes[RENDER_AT_AMS]
        reports = {key: Report("met", "", met.report.values, margin) for key, margin in routes}
        backend.change(routes={key: met._replace(report=each) for key, each in reports.items()})

    set_margins(0.3, 0.1, 0.2, 0.9)
    page = blank.open(url)
    page.shows("#route h3", f"render at {AWKWARD}")
    assert page.address() == {"service": "render", "ingress": AWKWARD}
    set_margins(0.3, 0.8, 0.2, 0.9)
    page.click(".services button", ODD_SERVICE)
    page.shows("#route h3", f"{ODD_SERVICE} at ams")
    page.browser.back()
    page.shows("#route h3", f"render at {AWKWARD}")


@pytest.mark.parametrize("kind", ["link", "switch", "move", "path", "detour"])
def test_a_selection_survives_a_reload_and_back(page, kind):
    def select_move():
        page.click("button[name=events]")
        page.click(".incident > button")
        page.click(".incident li button", "placed")

    select, is_shown = {
        "link": (
            lambda: page.find("#network").send_keys("n"),
            lambda: page.links("found") == along("ams", "fra"),
        ),
        "switch": (
            lambda: page.find("#map input").send_keys(AWKWARD),
            lambda: page.switches("found") == {AWKWARD},
        ),
        "move": (
            select_move,
            lambda: page.texts("#event dl") and page.texts(".incident [aria-current=true]"),
        ),
        "path": (
            lambda: page.click(".points .allowed"),
            lambda: len(page.links("pointed")) == 3,
        ),
        "detour": (
            lambda: page.click(".detours li"),
            lambda: page.links("failing") == along("ams", "fra"),
        ),
    }[kind]
    select()
    page.point_at(page.find("h1"))
    page.browser.refresh()
    page.until(is_shown)
    page.click(".ingresses button", AWKWARD)
    page.shows("#route h3", f"render at {AWKWARD}")
    assert not is_shown()
    page.browser.back()
    page.until(is_shown)


def test_nonsense_in_the_address_is_left_out(blank, url):
    page = blank.open(url, event="-1", port="x", tab="none", incident="1e99", other="1")
    page.shows("#route h3", "render")
    assert page.address() == {"service": "render", "ingress": AWKWARD}
