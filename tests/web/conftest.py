import threading

import pytest
from werkzeug.serving import WSGIRequestHandler, make_server

from controller.cli import main
from controller.web.app import WebApp
from tests.support.page_backend import FakeBackend
from tests.web.browser import Page, Wire, start_browser
from tests.web.described import DescribedClient


class QuietHandler(WSGIRequestHandler):
    def log(self, *_):
        pass


@pytest.fixture
def backend():
    return FakeBackend()


@pytest.fixture
def untouchable(backend):
    """A request that gets as far as the planner, or changes anything, ends in a 500."""
    backend.failure = AssertionError("the request was let through")


@pytest.fixture
def client(backend):
    """Checks every answer against the OpenAPI description."""
    return DescribedClient(WebApp(backend))


@pytest.fixture
def server(backend):
    server = make_server("127.0.0.1", 0, WebApp(backend), True, request_handler=QuietHandler)
    thread = threading.Thread(target=server.serve_forever, args=(0.005,))
    thread.start()
    yield server
    server.shutdown()
    thread.join()


@pytest.fixture
def url(server):
    return f"http://127.0.0.1:{server.port}"


@pytest.fixture
def command(url, capsys, monkeypatch):
    monkeypatch.setenv("PARETO_SDN_URL", url)
    for name in ("PARETO_SDN_TOKEN", "PARETO_SDN_CONFIG", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)

    def run(*words, code=0):
        assert main(words) == code
        out, err = capsys.readouterr()
        return out + err

    return run


@pytest.fixture
def wire(server):
    server.app = wire = Wire(server.app)
    yield wire
    wire.release()


@pytest.fixture(scope="session")
def browser():
    with start_browser() as browser:
        yield browser


@pytest.fixture
def blank(browser, server):
    page = Page(browser)
    yield page
    browser.get("about:blank")
    page.emulate()
    assert page.complaints() == []


@pytest.fixture
def page(blank, url):
    blank.open(url, service="render", ingress="ams")
    blank.until(lambda: blank.links("path"))
    return blank
