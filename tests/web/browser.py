"""Headless Chromium, and what tests ask of the page in it."""

import os
from urllib.parse import urlencode

from selenium import webdriver
from selenium.common import JavascriptException, StaleElementReferenceException
from selenium.webdriver import ActionChains
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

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


def start_browser():
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    for flag in FLAGS:
        options.add_argument(flag)
    if os.geteuid() == 0:  # Chromium does not start as root with its sandbox
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    return webdriver.Chrome(options, Service(tool("chromedriver")))


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, url, **selection):
        self.browser.get(f"{url}/#{urlencode(selection)}")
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

    def positions(self):
        return dict(self.on_map("cy.nodes().map(n => [n.data('name'), n.position()])"))

    def complaints(self):
        """What the browser has logged since the last call, but for answers that were errors."""
        log = self.browser.get_log("browser")
        return [entry["message"] for entry in log if entry["source"] != "network"]
