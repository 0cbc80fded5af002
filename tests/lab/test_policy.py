"""Decisions, with real packets. Each test has a network and a service of its own, in one lab."""

import statistics

import pytest

from mininet_topos.lab import Lab, wait_for
from tests.lab.networks import graph


def two_ways(name):
    """From `name`1 to `name`4 in 4 ms by `name`2, or in 12 ms by `name`3."""
    links = [(1, 2, 2), (2, 4, 2), (1, 3, 6), (3, 4, 6)]
    return [(f"{name}{a}", f"{name}{b}", delay) for a, b, delay in links]


def two_targets(name):
    return [(f"{name}1", f"{name}2", 2), (f"{name}1", f"{name}3", 8)]


LINKS = [
    *two_ways("step"),
    *two_ways("full"),
    *two_targets("load"),
    *two_targets("gone"),
    ("gone1", "gone4", 4),
    ("only1", "only2", 2),
]
BOUND = {"max": {"delay": "20ms"}}
#: By service: the switch of each target, and the policy.
SERVICES = {
    "step": (["step4"], BOUND),
    "full": (
        ["full4"],
        {
            "max": {"delay": "15ms", "loss": "1%"},
            "min": {"bandwidth": "3Mbps"},
            "prefer": ["delay"],
            "hold": "2s",
        },
    ),
    "load": (["load2", "load3"], {"max": {"load": 0.8}}),
    "gone": (["gone2", "gone3"], {"hold": "1s"}),
    "only": (["only2"], BOUND),
}
ADDRESS = {name: f"10.100.0.{number}" for number, name in enumerate([*SERVICES, "strict"], 1)}


@pytest.fixture(scope="module")
def lab():
    hosts, services = {}, {}
    for number, (name, (switches, policy)) in enumerate(SERVICES.items()):
        targets = {f"at{s}": (s, f"10.0.{number}.{n}") for n, s in enumerate(switches, 2)}
        hosts |= {name: (f"{name}1", f"10.0.{number}.1"), **targets}
        services[name] = {
            "address": ADDRESS[name],
            "targets": [address for _, address in targets.values()],
            "ingresses": [f"{name}1"],
            "policy": policy,
        }
    services["strict"] = services["only"] | {
        "address": ADDRESS["strict"],
        "policy": BOUND | {"otherwise": "drop"},
    }
    with Lab(graph(*LINKS, bandwidth=5), hosts, {"services": services}) as lab:
        for host in hosts.keys() - SERVICES.keys():
            lab.serve(host)
        for name, (switches, _) in SERVICES.items():
            wait_for_answer(lab, name, f"at{switches[0]}")
        yield lab


def route(lab, service):
    return lab.controller.get(f"/api/v1/routes?service={service}")["routes"][0]


def moves(lab, service):
    return lab.controller.metrics().total("pareto_sdn_route_moves_total", service=service)


def wait_for_answer(lab, service, host):
    def answers():
        return lab.who_answers(service, ADDRESS[service], timeout=0.5) == host

    wait_for(answers, 30, f"{host} to answer for {service}")


def test_the_searches_are_bmts_and_are_counted(lab):
    searches = lab.controller.metrics().samples("pareto_sdn_searches_total")
    assert {each.labels["engine"] for each in searches} <= {"bmt", "paper-bmt"}
    assert sum(each.value for each in searches) >= len(SERVICES)


def test_a_delay_step_moves_the_route_within_five_seconds_and_loses_no_packet(lab):
    rate = 200
    wait_for(lambda: "step2" in route(lab, "step")["nodes"], 30, "the quick path")
    stream = lab.stream("step", ADDRESS["step"], rate=rate)
    stream.wait_flowing()
    lab.set_link("step2", "step4", delay_ms=60)
    wait_for(lambda: "step3" in route(lab, "step")["nodes"], 30, "the route to move")
    stream.wait_flowing()
    report = stream.stop()

    assert report.lost == 0
    assert 0 < sum(trip > 0.12 for trip in report.round_trips) / rate <= 5
    assert 0.024 <= statistics.median(report.round_trips[-40:]) < 0.04
    assert route(lab, "step")["last_move"]["reason"] == "sla"
    explanation = lab.controller.get("/api/v1/explain?service=step&ingress=step1")
    assert explanation["winner"] == explanation["current"]


@pytest.mark.parametrize("mbps", [7, None], ids=["UDP", "TCP"])
def test_a_route_does_not_flee_from_its_own_traffic(lab, mbps):
    before, sent = moves(lab, "full"), lab.bytes_sent()
    load = lab.load("full", ADDRESS["full"], mbps, seconds=8, servers=["atfull4"])
    load.wait(30)
    sent = lab.bytes_sent() - sent

    def carried(switch):
        link = lab.link("full1", switch)
        return sent["full1", link.a_port if link.a == "full1" else link.b_port]

    assert carried("full2") > 0.7 * 8 * 5e6 / 8
    assert carried("full3") < 0.02 * carried("full2")
    assert moves(lab, "full") == before


def test_open_connections_finish_at_the_old_target_and_new_ones_go_to_the_new_one(lab):
    old = lab.connect("load", ADDRESS["load"])
    assert old.server == "atload2"
    old.transfer(50_000)
    path = f"/api/v1/targets/{lab.address('atload2')}/load"
    assert lab.controller.request("PUT", path, {"load": 0.95}).status < 300
    wait_for_answer(lab, "load", "atload3")

    # The echo comes back only from the host that holds the connection.
    for _ in range(12):
        old.transfer(100_000)
    assert lab.who_answers("load", ADDRESS["load"]) == "atload3"
    assert route(lab, "load")["last_move"]["detail"] == "load 0.95 is above the maximum of 0.8"


def test_routes_move_when_a_target_stops_answering_or_moves_to_another_port(lab):
    lab.stop_host("atgone2")
    wait_for_answer(lab, "gone", "atgone3")
    assert route(lab, "gone")["last_move"]["reason"] == "target"

    lab.move_host("atgone3", "gone4")
    wait_for(lambda: route(lab, "gone")["nodes"] == ["gone1", "gone4"], 30, "the route to follow")
    wait_for_answer(lab, "gone", "atgone3")


def test_a_routes_state_matches_what_packets_get(lab):
    def wait_for_states(only, strict):
        def states():
            return [route(lab, name)["state"] for name in ("only", "strict")] == [only, strict]

        wait_for(states, 30, f"the states {only} and {strict}")
        metrics = lab.controller.metrics()
        assert metrics.value("pareto_sdn_route_sla_met", service="only") == (only == "met")

    def one_way(service):
        trips = lab.ping("only", ADDRESS[service], count=5, timeout=0.5).round_trips
        return min(trips) / 2 if trips else None

    wait_for_states("met", "met")
    assert one_way("only") < 0.02 and one_way("strict") < 0.02

    lab.set_link("only1", "only2", delay_ms=40)
    wait_for_states("degraded", "down")

    def reported():
        return pytest.approx(route(lab, "only")["values"]["delay"], abs=0.003)

    wait_for(lambda: one_way("only") == reported(), 30, "the reported delay to be the packets'")
    assert one_way("only") > 0.02
    wait_for(lambda: one_way("strict") is None, 10, "the traffic to be dropped")

    lab.set_link("only1", "only2", delay_ms=2)
    wait_for_states("met", "met")
    assert one_way("only") < 0.02 and one_way("strict") < 0.02

    lab.cut("only1", "only2")
    wait_for_states("down", "down")
    assert one_way("only") is None
