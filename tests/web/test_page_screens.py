"""The page on small screens, under a finger, and in both colour schemes."""

from dataclasses import replace

import pytest

from controller.model.routes import RouteKey
from tests.support import page_backend as scene
from tests.support.page_backend import AWKWARD, ODD_SERVICE, RENDER_AT_AMS, TAGGED
from tests.web.browser import along

# Each text with its contrast, as WCAG 2 defines that. A canvas blends the backgrounds behind it.
CONTRASTS = """
const pen = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
function luminance(colours) {
  for (const colour of colours) {
    pen.fillStyle = colour;
    pen.fillRect(0, 0, 1, 1);
  }
  const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data]
    .map(c => c / 255).map(c => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4);
  return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
}
const behind = e => e ? [...behind(e.parentElement), getComputedStyle(e).backgroundColor] : [];
const ownText = e => e.placeholder
  ?? [...e.childNodes].map(n => n.nodeType === Node.TEXT_NODE ? n.data : "").join("").trim();
return [...document.querySelectorAll("#page *")].filter(ownText).map(e => {
  const style = getComputedStyle(e, e.placeholder && "::placeholder");
  const ink = e instanceof SVGElement ? style.fill : style.color;
  const both = [luminance(behind(e)), luminance([...behind(e), ink])];
  return [ownText(e), Math.max(...both) / Math.min(...both)];
});
"""

PLACEHOLDER_FITS = """
const field = document.querySelector("#map input");
const pen = new OffscreenCanvas(1, 1).getContext("2d");
pen.font = getComputedStyle(field).font;
return pen.measureText(field.placeholder).width < field.clientWidth - 32;
"""


@pytest.mark.parametrize("size", [(390, 844), (844, 390)])
def test_on_a_phone_a_tap_shows_what_it_selects(blank, url, size):
    page = blank.emulate(*size, touch=True).open(url, service="render", ingress="ams")
    page.until(lambda: page.links("path"))
    assert page.in_view("#route h3") and page.in_view("#network")
    assert page.browser.execute_script(PLACEHOLDER_FITS)
    assert page.overflowing("html, header, .controls, #route, .rows") == []

    page.tap("#panes button", "Activity")
    page.until(lambda: page.in_view(".events button"))
    page.tap(".events button", "failure")
    page.until(lambda: page.links("former") and page.in_view("#event h3"))
    page.browser.back()
    page.until(lambda: page.in_view(".events button"))

    corner, middle = page.find("#network").rect, page.middle_of("fra", TAGGED)
    page.tap_at(corner["x"] + middle["x"], corner["y"] + middle["y"])
    page.until(lambda: page.links("found") == along("fra", TAGGED) and page.in_view("#link h3"))

    page.tap("#panes button", "Services")
    page.until(lambda: page.in_view(".services button"))
    page.tap(".ingresses button", AWKWARD)
    page.shows("#route h3", f"render at {AWKWARD}")
    assert page.in_view("#route h3")


def test_the_selected_ingress_is_in_view_in_a_long_list(blank, url, backend):
    route = backend.current.routes[RENDER_AT_AMS]
    backend.change(routes={RouteKey("render", switch): route for switch in range(1, 90)})
    page = blank.emulate(390, 844, touch=True).open(url, service="render", ingress="70")
    page.all(".ingresses [aria-current=true]")
    page.tap("#panes button", "Services")
    page.until(lambda: page.in_view(".ingresses [aria-current=true]"))


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_every_text_has_enough_contrast(blank, url, backend, wire, scheme):
    def check(part):
        page.all(part)
        contrasts = page.browser.execute_script(CONTRASTS)
        assert len(contrasts) > 50 and [each for each in contrasts if each[1] < 4.5] == []

    view = scene.drained(scene.contended(backend.current))
    backend.current = replace(view, config_error="one\ntwo")
    page = blank.emulate(scheme=scheme).open(url, service="render", ingress="ams", tab="notices")
    page.click(".rows tr", "34")
    check("#route:has(.trend) .rows .pointed .broken")
    page.open(url, service=ODD_SERVICE, ingress=AWKWARD, tab="events", incident=1)
    check("main:has(.incident li) .shortage")
    page.open(url, switch="ams", port=2)
    check("#link:has(.use) .loss .cause")
    backend.change(routes={RENDER_AT_AMS: view.routes[RENDER_AT_AMS]}, config_error="", drains=())
    page.open(url, service="render", ingress="ams", event=3)
    check("body:has(#headline.met):has(.culprit) .events")
    page.all(".trend")
    wire.refused["/page/trend"] = 500
    page.poll()
    check(".outdated")
