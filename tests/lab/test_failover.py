"""Links fail under real traffic. How little is lost is for `benchmarks.traffic_loss` to show."""

import pytest

from mininet_topos.lab import Lab, wait_for
from mininet_topos.observe import links_carrying, route_of
from tests.lab.networks import ring

SERVICE = "10.100.0.1"
SHORT_WAY = ("s1", "s2", "s3", "s4")
LONG_WAY = ("s1", "s8", "s7", "s6", "s5", "s4")


@pytest.fixture(scope="module")
def lab():
    """On a ring, most detours start by sending a packet back out of the port it came in on."""
    service = {"address": SERVICE, "targets": ["10.0.0.2"], "policy": {"hold": "0s"}}
    hosts = {"client": "s1", "server": "s4"}
    with Lab(ring(8, delay=2), hosts, {"services": {"web": service}}) as lab:
        lab.serve("server")
        wait_for(lambda: lab.who_answers("client", SERVICE))
        yield lab
        assert "Traceback" not in lab.controller.log


@pytest.fixture
def stream(lab):
    for link in lab.links:
        lab.restore(link.a, link.b)
    wait_for(lambda: (route := taking(lab, SHORT_WAY)) and route.protected, 40)
    with lab.stream("client", SERVICE) as stream:
        stream.wait_flowing()
        yield stream


def taking(lab, switches):
    route = route_of(lab, "web", "s1")
    return route if route and route.switches == switches else None


def test_a_link_that_fails_silently_is_left(lab, stream):
    lab.silence("s2", "s3")
    route = wait_for(lambda: taking(lab, LONG_WAY))
    stream.wait_flowing()
    assert links_carrying(lab, 10_000, lambda: stream.wait_flowing(150)) == set(route.links)
    assert stream.stop().lost > 0


def test_after_a_cut_the_controller_replaces_the_detour_by_the_best_path(lab, stream):
    connection = lab.connect("client", SERVICE)
    lab.cut("s3", "s4")
    route = wait_for(lambda: taking(lab, LONG_WAY))
    stream.wait_flowing()
    assert links_carrying(lab, 50_000, lambda: connection.transfer(50_000)) == set(route.links)
    assert not route.protected


def test_with_the_controller_stopped_traffic_survives_the_cut_of_any_link_of_its_path(lab, stream):
    connection = lab.connect("client", SERVICE)
    links = taking(lab, SHORT_WAY).links
    lab.controller.pause()
    try:
        for link in links:
            lab.cut(link.a, link.b)
            stream.wait_flowing(timeout=5)
            used = links_carrying(lab, 50_000, lambda: connection.transfer(50_000))
            assert lab.link("s6", "s7") in used
            lab.restore(link.a, link.b)
            stream.wait_flowing(200, timeout=5)
    finally:
        lab.controller.resume()
    assert stream.stop().duplicates == 0
