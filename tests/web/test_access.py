"""The token, and the checks that keep other sites out."""

import io

import pytest

from controller.config.model import Http
from tests.web.described import DESCRIPTION

TOKEN = "0123456789abcdef0123"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
#: One byte over the limit that the manual gives.
TOO_LONG = 16_385
OPEN = ("/healthz", "/readyz")
GUARDED = [
    (method.upper(), path.format(address="10.0.0.2"))
    for path, methods in (DESCRIPTION["paths"] | {"/page/overview": ["get"]}).items()
    for method in methods
    if path not in OPEN
]
CHANGES = [(method, path) for method, path in GUARDED if method != "GET"]


@pytest.fixture
def with_token(backend):
    backend.configure(http=Http("0.0.0.0", token=TOKEN))


@pytest.mark.parametrize(("method", "path"), GUARDED)
def test_all_that_tells_or_changes_anything_needs_the_token(
    client, backend, with_token, untouchable, method, path
):
    refused = client.open(path, method=method, json={})
    assert refused.status_code == 401
    assert refused.headers["WWW-Authenticate"] == "Bearer"
    backend.failure = None
    assert client.open(path, method=method, json={}, headers=BEARER).status_code in (200, 400)


@pytest.mark.parametrize(
    "header",
    ["", "Bearer", "Bearer é", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}0", f"Basic {TOKEN}"],
)
def test_only_the_whole_token_will_do(client, with_token, header):
    assert client.get("/metrics", headers={"Authorization": header}).status_code == 401


def test_the_pages_files_and_the_health_checks_need_no_token(client, backend, with_token):
    for path in ("/", "/static/js/main.js", *OPEN):
        assert client.get(path).status_code == 200
    backend.change(faults=("the planner died",))
    assert client.get("/healthz").json["error"] == "not healthy"
    assert client.get("/healthz", headers=BEARER).json["error"] == "the planner died"


def test_with_a_token_any_name_will_do(client, with_token):
    assert client.get("/metrics", headers=BEARER | {"Host": "sdn.example"}).status_code == 200


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:80", "127.0.0.1:40123", "[::1]:9653"])
def test_loopback_is_served_on_any_port(client, host):
    assert client.get("/metrics", headers={"Host": host}).status_code == 200


@pytest.mark.parametrize(
    "host", ["other.example", "127.0.0.1.other.example", "localhost.x", "[::1"]
)
def test_without_a_token_another_host_name_is_refused(client, host):
    for path in ("/", "/metrics", "/api/v1/status"):
        assert client.get(path, headers={"Host": host}).status_code == 403


def test_a_reload_that_drops_the_token_does_not_open_the_door(client, backend, with_token):
    backend.configure(http=Http())
    assert client.get("/metrics", environ_base={"REMOTE_ADDR": "192.0.2.7"}).status_code == 403
    assert (
        client.get("/metrics", environ_base={"REMOTE_ADDR": "::ffff:127.0.0.1"}).status_code == 200
    )


@pytest.mark.parametrize(("method", "path"), CHANGES)
@pytest.mark.parametrize("origin", ["http://other.example", "http://localhost:3000", "null"])
def test_another_sites_page_changes_nothing(client, untouchable, method, path, origin):
    response = client.open(path, method=method, json={"load": 1}, headers={"Origin": origin})
    assert response.status_code == 403


@pytest.mark.parametrize(("method", "path"), CHANGES)
@pytest.mark.parametrize("kind", [None, "text/plain", "application/x-www-form-urlencoded"])
def test_what_a_form_can_send_changes_nothing(client, untouchable, method, path, kind):
    response = client.open(path, method=method, data='{"load": 1}', content_type=kind)
    assert response.status_code == 415


def test_no_preflight_is_granted(client):
    response = client.options("/api/v1/reload", headers={"Origin": "http://other.example"})
    assert response.status_code == 405
    assert not any(name.startswith("Access-Control") for name, _ in response.headers)


def test_our_own_origin_may_make_changes(client):
    headers = {"Origin": "http://127.0.0.1:8000", "Host": "127.0.0.1:8000"}
    assert client.post("/api/v1/reload", json={}, headers=headers).status_code == 200


def test_another_site_may_link_to_the_api_but_not_embed_it(client):
    def status(destination):
        headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": destination}
        return client.get("/api/v1/status", headers=headers).status_code

    assert (status("document"), status("image")) == (200, 403)


@pytest.mark.parametrize(("length", "discarded"), [(TOO_LONG, True), (10**9, False)])
def test_a_long_body_is_refused_unread_and_then_discarded_within_reason(client, length, discarded):
    body = io.BytesIO(b" " * (TOO_LONG))
    client.is_checking = False
    response = client.post(
        "/api/v1/what-if",
        input_stream=body,
        content_type="application/json",
        environ_overrides={"CONTENT_LENGTH": str(length)},
    )
    assert (response.status_code, response.headers["Connection"], body.tell()) == (413, "close", 0)
    response.close()
    assert body.tell() == (length if discarded else 0)


def test_a_body_of_unknown_length_is_never_read(client):
    body = io.BytesIO(b'{"load": 1}')
    options = {"content_type": "application/json", "headers": {"Transfer-Encoding": "chunked"}}
    response = client.put("/api/v1/targets/10.0.0.2/load", input_stream=body, **options)
    response.close()
    assert (response.status_code, response.headers["Connection"], body.tell()) == (411, "close", 0)


def test_parameters_in_another_encoding_are_a_bad_request(client):
    response = client.get("/api/v1/routes", environ_overrides={"QUERY_STRING": "ingress=Z\xfcrich"})
    assert (response.status_code, response.json["error"]) == (400, "the parameters are not UTF-8")


@pytest.mark.parametrize("path", ["/static/../app.py", "/static/%2e%2e/app.py", "/static/js/"])
def test_only_the_pages_own_files_are_served(client, path):
    assert client.get(path).status_code == 404


def test_the_page_may_load_nothing_from_elsewhere_and_may_not_be_framed(client):
    policy = client.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy and "*" not in policy


def test_a_file_that_the_browser_has_is_not_sent_again(client):
    tag = client.get("/static/js/main.js").headers["ETag"]
    assert client.get("/static/js/main.js", headers={"If-None-Match": tag}).status_code == 304
