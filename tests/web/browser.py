"""Headless Chromium, and what tests ask of the page in it."""

import json
import os
import threading
from collections import Counter
from itertools import pairwise
from urllib.parse import parse_qsl, urlencode, urlsplit

from selenium import webdriver
from selenium.common import JavascriptException, StaleElementReferenceException
from selenium.webdriver import ActionChains
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait
from werkzeug import Response

from tests.web.scrapes import tool

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1440,1000",
)

# A part is in view if it is what a finger would hit at its middle.
IN_VIEW = """
const element = document.querySelector(arguments[0]);
const { x, y, width, height } = element.getBoundingClientRect();
return element.contains(document.elementFromPoint(x + width / 2, y + height / 2));
"""


def along(*switches):
    return {frozenset(pair) for pair in pairwise(switches)}


def start_browser():
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    for flag in FLAGS:
        options.add_argument(flag)
    if os.geteuid() == 0:  # Chromium does not start as root with its sandbox
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    return webdriver.Chrome(options, Service(tool("chromedriver")))


class Wire:
    """Lies between the page and the controller, where it counts, refuses or holds requests."""

    def __init__(self, app):
        self._app = app
        self.asked = Counter()
        #: By path: the status to answer with.
        self.refused = {}
        self._held = {}

    def hold(self, path):
        self._held[path] = threading.Event()

    def release(self):
        while self._held:
            self._held.popitem()[1].set()

    def __call__(self, environ, start_response):
        path = environ["PATH_INFO"]
        self.asked[path] += 1
        if held := self._held.get(path):
            held.wait()
        if status := self.refused.get(path):
            body = json.dumps({"error": "refused on the wire", "status": status})
            return Response(body, status, content_type="application/json")(environ, start_response)
        return self._app(environ, start_response)


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, url, **selection):
        self.browser.get(f"{url}/#{urlencode(selection)}")
        return self

    def address(self):
        return dict(parse_qsl(urlsplit(self.browser.current_url).fragment))

    def emulate(self, width=None, height=None, touch=False, scheme=""):
        """With no arguments, the window is itself again."""
        command = self.browser.execute_cdp_cmd
        if width:
            screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": touch}
            command("Emulation.setDeviceMetricsOverride", screen)
        else:
            command("Emulation.clearDeviceMetricsOverride", {})
        command("Emulation.setTouchEmulationEnabled", {"enabled": touch})
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        command("Emulation.setEmulatedMedia", {"features": features})
        return self

    def until(self, condition):
        """Elements may be replaced while the condition looks at them."""
        passing = [StaleElementReferenceException, JavascriptException]
        return WebDriverWait(self.browser, 60, 0.02, passing).until(lambda _: condition())

    def shows(self, selector, words):
        self.until(lambda: any(words in text for text in self.texts(selector)))

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.browser.execute_script(script, selector)

    def all(self, selector):
        return self.until(lambda: self.browser.find_elements(By.CSS_SELECTOR, selector))

    def find(self, selector, words=""):
        """The first such element that has these words."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .find(e => e.textContent.includes(arguments[1]))"""
        return self.until(lambda: self.browser.execute_script(script, selector, words))

    def click(self, selector, words=""):
        self.until(lambda: self.find(selector, words).click() is None)

    def in_view(self, selector):
        return self.browser.execute_script(IN_VIEW, selector)

    def overflowing(self, selector):
        """The texts of such elements as are wider inside than out."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter(e => e.scrollWidth > e.clientWidth).map(e => e.textContent)"""
        return self.browser.execute_script(script, selector)

    def tap(self, selector, words=""):
        box = self.find(selector, words).rect
        self.tap_at(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def tap_at(self, x, y):
        for kind, points in (("touchStart", [{"x": x, "y": y}]), ("touchEnd", [])):
            event = {"type": kind, "touchPoints": points}
            self.browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)

    def poll(self):
        """Ask the controller now, as the page does when its tab comes back."""
        self.browser.execute_script("document.dispatchEvent(new Event('visibilitychange'))")

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def point_at(self, element):
        ActionChains(self.browser, duration=0).move_to_element(element).perform()

    def on_map(self, expression, *arguments):
        """Evaluate JavaScript with `cy`, the map's Cytoscape instance."""
        script = f"const cy = document.getElementById('network')._cyreg.cy; return {expression}"
        return self.browser.execute_script(script, *arguments)

    def links(self, kind):
        """The pairs of switches whose links have this class on the map."""
        ends = "cy.edges(arguments[0]).map(e => e.connectedNodes().map(n => n.data('name')))"
        return {frozenset(pair) for pair in self.on_map(ends, f".{kind}")}

    def switches(self, kind):
        return set(self.on_map("cy.nodes(arguments[0]).map(n => n.data('name'))", f".{kind}"))

    def middle_of(self, a, b):
        """Where on the map the link between two switches is."""
        named = "cy.nodes().filter(n => n.data('name') === arguments[{}])".format
        link = f"{named(0)}.edgesWith({named(1)})[0].renderedMidpoint()"
        return self.until(lambda: self.on_map(link, a, b))

    def point_on_map(self, at):
        width, height = self.on_map("[cy.width(), cy.height()]")
        offset = at["x"] - width / 2, at["y"] - height / 2
        pointer = ActionChains(self.browser, duration=0)
        return pointer.move_to_element_with_offset(self.all("#network")[0], *offset)

    def positions(self):
        return dict(self.on_map("cy.nodes().map(n => [n.data('name'), n.position()])"))

    def complaints(self):
        """What the browser has logged since the last call, but for answers that were errors."""
        log = self.browser.get_log("browser")
        return [entry["message"] for entry in log if entry["source"] != "network"]
