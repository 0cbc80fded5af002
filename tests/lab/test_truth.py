"""States against real packets, on loaded links. Each test has a network of its own, in one lab."""

import itertools
import time

import pytest

from benchmarks.truth_traffic import flooding
from controller.config.model import Limits
from mininet_topos.lab import Lab, wait_for
from tests.lab.networks import graph

MBPS = 4
LOSS, DELAY = {"loss": "10%"}, {"delay": "15ms"}
#: By network: its service's bounds. Each leads from a to z, at once or by a dearer way round.
BOUNDS = {"full": LOSS, "burst": DELAY, "own": DELAY, "shaped": LOSS, "mtu": LOSS, "only": LOSS}
#: These three share three equal paths.
DOWNLOADS = ("tcp1", "tcp2", "tcp3")
ADDRESS = {name: f"10.100.0.{n}" for n, name in enumerate([*BOUNDS, *DOWNLOADS], 1)}


@pytest.fixture(scope="module")
def lab():
    links = [(f"{name}-a", f"{name}-z", {"cost": 1}) for name in BOUNDS]
    rounds = [(name, f"{name}-m") for name in BOUNDS if name != "only"]
    for name, middle in (*rounds, *(("tcp", f"tcp-{n}") for n in range(3))):
        links += [(f"{name}-a", middle, {"cost": 5}), (middle, f"{name}-z", {"cost": 5})]
    hosts, services = {}, {}
    for number, name in enumerate(ADDRESS):
        network = name.rstrip("123")
        ends = {name: "a", f"at{name}": "z", f"x{name}": "a", f"y{name}": "z"}
        for n, (host, end) in enumerate(ends.items(), 1):
            hosts[host] = f"{network}-{end}", f"10.0.{number}.{n}"
        services[name] = {
            "address": ADDRESS[name],
            "targets": [f"10.0.{number}.2"],
            "ingresses": [f"{network}-a"],
            "policy": {"max": BOUNDS.get(name, DELAY), "prefer": ["cost"]},
        }
    with Lab(graph(*links, delay=2, bandwidth=MBPS), hosts, {"services": services}) as lab:
        for name in ADDRESS:
            lab.serve(f"at{name}")
            wait_for(lambda name=name: lab.who_answers(name, ADDRESS[name], timeout=0.5), 30)
        yield lab


def route(lab, service):
    return lab.controller.get(f"/api/v1/routes?service={service}")["routes"][0]


def link(lab, name):
    links = lab.controller.get("/api/v1/links")["links"]
    return next(k for k in links if (k["src"], k["dst"]) == (f"{name}-a", f"{name}-z"))


def notices(lab, kind):
    listed = lab.controller.get("/api/v1/status")["notices"]
    return [text for notice in listed if notice["kind"] == kind for text in notice["examples"]]


def wait_until_it_leaves(lab, name):
    def has_left():
        found = route(lab, name)
        return f"{name}-m" in found["nodes"] and found["state"] == "met"

    wait_for(has_left, 30, "the route to leave the link")
    assert route(lab, name)["last_move"]["reason"] == "sla"


def packets_get(lab, name, size):
    stream = lab.stream(name, ADDRESS[name], rate=100, size=size)
    stream.wait_flowing(60)
    return stream.stop()


def test_a_route_leaves_a_link_that_others_overload(lab):
    load = lab.load("xfull", "yfull", 1.5 * MBPS)
    with lab.stream("full", ADDRESS["full"], rate=20, size=1400):
        wait_until_it_leaves(lab, "full")
    wait_for(lambda: link(lab, "full")["traffic_loss"] == pytest.approx(0.35, abs=0.06), 30)
    assert packets_get(lab, "full", 1400).lost == 0
    assert any("full-a" in text and "is full" in text for text in notices(lab, "lossy_link"))
    load.stop()


def test_a_route_leaves_a_queue_that_comes_and_goes(lab):
    with flooding(lab, "xburst", "yburst", 1.5 * MBPS, on=0.4, period=1, seconds=90):
        wait_until_it_leaves(lab, "burst")
        wait_for(lambda: link(lab, "burst")["delay_p90"] == pytest.approx(0.022, abs=0.004), 30)
        assert link(lab, "burst")["delay"] == pytest.approx(0.002, abs=0.001)
        trips = sorted(packets_get(lab, "burst", 100).round_trips)
        assert trips[len(trips) * 3 // 4] < 0.02


def test_a_route_stays_with_the_queue_of_its_own_bursts(lab):
    with flooding(lab, "own", "atown", 1.5 * MBPS, 0.3, 1, seconds=90, address=ADDRESS["own"]):
        wait_for(lambda: "own traffic" in route(lab, "own")["cause"], 30, "its queue to be known")
        seen = {time.sleep(0.5) or route(lab, "own")["state"] for _ in range(16)}
    assert seen == {"degraded"}
    assert route(lab, "own")["last_move"]["reason"] == "placed"


def test_a_route_leaves_a_queue_on_the_sending_port_that_no_port_counts(lab):
    port = f"{lab.switches['shaped-a'].bridge}-eth{lab.link('shaped-a', 'shaped-z').a_port}"
    # It passes only the route's datagrams to a queue that is too slow for them.
    for command in (
        f"qdisc replace dev {port} root handle 1: htb",
        f"class add dev {port} parent 1: classid 1:1 htb rate 300kbit",
        f"qdisc add dev {port} parent 1:1 pfifo limit 3",
        f"filter add dev {port} parent 1: protocol ip u32 match u32 0 0 flowid 1:1",
    ):
        result = lab.run("shaped-a", f"tc {command}")
        assert result.returncode == 0, result.output
    with lab.stream("shaped", ADDRESS["shaped"], rate=60, size=1000):
        wait_until_it_leaves(lab, "shaped")
        assert link(lab, "shaped")["loss"] == 0
    assert packets_get(lab, "shaped", 1000).lost == 0


def test_a_route_leaves_a_small_mtu_before_it_sends_anything(lab):
    lab.set_mtu("mtu-a", "mtu-z", mtu=1400)
    wait_until_it_leaves(lab, "mtu")
    assert packets_get(lab, "mtu", 1472).lost == 0
    assert any("drops packets of 1,500 bytes" in text for text in notices(lab, "lossy_link"))


def test_a_route_with_no_other_way_names_the_link_and_recovers(lab):
    with flooding(lab, "only", "atonly", 0.5, 1, 1, seconds=90, address=ADDRESS["only"]):
        wait_for(lambda: route(lab, "only")["traffic"]["to_target"], 30, "one-way traffic")
        assert route(lab, "only")["state"] == "met"
        lab.set_link("only-a", "only-z", loss=0.3, one_way=True)
        wait_for(lambda: route(lab, "only")["state"] == "degraded", 30)
        assert ": link only-a - only-z loses " in route(lab, "only")["cause"]
        assert any(text.startswith("only at") for text in notices(lab, "losing_route"))
        lab.set_link("only-a", "only-z", loss=0)
        wait_for(lambda: route(lab, "only")["state"] == "met", 40)


def test_three_downloads_on_three_equal_paths_keep_their_states(lab):
    def standing():
        return [(r["nodes"][1], r["state"]) for r in (route(lab, name) for name in DOWNLOADS)]

    def have_spread():
        middles, states = zip(*standing(), strict=True)
        return len(set(middles)) == 3 and set(states) == {"degraded"}

    loads = [lab.load(name, ADDRESS[name], seconds=90, servers=[f"at{name}"]) for name in DOWNLOADS]
    wait_for(have_spread, 60, "the routes to spread, and fill their paths")
    seen = [time.sleep(0.5) or standing() for _ in range(24)]
    for load in loads:
        load.stop()
    assert len(list(itertools.groupby(seen))) == 1


def test_what_a_meter_drops_is_reported_and_is_no_loss(lab):
    lab.run("xmtu", "ip neighbour add 10.0.99.9 lladdr 02:00:00:00:99:09 dev xmtu-eth0")
    rate = 4 * Limits().packet_in_rate
    with lab.stream("xmtu", "10.0.99.9", rate=rate, seconds=30):
        [text] = wait_for(lambda: notices(lab, "metered_port"), 30)
    assert text.startswith(f"mtu-a port {lab.hosts['xmtu'].port} ")
    assert lab.controller.metrics().value("pareto_sdn_metered_packets_total", switch="mtu-a") > 0
    assert route(lab, "mtu")["values"]["loss"] == 0
