"""Real packets through a ring: hosts, services, planned moves and restarts."""

import contextlib
import socket

import pytest

from mininet_topos.lab import Lab, wait_for
from mininet_topos.observe import links_carrying, route_of
from tests.lab.networks import ring

HOSTS = {"client": "s1", "near": "s3", "far": "s4", "other": "s5", "local": "s1"}
NEAR, FAR, LOCAL = "10.0.0.2", "10.0.0.3", "10.0.0.5"
WEB, MAIL, HERE, SPLIT = "10.100.0.1", "10.100.0.2", "10.100.0.3", "10.100.0.4"
SERVICES = {
    "web": {"address": WEB, "targets": [NEAR, FAR]},
    "mail": {"address": MAIL, "targets": [NEAR]},
    "here": {"address": HERE, "targets": [LOCAL]},
    "by-tcp": {"address": SPLIT, "protocol": "tcp", "port": 7001, "targets": [NEAR]},
    "by-udp": {"address": SPLIT, "protocol": "udp", "port": 7001, "targets": [FAR]},
}
#: With the 28 bytes of its headers, a datagram of this size fills an MTU of 1500.
FULL_DATAGRAM = 1472


@pytest.fixture(scope="module", params=["auto", False], ids=["conntrack", "plain"])
def lab(request):
    settings = {"services": SERVICES, "install": {"linger": "500ms", "conntrack": request.param}}
    with Lab(ring(6, delay=3), HOSTS, settings) as lab:
        for host in ("near", "far", "local"):
            lab.serve(host)
            lab.serve(host, 7001)
        yield lab
        assert "Traceback" not in lab.controller.log
        assert lab.controller.metrics().total("pareto_sdn_openflow_errors_total") == 0


def wait_for_path(lab, service, *switches):
    def taken():
        route = route_of(lab, service, switches[0])
        return route and route.switches == switches and route

    return wait_for(taken, what=f"{service} to take {switches}")


def flowing(lab, host, destination, **options):
    """A stream that starts once the way is open, so that it has no reason to lose anything."""
    with lab.stream(host, destination, rate=100) as scout:
        scout.wait_flowing(3)
    stream = lab.stream(host, destination, **options)
    stream.wait_flowing()
    return stream


def test_a_ring_with_cold_arp_caches_and_ipv6_chatter_has_no_storm(lab):
    def packet_ins():
        samples = lab.controller.metrics().samples("pareto_sdn_packet_ins_total")
        return sum(value for labels, value in samples if "probe" not in labels.values())

    before, sent = packet_ins(), lab.bytes_sent()
    for host in HOSTS:
        lab.run(host, "ip neighbour flush all")
        with lab.socket(host, socket.AF_PACKET, socket.SOCK_RAW) as raw:
            source = bytes.fromhex(lab.hosts[host].mac.replace(":", ""))
            to_all_nodes = bytes.fromhex("333300000001") + source + b"\x86\xdd\x60" + bytes(1399)
            for _ in range(100):
                raw.sendto(to_all_nodes, (f"{host}-eth0", 0))
    for host in HOSTS:
        for peer in HOSTS.keys() - {host}:
            pings = lab.ping(host, peer, 1)
            assert (pings.lost, pings.duplicates) == (0, 0), (host, peer)

    # Flooding the chatter just once would put 140 kB on a link for each host.
    sent = lab.bytes_sent() - sent
    assert max(sent[link.a, link.a_port] for link in lab.links) < 100_000
    assert 0 < packet_ins() - before < 300


@pytest.mark.parametrize(
    ("destination", "server"), [(WEB, "near"), (HERE, "local"), ("far", "far")]
)
def test_full_size_tcp_udp_and_icmp_arrive_whole(lab, destination, server):
    with lab.connect("client", destination) as connection:
        assert connection.server == server
        connection.transfer(1_000_000)
    assert lab.ping("client", destination, size=FULL_DATAGRAM).lost == 0
    report = flowing(lab, "client", destination, size=FULL_DATAGRAM - 10, rate=500).stop()
    assert (report.lost, report.duplicates, report.servers) == (0, 0, (server,))


def test_fragments_follow_their_datagram(lab):
    """Not UDP to a service: in userspace, Open vSwitch 3.1 spoils what a flow translates."""
    assert lab.ping("client", WEB, size=4000).lost == 0
    assert flowing(lab, "client", "far", size=4000, rate=200).stop().lost == 0


def test_a_target_sees_the_clients_own_address(lab):
    server = lab.serve("near", 7002)
    assert lab.who_answers("other", MAIL, 7002, timeout=10) == "near"
    assert server.clients == {lab.address("other")}


def test_each_ingress_reaches_its_nearest_target_on_the_links_of_its_route(lab):
    for host, path, server in (
        ("client", ("s1", "s2", "s3"), "near"),
        ("other", ("s5", "s4"), "far"),
    ):
        with lab.connect(host, WEB) as connection:
            route = wait_for_path(lab, "web", *path)
            used = links_carrying(lab, 100_000, lambda: connection.transfer(100_000))
        assert (connection.server, used) == (server, set(route.links))


def test_services_that_share_a_target_and_direct_traffic_to_it_do_not_mix(lab):
    """Each socket accepts replies only from the address that it sent to."""
    destinations = (WEB, MAIL, NEAR)
    connections = [lab.connect("client", destination) for destination in destinations]
    streams = [flowing(lab, "client", destination, rate=300) for destination in destinations]
    for connection in connections:
        connection.transfer(50_000)
    for destination in destinations:
        assert f"from {destination}:" in lab.run("client", f"ping -c1 -W2 {destination}").output
    assert [stream.stop().lost for stream in streams] == [0, 0, 0]
    assert lab.ping("near", "client").lost == 0


def test_the_first_reply_of_a_tracked_connection_comes_from_the_address_that_was_called(lab):
    """The owner's replies keep entries in the switch's cache that a new port may fall under."""
    with contextlib.ExitStack() as sockets:  # kept open, so that no port is used twice
        for destination in (WEB, MAIL, NEAR) * 60:
            udp = sockets.enter_context(lab.socket("client", socket.AF_INET, socket.SOCK_DGRAM))
            udp.settimeout(10)
            udp.sendto(b"first", (destination, 7000))
            assert udp.recvfrom(100)[1] == (destination, 7000)


def test_services_on_one_address_are_told_apart_by_protocol_and_port(lab):
    assert lab.who_answers("client", SPLIT, 7001, timeout=10) == "near"
    with lab.stream("client", SPLIT, 7001) as stream:
        stream.wait_flowing()
        assert stream.stop().servers == ("far",)
    assert lab.who_answers("client", SPLIT, 7000, timeout=0.3) is None


def test_a_planned_move_loses_no_packet(lab):
    stream = flowing(lab, "client", MAIL)
    for drained, path in (
        ([["s1", "s2"]], ("s1", "s6", "s5", "s4", "s3")),
        ([], ("s1", "s2", "s3")),
    ):
        lab.configure(
            {"drain": {"links": drained}, "services": {"mail": {"policy": {"hold": "0s"}}}}
        )
        route = wait_for_path(lab, "mail", *path)
        stream.wait_flowing(700)  # past the removal of the old path
        used = links_carrying(lab, 10_000, lambda: stream.wait_flowing(150))
        assert used == set(route.links)
    report = stream.stop()
    assert (report.lost, report.duplicates) == (0, 0)


def test_a_controller_that_is_killed_and_restarted_loses_no_packet_and_moves_no_service(lab):
    # The route is left on a target that a fresh start would not choose.
    lab.configure({"services": {"web": {"policy": {"hold": "1h"}}}, "drain": {"targets": [NEAR]}})
    wait_for(lambda: lab.who_answers("client", WEB) == "far")
    lab.configure({"drain": {"targets": []}})
    wait_for(lambda: lab.who_answers("client", MAIL) == "near")
    streams = [flowing(lab, "client", destination, rate=500) for destination in (WEB, "far")]
    connection = lab.connect("client", WEB)

    lab.controller.kill()
    connection.transfer(10_000)
    lab.controller.start()
    lab.wait_ready()
    wait_for(lambda: route_of(lab, "web", "s1"))
    streams[0].wait_flowing(1000)  # past the removal of rules that it no longer wants

    connection.transfer(10_000)
    assert lab.who_answers("client", WEB) == "far"
    reports = [stream.stop() for stream in streams]
    assert [(report.lost, report.servers) for report in reports] == [(0, ("far",))] * 2


def test_a_switch_that_comes_back_empty_is_restored_and_foreign_rules_stay(lab):
    foreign = "cookie=0x77,priority=1,dl_type=0x88b5,actions=drop"
    lab.ofctl("s3", "add-flow", foreign)
    wait_for(lambda: lab.who_answers("client", MAIL) == "near")
    lab.vsctl("s2", "del-controller", "s2")  # which also empties its tables
    assert "actions=" not in lab.ofctl("s2", "dump-flows")
    lab.vsctl("s2", "set-controller", "s2", "tcp:127.0.0.1:6653")
    lab.appctl("s3", "bridge/reconnect", "s3")

    def through_s2():
        with lab.connect("client", MAIL, timeout=1) as connection:
            used = links_carrying(lab, 50_000, lambda: connection.transfer(50_000))
        return lab.link("s1", "s2") in used

    wait_for(through_s2)
    assert "cookie=0x77" in lab.ofctl("s3", "dump-flows")
