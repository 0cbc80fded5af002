"""Flows, functions and traffic with no policy, with real packets. Every link has 5 Mbit/s."""

import socket
from collections import Counter
from contextlib import ExitStack

import pytest

from mininet_topos.lab import Lab, wait_for
from mininet_topos.observe import links_carrying
from mininet_topos.traffic import ECHO_PORT
from tests.lab.networks import graph

VIAS = ("quick", "middle", "slow")
LINKS = [(end, via, delay) for via, delay in zip(VIAS, (1, 3, 6), strict=True) for end in "ab"]
#: Apart from those, for the pair with no policy.
LINKS += [("b", "c", 1), ("c", "d", 1), ("c", "e", 2), ("e", "d", 2)]
HOSTS = {"x": "a", "y": "b", "router": "b", "pc": ("router", "192.168.1.10"), "p": "c", "q": "d"}
RULES = """
def second(front, context):
    return front[1]

def hangs(front, context):
    while True:
        pass
"""


def by(via):
    return {"avoid": {"switches": [each for each in VIAS if each != via]}}


FLOWS = {
    "voice": {"from": "10.0.0.1", "to": "10.0.0.2", "dscp": 46, "policy": by("slow")},
    "six": {"to": "fd00:10::2", "protocol": "udp", "port": "6990-7010", "policy": by("middle")},
    "branch": {"from": "10.0.0.0/30", "to": "branch", "ingresses": "a", "policy": by("slow")},
    "mine": {"from": "10.0.0.1", "to": "10.0.0.2", "protocol": "udp"},
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flows")
    (folder / "rules.py").write_text(RULES)
    network = graph(*LINKS, bandwidth=5)
    for a, b, values in network.edges(data=True):
        values["cost"] = 3 - VIAS.index(*{a, b} & {*VIAS}) if {a, b} & {*VIAS} else 1
    settings = {
        "gateway": "10.0.255.254",
        "networks": {"branch": {"prefixes": "192.168.1.0/24", "via": "10.0.0.3"}},
        "flows": FLOWS,
        "install": {"audit_period": "2s"},
    }
    with Lab(network, HOSTS, settings, folder=folder) as lab:
        for host in ("y", "pc", "q"):
            lab.serve(host)
        # That takes a while to be followed, so it goes on beside the other tests.
        assert lab.ping("p", "q").lost == 0
        lab.set_link("c", "d", delay_ms=30)
        lab.pair = lab.stream("p", "q", rate=50, seconds=120)
        yield lab


def route(lab, name):
    routes = lab.controller.get(f"/api/v1/routes?service={name}")["routes"]
    return next((each for each in routes if each["ingress"] == "a"), None)


def vias(lab, name):
    return {each["nodes"][1] for each in route(lab, name)["branches"]}


def crossed(lab, destination, count=20, dscp=0):
    """Echoes of 1,000 bytes, each from a port of its own: how many left by each way, each way."""
    family = socket.AF_INET6 if ":" in destination else socket.AF_INET
    counts = Counter()
    for _ in range(count):
        before = lab.bytes_sent()
        with lab.socket("x", family, socket.SOCK_DGRAM) as udp:
            udp.settimeout(5)
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
            udp.sendto(bytes(1000), (destination, ECHO_PORT))
            udp.recv(2000)
        sent = lab.bytes_sent() - before
        ports = {end: {via: port_to(lab, end, via) for via in VIAS} for end in "ab"}
        # A full-size probe may pass at the same time, and leave it open which way was taken.
        ways = [
            [via for via, port in ports[end].items() if sent[end, port] >= 1000] for end in "ab"
        ]
        counts.update([(*ways[0], *ways[1])] if list(map(len, ways)) == [1, 1] else [])
    return counts


def port_to(lab, end, via):
    link = lab.link(end, via)
    return link.a_port if link.a == end else link.b_port


def test_each_kind_of_packet_takes_its_own_flows_route_there_and_back(lab):
    assert crossed(lab, "10.0.0.2").keys() == {("quick", "quick")}
    assert crossed(lab, "fd00:10::2").keys() == {("middle", "middle")}
    assert crossed(lab, "192.168.1.10").keys() == {("slow", "slow")}
    # The echo has no mark, so it is a reply of the other flow.
    assert crossed(lab, "10.0.0.2", dscp=46).keys() == {("slow", "quick")}
    assert lab.connect("x", "192.168.1.10").transfer(50_000)


def test_a_function_moves_a_stream_with_no_loss_and_one_that_hangs_costs_a_notice(lab):
    def notices():
        found = lab.controller.get("/api/v1/status")["notices"]
        return {each["kind"]: each["examples"] for each in found}

    stream = lab.stream("x", "y", rate=200, size=500)
    stream.wait_flowing()
    lab.configure({"flows": {"mine": {"policy": {"choose": "rules:second"}}}})
    wait_for(
        lambda: vias(lab, "mine") == {"middle"} and all(route(lab, "mine")["traffic"].values())
    )
    stream.wait_flowing()
    changed = {"choose": "rules:hangs", "max": {"delay": "4ms"}}
    lab.configure({"flows": {"mine": {"policy": changed}}})
    wait_for(lambda: vias(lab, "mine") == {"quick"} and "function_failed" in notices())
    stream.wait_flowing()
    report = stream.stop()
    assert (report.lost, report.duplicates) == (0, 0)
    assert min(report.round_trips[-20:]) < 0.012 <= max(report.round_trips)
    lab.configure({"flows": {"mine": {"policy": None}}})


def test_a_pair_with_no_policy_has_left_its_slow_link_with_no_loss(lab):
    def ways():
        paths = lab.controller.get("/api/v1/host-paths")["paths"]
        return [each["nodes"][1] for each in paths if each["ingress"] in "cd"]

    wait_for(lambda: ways() == ["e", "e"], 60)
    assert min(lab.ping("p", "q", 5).round_trips) < 0.03
    assert lab.pair.stop().lost == 0
    assert "c > e > d" in lab.run(None, "pareto-sdn hosts").output


def test_a_split_keeps_each_exchange_on_one_branch_and_outlives_a_restart(lab):
    lab.configure({"flows": {"mine": {"demand": "7Mbps", "split": 2}}})
    wait_for(lambda: len(vias(lab, "mine")) == 2 and not route(lab, "mine")["unprotected_links"])
    branches = route(lab, "mine")["branches"]
    assert crossed(lab, "10.0.0.2", 60).keys() == {(via, via) for via in vias(lab, "mine")}
    with ExitStack() as streams:
        some = [streams.enter_context(lab.stream("x", "y", rate=25)) for _ in range(6)]
        lab.controller.restart()
        lab.wait_ready()
        assert [each.stop().lost for each in some] == [0] * 6
    again = route(lab, "mine")["branches"]
    assert [(b["weight"], b["links"]) for b in again] == [
        (b["weight"], b["links"]) for b in branches
    ]
    assert not lab.controller.metrics().total("pareto_sdn_openflow_errors_total")


def test_with_the_controller_stopped_a_flow_takes_its_detour(lab):
    lab.configure({"flows": {"mine": {"demand": 0, "split": 1}}})
    with lab.stream("x", "y") as stream:
        stream.wait_flowing()
        wait_for(
            lambda: len(vias(lab, "mine")) == 1 and not route(lab, "mine")["unprotected_links"]
        )
        (via,) = vias(lab, "mine")
        lab.controller.pause()
        try:
            lab.cut("a", via)
            stream.wait_flowing(200, timeout=5)
            used = links_carrying(lab, 10_000, lambda: stream.wait_flowing(150))
            # Replies go as far as the cut, and turn back.
            other = next(each for each in VIAS if each != via)
            assert used == {lab.link("a", other), lab.link("b", other), lab.link("b", via)}
            assert stream.stop().duplicates == 0
        finally:
            lab.restore("a", via)
            lab.controller.resume()
