import gzip
import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openapi_spec_validator import validate

from controller.config.model import Config, Drain
from controller.errors import InputError
from controller.model.network import LinkName, Port, Snapshot
from controller.view import Metered, Unavailable, View
from controller.web.api import OPERATIONS
from tests.support.page_backend import AWKWARD, ODD_SERVICE, TAGGED
from tests.web.described import DESCRIPTION

LISTS = ("status", "topology", "links", "services", "routes", "events")


def get(client, name, **parameters):
    response = client.get(f"/api/v1/{name}", query_string=parameters)
    assert response.status_code == 200, response.text
    return response.json


def what_if(client, **members):
    return client.post("/api/v1/what-if", json={"source": "ams", "targets": ["fra"]} | members)


def test_the_description_is_valid_openapi(client):
    validate(get(client, "openapi.json"))


def test_the_description_has_every_operation_with_its_parameters():
    described = {
        (method.upper(), path): {
            p["name"] for p in each.get("parameters", ()) if p["in"] == "query"
        }
        for path, methods in DESCRIPTION["paths"].items()
        for method, each in methods.items()
        if path.startswith("/api/") and not path.endswith(".json")
    }
    assert described == {
        (each.method, each.path.replace("<", "{").replace(">", "}")): set(each.parameters)
        for each in OPERATIONS
    }


def test_a_controller_that_knows_nothing_yet_answers(client, backend):
    backend.current = View(0.0, Config(), Snapshot())
    answers = {name: get(client, name) for name in LISTS}
    assert answers["topology"] == {"switches": [], "links": [], "hosts": []}
    assert answers["events"] == {"latest": 0, "total": 0, "events": []}
    assert answers["status"]["notices"] == []


def test_topology_lists_each_link_once_and_switches_that_are_away(client):
    topology = get(client, "topology")
    connected = {switch["name"]: switch["connected"] for switch in topology["switches"]}
    assert connected == {"ams": True, "fra": True, TAGGED: True, AWKWARD: True, "6": False}
    assert sorted(link["state"] for link in topology["links"]) == ["port down", *["up"] * 6]
    assert [host["switch"] for host in topology["hosts"]] == [TAGGED, "ams"]


def test_links_show_measurements_their_age_and_what_is_assumed(client, backend):
    backend.configure(drain=Drain(links=(LinkName(2, 1),)))
    answer = get(client, "links")
    links = {(link["src"], link["dst"]): link for link in answer["links"]}
    assert len(answer["links"]) == 14
    assert links["ams", "fra"]["delay"] == 0.005
    assert links["ams", "fra"]["own"] == {"risk": 2.0}
    assert links["fra", AWKWARD]["age"] == {"delay": 0.5, "loss": None, "rate": 2.0}
    assert links["fra", AWKWARD]["assumed"] == ["capacity", "cost"]
    assert links["ams", "fra"]["has_row"] and not links[AWKWARD, "fra"]["has_row"]
    assert {ends for ends in links if links[ends]["drained"]} == {("ams", "fra"), ("fra", "ams")}
    assert links["6", "ams"]["delay"] is None
    assert [(row["b"], row["line"]) for row in answer["unmatched_rows"]] == [(TAGGED, 7)]


def test_a_service_has_the_state_of_its_worst_route(client, backend):
    render, game = get(client, "services")["services"]
    assert (render["state"], game["state"]) == ("down", "degraded")
    assert [(t["switch"], t["routes"]) for t in game["targets"]] == [("ams", 2), (None, 0)]
    backend.change(routes={})
    assert {service["state"] for service in get(client, "services")["services"]} == {"idle"}


def test_status_says_when_another_engine_stands_in(client, backend):
    backend.change(engine="paper-bmt")
    notices = {notice["kind"]: notice["examples"] for notice in get(client, "status")["notices"]}
    assert notices["stand_in_engine"] == ["paper-bmt, for bmt"]


def test_status_notices_loss_and_the_limits_on_measuring_it(client, backend):
    view = backend.view()
    link, state = next(iter(view.snapshot.links.items()))
    key, route = next((key, route) for key, route in view.routes.items() if route.route)
    report = route.report._replace(values={**route.report.values, "loss": 0.25})
    lossy = state._replace(loss=0.25, traffic_loss=0.25)
    backend.change(
        snapshot=replace(view.snapshot, links={**view.snapshot.links, link: lossy}),
        routes={key: route._replace(report=report, traffic=(1e6, 0.0))},
        metered={Port(1, 9): Metered(1200, view.now), Port(1, 8): Metered(5, view.now - 600)},
        full_switches=(1,),
        short_of_probes=True,
    )
    notices = {notice["kind"]: notice["examples"] for notice in get(client, "status")["notices"]}
    assert notices["losing_route"] == ["render at ams (25%)"]
    assert notices["lossy_link"][0] == f"{view.config.link_name(link)} loses 25%"
    assert notices["metered_port"] == ["ams port 9 (1,200 packets in all)"]
    assert notices["full_switch"] == ["ams"]
    assert notices["probe_budget"] == ["probing.budget, of 1000 probes a second"]


def test_status_notices_all_that_needs_a_look(client, backend):
    backend.change(faults=("the planner died",), config_error="net.yaml:3: one\nnet.yaml:4: two")
    status = get(client, "status")
    assert status["routes"] == {"met": 2, "degraded": 1, "down": 1}
    assert {notice["kind"]: notice["examples"] for notice in status["notices"]} == {
        "fault": ["the planner died"],
        "config_error": ["net.yaml:3: one", "net.yaml:4: two"],
        "switch_disconnected": ["6"],
        "link_down": ["ams port 4 - 6 port 1 (port down)"],
        "target_unhealthy": [f"10.0.0.9 of {ODD_SERVICE}"],
        "unmatched_row": [f"line 7: ams - {TAGGED}"],
        "link_without_row": [f"fra port 3 - {AWKWARD} port 3"],
        "assumed_value": [f"fra port 3 - {AWKWARD} port 3 (capacity, cost)"],
        "unprotected_route": ["render at ams"],
        "approximate_front": [f"{ODD_SERVICE} at {AWKWARD}"],
    }


@pytest.mark.parametrize(
    ("filters", "states"),
    [
        ({}, ["met", "down", "met", "degraded"]),
        ({"service": ODD_SERVICE}, ["met", "degraded"]),
        ({"ingress": AWKWARD}, ["down", "degraded"]),
        ({"ingress": "fra"}, []),
        ({"state": "down", "service": "render", "detours": "true"}, ["down"]),
    ],
)
def test_routes_can_be_filtered(client, filters, states):
    assert [route["state"] for route in get(client, "routes", **filters)["routes"]] == states


def test_the_infinite_bandwidth_of_an_empty_path_is_null(client):
    answer = get(client, "explain", service=ODD_SERVICE, ingress="ams")
    assert answer["route"]["nodes"] == ["ams"]
    assert answer["route"]["values"]["bandwidth"] is None
    assert answer["paths"][0]["values"]["bandwidth"] is None


def test_an_explanation_has_the_route_its_detours_its_last_move_and_the_verdicts(client):
    answer = get(client, "explain", service="render", ingress="ams")
    route = answer["route"]
    assert route["nodes"] == ["ams", "fra", TAGGED]
    assert route["links"][0] == {"src": "ams", "src_port": 2, "dst": "fra", "dst_port": 1}
    assert [d and d["nodes"] for d in route["detours"]] == [["ams", AWKWARD, TAGGED], None]
    assert route["last_move"]["reason"] == "failure"
    assert [path["breaks"] for path in answer["paths"]] == [[], [], ["delay", "bandwidth"]]
    assert get(client, "front", service="render", ingress="ams")["paths"] == answer["paths"]


@pytest.mark.parametrize("ingress", [AWKWARD, "4", "0x4", "00:00:00:00:00:00:00:04"])
def test_an_ingress_goes_by_any_name_or_by_its_datapath_id(client, ingress):
    [path] = get(client, "front", service=ODD_SERVICE, ingress=ingress)["paths"]
    assert path["nodes"] == [AWKWARD, "ams"]


@pytest.mark.parametrize(
    ("filters", "numbers"),
    [
        ({}, [1, 2, 3, 4]),
        ({"after": 2}, [3, 4]),
        ({"limit": 1, "kind": "move"}, [3]),
        ({"limit": 0}, []),
        ({"service": "render", "ingress": "ams"}, [2, 3]),
    ],
)
def test_events_can_be_filtered(client, filters, numbers):
    answer = get(client, "events", **filters)
    assert ([event["number"] for event in answer["events"]], answer["latest"]) == (numbers, 4)


def test_an_event_has_the_time_of_day(client, backend):
    backend.change(wall_time=datetime(2030, 5, 6, 7, 8, 9, tzinfo=UTC).timestamp())
    first = get(client, "events")["events"][0]
    assert first["time"] == "2030-05-06T07:03:09.000+00:00"


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/api/v1/nothing", 404, "openapi.json"),
        ("/api/v1/routes/", 404, "openapi.json"),
        ("/api/v1/reload", 405, "POST"),
        ("/api/v1/routes?servce=render", 400, "'service'"),
        ("/api/v1/routes?state=met&state=down", 400, "more than once"),
        ("/api/v1/routes?state=bad", 400, "'degraded'"),
        ("/api/v1/events?after=-1", 400, "whole number"),
        ("/api/v1/events?limit=²", 400, "whole number"),
        ("/api/v1/explain?service=render", 400, "'ingress'"),
        ("/api/v1/explain?service=rendr&ingress=ams", 404, "'render'"),
        ("/api/v1/explain?service=render&ingress=amz", 404, "'ams'"),
        ("/api/v1/explain?service=render&ingress=99", 404, "no switch"),
        ("/api/v1/explain?service=render&ingress=fra", 404, "no route at 'fra'"),
    ],
)
def test_a_bad_request_gets_its_cause_as_json(client, path, status, words):
    response = client.get(path)
    assert response.status_code == status
    assert words in response.json["error"]


def test_what_if_takes_hosts_switches_and_a_written_policy(client):
    policy = {"max": {"delay": "40ms"}, "prefer": ["risk"], "avoid": {"switches": [AWKWARD]}}
    answer = what_if(client, targets=["10.0.0.2", "fra", 2], policy=policy, demand=5e6).json
    paths = [(p["nodes"], p["target"], p["values"]["bandwidth"]) for p in answer["paths"]]
    assert paths == [(["ams"], "10.0.0.2", 5e6), (["ams"], "2", 5e6)]
    assert answer["policy"]["max"] == {"delay": 0.04}
    assert answer["policy"]["avoid"]["switches"] == [AWKWARD]


def test_what_if_takes_a_policy_by_name_and_a_demand_with_a_unit(client):
    answer = what_if(client, policy="vr", demand="20Mbps").json
    assert answer["policy"] == get(client, "services")["services"][0]["policy"]
    assert answer["paths"][0]["values"]["bandwidth"] == 2e7


@pytest.mark.parametrize(
    ("members", "status", "words"),
    [
        ({"targets": []}, 400, "1 to 64"),
        ({"targets": ["fra"] * 65}, 400, "1 to 64"),
        ({"targets": "fra"}, 400, "list"),
        ({"targets": [None]}, 400, "name"),
        ({"targets": ["10.9.9.9"]}, 404, "no host"),
        ({"source": True}, 400, "name"),
        ({"demand": -1}, 400, "demand"),
        ({"demand": "fast"}, 400, "demand"),
        ({"polcy": "vr"}, 400, "'policy'"),
        ({"policy": "vrr"}, 404, "'vr'"),
        ({"policy": {"max": {"dely": "1ms"}}}, 400, "'delay'"),
        ({"policy": {"avoid": {"links": [["ams", "frra"]]}}}, 404, "'fra'"),
        ({"policy": {"prefer": ["x"] * 200}}, 400, "at most 128"),
    ],
)
def test_a_bad_what_if_never_reaches_the_planner(client, untouchable, members, status, words):
    response = what_if(client, **members)
    assert response.status_code == status
    assert words in response.json["error"]


WORDS = st.sampled_from(["max", "min", "prefer", "avoid", "switches", "links", "delay", "ams", "a"])
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(member=st.sampled_from(["source", "targets", "policy", "demand"]), value=ANY_JSON)
def test_no_json_makes_what_if_fail_inside(client, member, value):
    assert what_if(client, **{member: value}).status_code in (200, 400, 404)


def test_a_target_reports_its_load(client):
    assert client.put("/api/v1/targets/10.0.0.2/load", json={"load": 0.7}).status_code == 200
    assert client.put("/api/v1/targets/10.0.0.77/load", json={"load": 0.7}).status_code == 404
    assert get(client, "services")["services"][0]["targets"][0]["load"] == 0.7


@pytest.mark.parametrize(
    "body",
    [
        *(f'{{"load": {value}}}' for value in ("NaN", "1e999", "-1", "true", '"1"', "9" * 5000)),
        *("", "{}", "[]", "{", b"\xff\xfe\xfd"),
        "[" * 16_000,
    ],
    ids=lambda body: repr(body[:16]),
)
def test_a_bad_load_is_refused(client, untouchable, body):
    path = "/api/v1/targets/10.0.0.2/load"
    response = client.put(path, data=body, content_type="application/json")
    assert response.status_code == 400


def test_reload_answers_with_warnings_or_errors(client, backend):
    backend.config_on_disk = replace(backend.current.config, warnings=("net.yaml:2: odd",))
    assert client.post("/api/v1/reload", json={}).json["warnings"] == ["net.yaml:2: odd"]
    backend.failure = InputError("net.yaml:3: broken")
    response = client.post("/api/v1/reload", content_type="application/json")
    assert response.json == {"error": "net.yaml:3: broken", "status": 422}


def test_a_busy_planner_asks_for_a_retry(client, backend):
    backend.failure = Unavailable("the planner is starting")
    response = what_if(client)
    assert (response.status_code, response.headers["Retry-After"]) == (503, "1")


def test_a_bug_is_logged_and_not_shown(client, backend, caplog):
    backend.failure = KeyError("secret")
    response = what_if(client)
    assert response.status_code == 500
    assert "secret" in caplog.text and "secret" not in response.text


def test_health_and_readiness_follow_the_controller(client, backend):
    assert [client.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]
    backend.change(ready=False)
    assert [client.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
    backend.change(faults=("the planner died",))
    assert client.get("/healthz").json == {"error": "the planner died", "status": 503}


def test_answers_are_compressed_only_on_request(client):
    packed = client.get("/api/v1/links", headers={"Accept-Encoding": "br, gzip"})
    assert packed.content_length == len(packed.data)
    assert json.loads(gzip.decompress(packed.data)) == get(client, "links")
    refused = client.get("/api/v1/links", headers={"Accept-Encoding": "gzip;q=0"})
    assert refused.content_encoding is None
