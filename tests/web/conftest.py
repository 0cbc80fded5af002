import threading

import pytest
from werkzeug.serving import WSGIRequestHandler, make_server

from controller.web.app import WebApp
from tests.support.page_backend import FakeBackend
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
