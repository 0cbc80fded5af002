"""Splits and the protection of bookings, with real packets. Every link has 5 Mbit/s."""

import contextlib
import json
import socket
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from mininet_topos.lab import Lab, wait_for
from mininet_topos.traffic import ECHO_PORT
from tests.lab.networks import graph

CALL, BULK, WIDE = "10.100.0.1", "10.100.0.2", "10.100.0.3"
#: From a to b there is one link. From w, two ways lead to `near`, and one to `far`.
LINKS = [
    ("a", "b", 2),
    ("w", "m1", 1),
    ("w", "m2", 2),
    ("m1", "x", 1),
    ("m2", "x", 2),
    ("w", "y", 8),
]
HOSTS = {"caller": "a", "callee": "b", "client": "w", "near": "x", "far": "y"}


@pytest.fixture(scope="module")
def lab():
    one_link = {"targets": ["10.0.0.2"], "ingresses": ["a"]}
    wide = {"targets": ["10.0.0.4", "10.0.0.5"], "ingresses": ["w"], "split": 3}
    services = {
        "call": one_link | {"address": CALL, "demand": "3Mbps"},
        "bulk": one_link | {"address": BULK},
        "wide": wide | {"address": WIDE, "demand": "12Mbps"},
    }
    with Lab(graph(*LINKS, bandwidth=5), HOSTS, {"services": services}) as lab:
        for host in ("callee", "near", "far"):
            lab.serve(host)
        wait_for(lambda: len(route(lab, "wide")["branches"]) == 3, what="the split")
        yield lab


def route(lab, service):
    (found,) = lab.controller.get(f"/api/v1/routes?service={service}")["routes"]
    return found


def weights(lab):
    return {each["nodes"][1]: each["weight"] for each in route(lab, "wide")["branches"]}


def first_hops(lab, send):
    """The share of the bytes that left the ingress for each neighbour."""
    before = lab.bytes_sent()
    send()
    sent = lab.bytes_sent() - before
    by_hop = {hop: sent["w", lab.link("w", hop).a_port] for hop in ("m1", "m2", "y")}
    return {hop: count / sum(by_hop.values()) for hop, count in by_hop.items()}


def test_udp_flows_of_one_client_spread_by_the_weights_and_each_keeps_its_target(lab):
    servers = Counter()

    def send():
        for _ in range(300):
            with lab.socket("client", kind=socket.SOCK_DGRAM) as flow:
                flow.connect((WIDE, ECHO_PORT))
                flow.settimeout(2)
                flow.send(bytes(1000))
                flow.send(bytes(1000))
                answers = {flow.recv(2000).rpartition(b"\n")[2].decode() for _ in range(2)}
            servers[tuple(answers)] += 1

    assert first_hops(lab, send) == pytest.approx(weights(lab), abs=0.12)
    assert servers.keys() == {("near",), ("far",)}


def test_tcp_spreads_and_no_connection_breaks_through_new_weights_or_a_restart(lab):
    with contextlib.ExitStack() as stack:
        talks = [stack.enter_context(lab.connect("client", WIDE)) for _ in range(80)]
        far = sum(talk.server == "far" for talk in talks) / len(talks)
        assert far == pytest.approx(weights(lab)["y"], abs=0.2) and far > 0

        before = weights(lab)
        lab.configure({"services": {"wide": {"demand": "14.5Mbps"}}})
        wait_for(lambda: weights(lab) != before and route(lab, "wide")["admitted"], what="weights")
        assert all(talk.round_trip() for talk in talks)

        before = weights(lab)
        lab.controller.restart()
        lab.wait_ready()
        wait_for(lambda: route(lab, "wide")["state"] == "met", what="the route")
        assert weights(lab) == before and all(talk.round_trip() for talk in talks)
        assert not lab.controller.metrics().total("pareto_sdn_route_moves_total")


def test_a_booking_loses_nothing_to_tcp_which_keeps_the_rest_and_plan_agrees(lab):
    wait_for(lambda: lab.who_answers("caller", CALL) and lab.who_answers("caller", BULK))
    warm_up = lab.stream("caller", CALL, rate=360, size=958)
    tcp = lab.load("caller", BULK, seconds=10, servers=["callee"])
    wait_for(lambda: route(lab, "bulk")["branches"][0]["limits"]["to_target"], what="a limit")
    assert route(lab, "call")["branches"][0]["limits"] == {"to_target": None, "from_target": None}
    warm_up.stop(0)
    call = lab.stream("caller", CALL, rate=360, size=958)

    command = [Path(sys.executable).with_name("pareto-sdn"), "plan", lab.config_file, "--json"]
    plan = json.loads(subprocess.check_output([*command, "--url", lab.forward()]))
    assert (plan["summary"]["moved"], plan["summary"]["refused"]) == (0, 0)

    last = json.loads(tcp.wait().output)["intervals"][-4:]
    report = call.stop()
    assert report.sent > 1000 and report.lost < 0.01 * report.sent
    assert sum(each["sum"]["bits_per_second"] for each in last) / 4 > 1e6
