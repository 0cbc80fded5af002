"""The page's links, switches and drains."""

from dataclasses import replace

import pytest
from selenium.webdriver import Keys

from controller.config.model import Drain
from controller.model.routes import Report, RouteKey
from controller.view import DrainView, Forecast, Usage
from tests.support import page_backend as scene
from tests.support.page_backend import AWKWARD, RENDER_AT_AMS, TAGGED
from tests.web.browser import along

AMS_FRA = "ams \u2013 fra"


def test_a_clicked_link_stays_with_its_values_its_routes_and_its_last_minutes(page):
    page.point_on_map(page.middle_of("ams", "fra")).click().perform()
    page.point_at(page.find("h1"))
    page.shows(".use li", "render at ams")
    assert page.texts("#link h3") == [AMS_FRA] and page.links("found") == along("ams", "fra")
    values = dict(zip(page.texts("#link dt"), page.texts("#link dd"), strict=True))
    assert (values["delay"], values["load"]) == ("5\xa0ms", "40%")
    page.shows(".use li", "4\xa0Mbit/s out, 9\xa0Mbit/s back")
    assert page.texts(".trend figcaption") == ["delay 12\xa0ms to 34\xa0ms", "loss 0%", "load 40%"]
    page.click(".use button")
    page.shows("#route h3", "render at ams")
    assert not page.links("found")


def test_a_link_is_reached_by_keyboard_on_the_map_and_from_its_switch(page):
    page.find("#network").send_keys("n")
    page.shows("#link h3", AMS_FRA)
    page.press("n")
    page.shows("#link h3", f"fra \u2013 {TAGGED}")
    page.press("p")
    page.shows("#link h3", AMS_FRA)
    page.press(Keys.ESCAPE)
    page.shows("#route h3", "render at ams")

    page.find("#map input").send_keys("san jo", Keys.ENTER)
    page.shows("#switch h3", AWKWARD)
    page.find(".picks button").send_keys(Keys.END, Keys.ENTER)
    page.shows(".ends", f"{TAGGED} port 4, {AWKWARD} port 5")
    assert page.texts("#detail:focus")


def test_what_a_links_loss_would_do_is_worked_out_once_and_not_at_each_poll(blank, url, wire):
    wire.hold("/page/loss")
    page = blank.open(url, switch="fra", port=2)
    page.shows(".loss", "Working it out")
    wire.release()
    page.shows(".loss .cause", "1 route would break an SLA. 1 route would move. With no detour")
    page.shows(".loss li", "render at ams")
    page.shows(".loss li", "delay 34 ms is over 20 ms")
    polls = wire.asked["/page/link"]
    page.until(lambda: page.poll() or wire.asked["/page/link"] > polls + 3)
    assert wire.asked["/page/loss"] == 1


def test_a_busy_planner_is_waited_for(blank, url, wire):
    wire.refused["/page/loss"] = 503
    page = blank.open(url, switch="fra", port=2)
    page.shows(".loss", "Working it out… The controller is busy.")
    assert page.texts("#freshness") == ["live"]


def test_a_link_that_is_down_or_unknown_says_so(blank, url, wire):
    page = blank.open(url, switch="6", port=1)
    page.shows(".use", "none")
    assert page.texts("#link .badge") == ["port down"] and not wire.asked["/page/loss"]
    page.open(url, switch="ams", port=77)
    page.shows("#link", "There is no such link")


def test_a_link_with_many_routes_says_how_many_it_leaves_out(blank, url, backend):
    route = backend.current.routes[RENDER_AT_AMS]
    keys = [RouteKey("render", switch) for switch in range(10, 40)]
    backend.change(routes=dict.fromkeys(keys, route))
    backend.forecast = lambda _: Forecast(scene.NOW, 0, {keys[0]: Report("down", "cut off", {})})
    page = blank.open(url, switch="ams", port=2)
    page.shows(".loss .cause.down", "1 route would go down")
    page.click(".use .more button", "10 of 30 shown")
    page.until(lambda: len(page.texts(".use li")) == 30)
    assert page.texts(".use li:nth-child(11) :focus")


def test_a_drained_link_is_in_the_key_and_one_in_use_looks_unsafe(blank, url, backend, wire):
    backend.current = scene.drained(backend.current)
    page = blank.open(url, switch="ams", port=2)
    page.shows("#link .loud", "Do not unplug it")
    page.until(lambda: page.links("unsafe") == along("ams", "fra"))
    assert page.links("drained") == along("ams", "6")
    glows = "['.unsafe', '.drained'].map(kind => cy.edges(kind).numericStyle('underlay-opacity'))"
    page.until(lambda: page.on_map(glows) == [0.5, 0])
    assert {"drained", "drained, still in use"} <= set(page.texts("#map .key li"))
    page.shows(".totals", "2 drained")

    page.open(url, switch="ams", port=4)
    page.shows("#link", "safe to unplug")
    wire.refused["/page/overview"] = 500
    page.poll()
    page.shows("#link .badge", "not current")
    assert "safe" not in page.texts("#link")[0]


@pytest.mark.parametrize(
    ("usage", "kind", "words"),
    [(Usage(), "drained", "safe to unplug"), (Usage(host_paths=1), "unsafe", "Do not unplug")],
)
def test_a_drained_switch_says_whether_it_may_go(blank, url, backend, usage, kind, words):
    backend.configure(drain=Drain(switches=frozenset({2})))
    backend.change(drains=(DrainView(2, True, usage),))
    page = blank.open(url, switch="fra")
    page.shows("#switch .cause", words)
    page.until(lambda: page.switches(kind) == {"fra"})


def test_a_switch_that_is_connected_but_mute_shows_as_such(blank, url, backend):
    switches = backend.current.switches
    mute = {**switches, 2: switches[2]._replace(answering=False)}
    backend.current = replace(backend.current, switches=mute)
    page = blank.open(url, switch="fra")
    page.shows("#switch .badge", "not answering")
    page.until(lambda: page.switches("mute") == {"fra"})
    page.shows("#map .key", "not answering")
    page.shows(".totals", "3 of 5 switches")
