"""Large answers share the event loop, and few are under way at once."""

import gzip
import io
import sys
from dataclasses import replace

import pytest

from controller.model.routes import RouteKey
from controller.web import app, pacing
from tests.support.page_backend import RENDER_AT_AMS, both_ways, link, measured

#: A slice, counted in calls: a test that counted seconds would depend on the machine.
SLICE_CALLS = 1000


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
        *(f"/api/v1/{n}" for n in ("status", "links", "routes")),
    ],
)
def test_no_part_of_a_large_answer_holds_the_loop(client, backend, large, monkeypatch, path):
    calls, pauses = 0, [0]

    def count(*_):
        nonlocal calls
        calls += 1

    monkeypatch.setattr(pacing, "perf_counter", lambda: calls / SLICE_CALLS * pacing.SLICE_SECONDS)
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
    assert calls > 5 * SLICE_CALLS and longest < 3 * SLICE_CALLS


def while_under_way(client, backend, monkeypatch, path, count, action):
    """Start `count` requests, each inside a pause of the one before, and then run `action`."""
    results, started = [], 0
    monkeypatch.setattr(pacing, "SLICE_SECONDS", 0)

    def start():
        nonlocal started
        started += 1
        pauses = iter([lambda: None, start if started < count else finish])
        backend.pause = lambda: next(pauses, lambda: None)()
        assert client.get(path).status_code == 200

    def finish():
        results.append(action())

    start()
    return results[0]


@pytest.mark.parametrize(
    ("path", "limit", "other"),
    [
        ("/api/v1/links", app.MAX_ANSWERS, "/metrics"),
        ("/metrics", app.MAX_SCRAPES, "/api/v1/links"),
        ("/api/v1/front?service=render&ingress=ams", app.MAX_PLANNER_QUERIES, "/metrics"),
    ],
)
def test_one_request_too_many_is_refused_while_other_kinds_go_on(
    client, backend, monkeypatch, path, limit, other
):
    def statuses():
        return [client.get(each).status_code for each in (path, other, "/healthz")]

    assert while_under_way(client, backend, monkeypatch, path, limit, statuses) == [503, 200, 200]
    assert statuses() == [200, 200, 200]


def test_a_client_that_does_not_read_its_answer_holds_no_slot(client):
    client.is_checking = False
    unread = [client.get("/metrics") for _ in range(3 * app.MAX_SCRAPES)]
    assert {response.status_code for response in unread} == {200}


def test_a_client_that_stalls_in_its_body_holds_no_slot(client):
    statuses = []

    class StalledBody(io.BytesIO):
        def readinto(self, buffer):
            if not self.tell() and len(statuses) <= app.MAX_PLANNER_QUERIES:
                statuses.append(None)
                statuses.append(ask())
            return super().readinto(buffer)

    def ask():
        body = StalledBody(b'{"source": "ams", "targets": ["fra"]}')
        options = {"input_stream": body, "content_type": "application/json"}
        return client.post("/api/v1/what-if", **options).status_code

    assert ask() == 200
    assert statuses.count(200) > app.MAX_PLANNER_QUERIES and 503 not in statuses
