"""Takeovers on Open vSwitch, under load. Every link has 5 Mbit/s."""

import textwrap

import pytest

from mininet_topos.lab import Lab, wait_for
from mininet_topos.observe import route_of
from tests.lab.networks import graph
from tests.support import manual

CALL, BULK, WEB = "10.100.0.1", "10.100.0.2", "10.100.0.3"
#: From a to b there is one link, which is overloaded. From c to d there are two ways.
LINKS = [("a", "b", 2), ("c", "d", 2), ("c", "e", 3), ("e", "d", 3)]
HOSTS = {"caller": "a", "callee": "b", "client": "c", "server": "d"}


@pytest.fixture(scope="module")
def lab():
    one_link = {"targets": ["10.0.0.2"], "ingresses": ["a"]}
    services = {
        "call": one_link | {"address": CALL, "demand": "2.5Mbps"},
        "bulk": one_link | {"address": BULK},
        "web": {"address": WEB, "targets": ["10.0.0.4"], "policy": {"max": {"delay": "30ms"}}},
    }
    with Lab(graph(*LINKS, bandwidth=5), HOSTS, {"services": services}, standbys=1) as lab:
        # Long enough for a stall of the machine, and too short for a second with no limit.
        lab.set_queue("a", "b", ms=150)
        lab.serve("callee")
        lab.serve("server")
        wait_for(lambda: lab.who_answers("caller", CALL) and lab.who_answers("client", WEB))
        yield lab


def standby(lab):
    lab.wait_ready()
    wait_for(lambda: lab.controller.metrics().total("pareto_sdn_cluster_standbys"), 60)
    return next(each for each in lab.controllers if each is not lab.controller)


def limit(lab):
    (route,) = lab.controller.get("/api/v1/routes?service=bulk")["routes"]
    return route["branches"][0]["limits"]["to_target"]


def notices(controller):
    return {n["kind"]: n["examples"] for n in controller.get("/api/v1/status")["notices"]}


def test_no_kind_of_takeover_costs_a_booking_a_packet_or_moves_a_route(lab):
    flood = lab.load("caller", BULK, 5, seconds=120, servers=["callee"])
    wait_for(lambda: limit(lab), what="a limit")
    call, talk = lab.stream("caller", CALL, rate=280, size=958), lab.connect("client", WEB)
    placed = [each.log.count("; from ") for each in lab.controllers]

    def let_in(old):
        # Only Open vSwitch can have told it.
        wait_for(lambda: "has another master" in old.log)
        lab.etcd.let_in(old)

    for fail, mend in (
        (lambda old: old.kill(), lambda old: old.start()),
        (lambda old: old.pause(), lambda old: old.resume()),
        (lab.etcd.cut_off, let_in),
        (lambda old: old.stop(), lambda old: old.start()),
    ):
        new, old = standby(lab), lab.controller
        fail(old)
        wait_for(lambda new=new: new.request("GET", "/readyz").status == 200, what="the takeover")
        mend(old)
        assert standby(lab) is old and limit(lab) and talk.round_trip()
        assert old.metrics().value("pareto_sdn_route_up", service="web") is None
    report = call.stop()
    flood.stop()
    assert report.sent > 2000 and report.lost == 0
    assert [each.log.count("; from ") for each in lab.controllers] == placed
    assert not any("Traceback" in each.log for each in lab.controllers)


def test_a_woken_master_writes_nothing_and_without_etcd_routes_still_move(lab):
    new, old = standby(lab), lab.controller
    old.pause()
    wait_for(lambda: new.request("GET", "/readyz").status == 200, what="the takeover")
    lab.etcd.kill()
    # The old master wakes to new connections, on which it is an equal, with a drain of its own.
    file = lab.folder / ("net-2.yaml" if old.number else "net.yaml")
    text = file.read_text()
    file.write_text(f"{text}\ndrain: {{links: [[c, d]]}}\n")
    for switch in lab.switches.values():
        lab.appctl(switch.name, "bridge/reconnect", switch.bridge)
    old.resume()
    lab.controller, stream = new, lab.stream("client", WEB, rate=200)
    wait_for(lambda: "drain" in old.log and old.metrics().total("pareto_sdn_cluster_switches") == 5)
    wait_for(lambda: "etcd_away" in notices(old))
    wait_for(lambda: "stays in charge" in "".join(notices(new).get("etcd_away", ())))
    assert not old.is_master()
    wait_for(lambda: route_of(lab, "web", "c").state == "met")
    assert route_of(lab, "web", "c").switches == ("c", "d")

    lab.set_link("c", "d", delay_ms=50)
    wait_for(lambda: route_of(lab, "web", "c").switches == ("c", "e", "d"), what="the move")
    stream.wait_flowing()
    report = stream.stop()
    assert report.lost == 0 and report.round_trips[-1] < 0.05 < max(report.round_trips)
    lab.etcd.start()
    wait_for(lambda: all("config_differs" in notices(each) for each in lab.controllers), 30)


def test_the_manuals_recipe_and_its_example(lab, capsys):
    page = manual.read("cluster.md")
    recipe = textwrap.dedent(page.partition("```sh\n")[2].partition("```")[0])
    recipe = recipe.replace("br0", lab.switches["e"].bridge)
    listing = "ovs-vsctl --bare --columns=max_backoff find controller connection_mode=out-of-band"
    result = lab.run("e", f"set -e\n{recipe}\n{listing}".replace("192.0.2", "127.0.9"))
    assert (result.returncode, result.output.split()) == (0, ["1000", "1000"])
    exec(manual.blocks(page, "python")[0], {})
    assert "This controller is the master" in capsys.readouterr().out
