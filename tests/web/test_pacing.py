"""Large answers share the event loop, and few are under way at once."""

import gzip
import io
import itertools
import sys
from dataclasses import replace

import pytest

from controller.model.routes import RouteKey
from controller.web import app
from tests.support.page_backend import RENDER_AT_AMS, both_ways, link, measured

#: Work is counted in calls, of about this length: real seconds would depend on the machine.
CALL_SECONDS = 0.5e-6


@pytest.fixture
def large(backend):
    view = backend.current
    links = both_ways({link(n, 10, n + 1, 11): measured(0.001) for n in range(10, 830)})
    routes = {RouteKey("render", n): view.routes[RENDER_AT_AMS] for n in range(10, 2010)}
    backend.change(snapshot=replace(view.snapshot, links=links), routes=routes)


@pytest.mark.parametrize(
    "path",
    [
        "/metrics",
        "/page/overview?service=render",
        *(f"/api/v1/{n}" for n in ("status", "topology", "links", "services", "routes")),
        "/api/v1/routes?state=down",
        "/api/v1/routes?detours=true",
        "/api/v1/explain?service=render&ingress=10",
    ],
)
def test_no_part_of_a_large_answer_holds_the_loop(client, backend, large, monkeypatch, path):
    calls, pauses = 0, [0]

    def count(*_):
        nonlocal calls
        calls += 1

    monkeypatch.setattr(app, "perf_counter", lambda: calls * CALL_SECONDS)
    backend.pause = lambda: pauses.append(calls)
    client.is_checking = False
    client.get("/healthz")  # the first request compiles the routes
    sys.settrace(count)
    try:
        response = client.get(path, headers={"Accept-Encoding": "gzip"}, buffered=True)
    finally:
        sys.settrace(None)
    assert gzip.decompress(response.data)
    longest = max(b - a for a, b in zip(pauses, [*pauses[1:], calls], strict=True))
    assert longest * CALL_SECONDS < 0.0015 < calls * CALL_SECONDS


@pytest.fixture
def slow_clock(monkeypatch):
    """Every step of an answer seems to take a second, and so is followed by a pause."""
    monkeypatch.setattr(app, "perf_counter", itertools.count().__next__)


@pytest.mark.parametrize(
    ("path", "documented_limit", "other"),
    [
        ("/api/v1/links", 8, "/metrics"),
        ("/metrics", 4, "/api/v1/links"),
        ("/api/v1/front?service=render&ingress=ams", 4, "/metrics"),
    ],
)
def test_one_request_too_many_is_refused_while_other_kinds_go_on(
    client, backend, slow_clock, path, documented_limit, other
):
    seen = []

    def statuses():
        return [client.get(each).status_code for each in (path, other, "/healthz")]

    def start(count):
        """Start each request in the second pause of the last, when its work has begun."""
        if not count:
            seen.extend(statuses())
            return
        pauses = iter([lambda: None, lambda: start(count - 1)])
        backend.pause = lambda: next(pauses, lambda: None)()
        assert client.get(path).status_code == 200

    start(documented_limit)
    assert seen == [503, 200, 200]
    assert statuses() == [200, 200, 200]


def test_a_request_that_fails_gives_its_slot_back(client):
    assert {client.get("/api/v1/front?service=no&ingress=1").status_code for _ in range(20)} == {
        404
    }


def test_a_client_that_does_not_read_its_answer_holds_no_slot(client):
    client.is_checking = False
    unread = [client.get("/metrics") for _ in range(20)]
    assert {response.status_code for response in unread} == {200}


def test_a_client_that_stalls_in_its_body_holds_no_slot(client):
    statuses = []

    class StalledBody(io.BytesIO):
        def readinto(self, buffer):
            if not self.tell() and len(statuses) < 10:
                statuses.append(None)
                statuses.append(ask())
            return super().readinto(buffer)

    def ask():
        body = StalledBody(b'{"source": "ams", "targets": ["fra"]}')
        options = {"input_stream": body, "content_type": "application/json"}
        return client.post("/api/v1/what-if", **options).status_code

    assert ask() == 200
    assert statuses.count(200) == 10 and 503 not in statuses
