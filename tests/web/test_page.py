"""The page in headless Chromium: the map, and a route."""

import json
import re
from dataclasses import replace

import pytest
from selenium.webdriver import Keys

from controller.config.model import Config
from controller.model.network import Snapshot, TargetState
from controller.model.routes import Branch, Route
from controller.view import View
from tests.support import page_backend as scene
from tests.support.page_backend import AWKWARD, ODD_SERVICE, RENDER_AT_AMS, TAGGED
from tests.web.browser import along
from tests.web.scrapes import ROOT


def test_the_page_is_checked_against_the_types_of_the_libraries_that_it_ships():
    table = (ROOT / "controller/web/static/vendor/README.md").read_text()
    shipped = dict(re.findall(r"^\| (\S+) \| ([\d.]+) \|", table, re.MULTILINE))
    pinned = json.loads((ROOT / "package.json").read_text())["devDependencies"]
    typed = ("cytoscape", "htm", "preact")
    assert [pinned[name] for name in typed] == [shipped[name] for name in typed]


def test_it_opens_on_the_worst_route_with_problems_first(blank, url, backend):
    services = backend.current.config.services
    backend.configure(services=dict(reversed(services.items())))
    page = blank.open(url)
    page.shows("#route .cause", "no path meets the SLA")
    assert page.texts("#headline") == ["1 down and 1 degraded of 4 routes"]
    assert page.texts(".services .name") == ["render", ODD_SERVICE]
    assert page.texts(".ingresses .name") == [AWKWARD, "ams"]


def test_a_route_shows_its_path_its_detours_and_its_front_with_the_bounds(page):
    assert page.links("path") == along("ams", "fra", TAGGED)
    assert page.links("detour") == along("ams", AWKWARD, TAGGED)
    assert page.links("down") == along("ams", "6")
    [bound] = page.all(".plot .bounds line")
    beyond = [
        point.get_attribute("class")
        for point in page.all(".points circle")
        if float(point.get_attribute("cx")) > float(bound.get_attribute("x1"))
    ]
    assert beyond == ["out"] and len(page.all(".points circle")) == 3
    page.all(".axis.y select")[0].send_keys("bandwidth")
    page.shows(".bounds text", "20\xa0Mbit/s")
    page.shows(".detours", "no detour")


def test_pointing_at_a_path_or_a_detour_shows_it_on_the_map(page):
    page.point_at(page.all(".points .allowed")[0])
    page.until(lambda: page.links("pointed") == along("ams", AWKWARD, "fra", TAGGED))
    page.shows(".verdict", "loses on cost")
    page.point_at(page.all(".detours li")[0])
    page.until(lambda: page.links("failing") == along("ams", "fra"))
    page.point_at(page.all("h1")[0])
    page.until(lambda: not page.links("pointed"))


def test_a_clicked_path_stays_on_the_map_until_escape_or_another_route(page):
    def keep():
        page.all(".points .allowed")[0].click()
        page.point_at(page.all("h1")[0])
        page.all(".axis.x select")[0].send_keys(Keys.NULL)
        page.shows(".verdict", "loses on cost")
        assert page.links("pointed") == along("ams", AWKWARD, "fra", TAGGED)

    keep()
    page.press(Keys.ESCAPE)
    page.until(lambda: not page.links("pointed"))
    keep()
    page.all(".services button")[1].click()
    page.shows("#route h3", f"{ODD_SERVICE} at {AWKWARD}")
    assert not page.links("pointed") and "kept" not in page.address()


def test_a_links_card_has_each_value_under_its_name_and_in_its_unit(page):
    link = "cy.edges('.level4')[0].renderedMidpoint()"
    page.point_on_map(page.on_map(link)).perform()
    page.shows(".card", "ports 3 and 2, up")
    assert dict(zip(page.texts(".card th"), page.texts(".card td"), strict=True)) == {
        "delay": "4\xa0ms",
        "loss": "0%",
        "load": "90%",
        "capacity": "100\xa0Mbit/s",
        "cost": "1",
    }


def test_links_are_coloured_by_load_or_by_delay(page):
    assert page.links("level4") == along("ams", AWKWARD)
    page.all("button[name=delay]")[0].click()
    page.until(lambda: page.links("level3") == along(AWKWARD, TAGGED))
    assert page.links("level0") == along(AWKWARD, "ams", "fra", TAGGED)
    assert page.texts(".ramp .level3") == ["24\xa0ms"]


def test_names_like_html_tags_stay_text(page):
    page.shows("#route dd", f"fra \u203a {TAGGED}")
    page.shows(".events li", f"the link to {TAGGED} failed")
    page.all("button[name=notices]")[0].click()
    page.shows(".notices li", f"line 7: ams - {TAGGED}")
    page.all("#map input")[0].send_keys(TAGGED)
    page.shows("#switch h3", TAGGED)
    page.click("button[name=moves]")
    page.click(".events button", "failure")
    page.shows(".culprit", f"link {TAGGED}")
    assert page.texts("main img") == []
    page.click(".culprit button")
    page.shows("#link h3", TAGGED)
    assert page.texts("main img") == []
    page.all(".services button")[1].click()
    page.shows("#route h3", f"{ODD_SERVICE} at {AWKWARD}")
    page.shows(".front h2", "approximate")
    assert page.texts("main img, h3 i, .name i") == []


def test_a_click_on_an_ingress_on_the_map_explains_its_route(page):
    page.point_on_map(page.on_map("cy.nodes('.down').renderedPosition()")).click().perform()
    page.shows("#route h3", f"render at {AWKWARD}")


def test_everything_works_by_keyboard(page):
    def tab_to(selector):
        for _ in range(20):
            page.press(Keys.TAB)
            if page.texts(f"{selector}:focus"):
                return
        pytest.fail(f"Tab does not reach {selector}")

    tab_to(".services button")
    page.press(Keys.DOWN, Keys.ENTER)
    page.shows("#route h3", f"{ODD_SERVICE} at {AWKWARD}")
    page.press(Keys.TAB, Keys.DOWN, Keys.ENTER)
    page.shows("#route h3", f"{ODD_SERVICE} at ams")
    tab_to("#network")
    zoom, pan = page.on_map("[cy.zoom(), cy.pan().x]")
    page.press(Keys.LEFT)
    assert page.on_map("cy.pan().x") > pan
    page.press("+")
    assert page.on_map("cy.zoom()") > zoom
    page.press("0")
    assert page.on_map("cy.zoom()") == pytest.approx(zoom)
    tab_to(".events button")
    page.press(Keys.ENTER)
    page.shows("#event h3", "Move of render at ams")
    page.press(Keys.ESCAPE)
    page.shows("#route h3", "render at ams")
    page.all(".axis.x select")[0].send_keys(Keys.NULL)
    tab_to(".rows tr")
    page.press(Keys.END)
    page.until(lambda: page.links("pointed") == along("ams", AWKWARD, TAGGED))


def test_it_follows_changes_without_moving_the_map_or_the_focus(page, backend):
    before = page.positions()
    page.all(".ingresses [aria-current=true]")[0].send_keys(Keys.NULL)
    view = backend.current
    links = view.snapshot.links | scene.both_ways({scene.link(1, 9, 3, 9): scene.measured(0.001)})
    routes = dict.fromkeys((RENDER_AT_AMS, scene.RENDER_AT_AWKWARD), view.routes[RENDER_AT_AMS])
    backend.change(routes=routes, snapshot=replace(view.snapshot, links=links))
    page.shows("#headline", "Every SLA is met")
    page.until(lambda: page.on_map("cy.edges().length") == 8)
    assert page.positions() == before
    assert page.texts(".ingresses .name") == ["ams", AWKWARD]
    assert page.texts(":focus .name") == ["ams"]
    backend.configure(services={})
    page.poll()
    page.shows("#route", "no service is named 'render'")
    page.until(lambda: not page.links("path"))


def test_switches_lie_on_their_coordinates_even_across_the_date_line(blank, url, backend):
    backend.configure(locations={1: (35.7, 139.7), 2: (21.3, -157.9), 4: (37.3, -121.9)})
    page = blank.open(url)
    at = page.until(page.positions)
    assert at["ams"]["x"] < at["fra"]["x"] < at[AWKWARD]["x"]
    assert at["fra"]["y"] > at["ams"]["y"] > at[AWKWARD]["y"]
    land = "document.getElementById('land').getContext('2d').getImageData(0, 0, 800, 600).data"
    page.until(lambda: page.browser.execute_script(f"return {land}.some(Boolean)"))


def test_a_new_controller_has_a_page_that_fills_as_switches_come(blank, url, backend):
    backend.current = View(0.0, Config(), Snapshot())
    page = blank.open(url)
    page.shows("#map", "No switch has connected yet")
    assert page.texts("#headline") == ["Discovering the network"]
    backend.current = scene.make_view()
    page.poll()
    page.until(lambda: len(page.positions()) == 5)


def test_no_switch_hides_another_among_353(blank, url, backend):
    pairs = [(n, n // 3) for n in range(3, 354)] + [(n, n * 7 % 353 + 1) for n in range(1, 354, 2)]
    links = {scene.link(a, i, b, i): scene.measured(0.001) for i, (a, b) in enumerate(pairs)}
    snapshot = Snapshot(switches=frozenset(range(1, 354)), links=scene.both_ways(links))
    backend.current = View(0.0, Config(), snapshot, ready=True)
    page = blank.open(url)
    page.until(lambda: page.on_map("cy.nodes('.below, .above').length"))
    dots = page.on_map("cy.nodes().map(n => [n.renderedPosition(), n.renderedWidth()])")
    points = [complex(at["x"], at["y"]) for at, _ in dots]
    nearest = min(abs(a - b) for index, a in enumerate(points) for b in points[:index])
    assert len(points) == 353 and nearest > max(width for _, width in dots)


def test_a_split_route_shows_its_branches_and_a_refused_one_what_is_full(blank, url, backend):
    backend.current = scene.contended(backend.current)
    page = blank.open(url, service="render", ingress="ams")
    page.shows(".branches", "25% 1")
    page.shows("#route dl", "booked, but not protected")
    page.until(lambda: page.links("path") == along("ams", "fra", TAGGED, AWKWARD, "ams"))
    page.all(".branches li")[1].click()
    page.until(lambda: page.links("pointed") == along("ams", AWKWARD, TAGGED))

    page.browser.get("about:blank")
    page = blank.open(url, service=ODD_SERVICE, ingress=AWKWARD)
    page.shows(".shortage", "render at ams")
    page.shows("#route dl", "limited to 65")
    page.until(lambda: page.links("full") == along("ams", AWKWARD))


def test_a_route_shows_its_last_minutes_against_each_bound(page):
    page.shows(".trend [data-name=delay]", "≤\xa020\xa0ms12\xa0ms to 34\xa0ms")
    assert page.texts(".trend figure:has(.broken) span:first-child") == ["delay ≤\xa020\xa0ms"]
    line, bound, outage, move = (
        page.find(f"[data-name=delay] {part}").rect
        for part in (".line", ".bounds line", ".outage", ".moment")
    )
    assert line["y"] < bound["y"] < line["y"] + line["height"]
    ages = [300 * (1 - (each["x"] - line["x"]) / line["width"]) for each in (outage, move)]
    assert ages == pytest.approx([38, 90], abs=5)
    page.shows(".trend [data-name=bandwidth]", "≥\xa020\xa0Mbit/s60\xa0Mbit/s")


def test_a_kept_detour_stays_with_its_link_when_the_route_moves(page, backend):
    def move_to(*path):
        branch = Branch("10.0.0.2", path, (None,) * len(path), (None,) * len(path))
        scene_routes = backend.current.routes
        moved = scene_routes[RENDER_AT_AMS]._replace(route=Route.of(branch))
        backend.change(routes={**scene_routes, RENDER_AT_AMS: moved})
        page.poll()

    page.click(".detours li", f"fra \u2013 {TAGGED}")
    page.point_at(page.find("h1"))
    move_to(scene.AMS_AWKWARD, scene.FRA_AWKWARD.reverse, scene.FRA_TAGGED)
    page.until(lambda: len(page.links("path")) == 3)
    assert page.links("failing") == along("fra", TAGGED)
    move_to(scene.AMS_AWKWARD, scene.AWKWARD_TAGGED)
    page.shows("#route", "no longer has the path that you kept")
    assert not page.links("failing") and not page.texts(".detours .pointed")


def test_the_focus_goes_to_a_neighbour_when_its_path_leaves_the_front(page, monkeypatch):
    page.find(".rows tbody tr").send_keys(Keys.DOWN)
    page.shows(".verdict", "loses on cost")
    monkeypatch.setattr(scene, "RENDER_FRONT", scene.RENDER_FRONT[::2])
    page.poll()
    page.shows(".front h2", "2 paths")
    page.shows(".rows :focus", "34")
    page.until(lambda: page.links("pointed") == along("ams", AWKWARD, TAGGED))
    monkeypatch.setattr(scene, "RENDER_FRONT", ())
    page.poll()
    page.all("#detail:focus")


def test_a_target_whose_port_is_down_keeps_its_site_and_its_diamond(page, backend):
    snapshot = backend.current.snapshot
    targets = {**snapshot.targets, ("render", "10.0.0.2"): TargetState(None, False)}
    backend.change(snapshot=replace(snapshot, targets=targets), sites={"10.0.0.2": 3})
    page.poll()
    page.shows(".targets li", f"10.0.0.2 {TAGGED}not answering")
    assert page.switches("target.unhealthy") == {TAGGED}


def test_the_fronts_table_names_each_path_fits_and_has_the_plots_units(blank, url, backend):
    criteria = ("delay", "jitter", "loss", "bandwidth", "cost", "hops", "risk")
    explained = backend.explain(RENDER_AT_AMS)
    wide = explained.front[1]._replace(values=scene.values(0.018, 3, 3, 4e10))
    front = (explained.front[0], wide, explained.front[2])
    backend.explain = lambda _: replace(explained, criteria=criteria, front=front)
    page = blank.emulate(1280, 720).open(url, service="render", ingress="ams")
    page.shows(".rows", "risk")
    assert page.texts(".rows tbody th") == [
        f"{TAGGED} 10.0.0.2 via {via}" for via in ("fra", f"{AWKWARD} \u203a fra", AWKWARD)
    ]
    assert page.overflowing("#route, .rows, .rows td, .rows th:not(.unseen)") == []
    page.find(".axis.y select").send_keys("bandwidth")
    page.shows(".axis.y", "Mbit/s")
    page.shows(".rows thead", "bandwidth Mbit/s")
    assert "40000" in page.texts(".rows td") and "40,000" in page.texts(".grid text")
