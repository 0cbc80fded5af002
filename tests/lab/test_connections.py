"""Real connections through conntrack. Each switch has a daemon, and so a table, of its own."""

import contextlib
import re
import socket
import struct
import threading
import time

import pytest

from mininet_topos.lab import Lab, wait_for
from mininet_topos.machine import has_kernel_datapath
from mininet_topos.observe import route_of
from mininet_topos.traffic import ECHO_PORT, EchoConnection
from tests.lab.networks import graph
from tests.lab.real_switch import need_conntrack
from tests.support.memory_network import packets

HOSTS = {"client": "s1", "near": "s2", "far": "s3", "guest": "s1"}
CLIENT, NEAR, FAR, GUEST = (f"10.0.0.{n}" for n in (1, 2, 3, 4))
WEB, ANY, STAY, PAIR = (f"10.100.0.{n}" for n in (1, 2, 3, 4))
BOTH = [NEAR, FAR]
SERVICES = {
    "web": {
        "address": WEB,
        "protocol": ["tcp", "udp"],
        "port": [ECHO_PORT, "8000-8100"],
        "targets": [NEAR, {"address": FAR, "backup": True}],
        "health": {"method": "tcp", "port": 9, "interval": "200ms"},
    },
    "any": {"address": ANY, "targets": [NEAR]},
    "stay": {"address": STAY, "protocol": "udp", "udp": "stay", "targets": BOTH},
    "left": {"address": PAIR, "protocol": "udp", "port": 7001, "targets": [NEAR]},
    "right": {"address": PAIR, "protocol": "udp", "port": 7002, "targets": [FAR]},
}
INSTALL = {"conntrack": "auto", "linger": "300ms", "audit_period": "1s"}
SETTINGS = {"services": SERVICES, "install": INSTALL}
TCP_REPAIR = 19
#: `tcpi_total_retrans` in Linux's `struct tcp_info`.
RETRANSMITTED = struct.Struct("100xI")


@pytest.fixture(scope="module")
def started():
    network = graph(("s1", "s2", 1), ("s1", "s3", 4), ("s2", "s3", 4))
    with Lab(network, HOSTS, SETTINGS, switches_per_daemon=1) as lab:
        need_conntrack(lab)
        lab.servers = {
            (host, port): lab.serve(host, port)
            for host in ("near", "far")
            for port in (9, ECHO_PORT, 7001, 7002, 8100, 8101)
        }
        lab.serve("client")
        yield lab
        assert "Traceback" not in lab.controller.log
        assert lab.controller.metrics().total("pareto_sdn_openflow_errors_total") == 0


@pytest.fixture
def lab(started):
    """With `web` and `stay` at the near target."""
    lab = started
    lab.configure({"drain": {"targets": [FAR]}, "install": INSTALL})
    await_target(lab, NEAR)
    lab.configure({"drain": None})
    with contextlib.ExitStack() as lab.closing:
        yield lab


def await_target(lab, target):
    name = {NEAR: "near", FAR: "far"}[target]
    wait_for(lambda: lab.who_answers("client", WEB, timeout=0.5) == name, 30)
    wait_for(lambda: (route := route_of(lab, "stay", "s1")) and route.target == name, 30)


def drain_near(lab):
    lab.configure({"drain": {"targets": [NEAR]}})
    await_target(lab, FAR)


def open_socket(lab, kind, port=0, host="client"):
    opened = lab.closing.enter_context(lab.socket(host, kind=kind))
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    opened.settimeout(5)
    opened.bind(("", port))
    return opened


def udp_to(lab, address, port=ECHO_PORT, source_port=0, host="client"):
    udp = open_socket(lab, socket.SOCK_DGRAM, source_port, host)
    udp.connect((address, port))
    return udp


def ask(udp, size=8):
    udp.send(bytes(size))
    echo, _, name = udp.recv(65536).partition(b"\n")
    assert echo == bytes(size)
    return name.decode()


def packet_ins(lab):
    """Those that traffic causes."""
    samples = lab.controller.metrics().samples("pareto_sdn_packet_ins_total")
    return sum(value for labels, value in samples if labels["outcome"] in ("ipv4", "connection"))


def notices(lab):
    return {n["kind"]: n["examples"] for n in lab.controller.get("/api/v1/status")["notices"]}


def test_connections_keep_their_target_over_a_drain_and_a_dead_controller(lab):
    sockets = [open_socket(lab, socket.SOCK_STREAM) for _ in range(20)]
    idle, *busy = (EchoConnection(each, WEB, ECHO_PORT, 10) for each in sockets)
    stop, before = threading.Event(), packet_ins(lab)

    def keep_busy():
        while not stop.is_set():
            for connection in busy:
                connection.round_trip()

    talking = threading.Thread(target=keep_busy)
    talking.start()
    try:
        drain_near(lab)
        assert {lab.who_answers("client", WEB) for _ in range(50)} == {"far"}
        wait_for(lambda: notices(lab)["drained_target"] == [f"{NEAR} still has traffic"])
        assert talking.is_alive() and packet_ins(lab) == before
    finally:
        stop.set()
        talking.join()
    infos = (
        each.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, RETRANSMITTED.size) for each in sockets
    )
    assert [RETRANSMITTED.unpack(info)[0] for info in infos] == [0] * len(sockets)
    wait_for(lambda: "has been quiet for" in notices(lab)["drained_target"][0])

    lab.controller.kill()
    assert idle.round_trip() and lab.who_answers("client", WEB) == "far"
    lab.controller.start()
    lab.controller.wait_listening()
    lab.wait_ready()
    assert idle.round_trip() and busy[0].round_trip()


def test_a_source_port_that_is_used_again_takes_the_route_in_force(lab):
    def call_and_vanish():
        tcp = open_socket(lab, socket.SOCK_STREAM, 20_000)
        connection = EchoConnection(tcp, WEB, ECHO_PORT, 10)
        connection.transfer(20_000)
        tcp.setsockopt(socket.IPPROTO_TCP, TCP_REPAIR, 1)  # so that closing it sends nothing
        tcp.close()
        return connection.server

    assert call_and_vanish() == "near"
    drain_near(lab)
    assert call_and_vanish() == "far"


def test_udp_follows_or_stays(lab):
    flows = udp_to(lab, WEB), udp_to(lab, STAY)
    assert [ask(each) for each in flows] == ["near", "near"]
    drain_near(lab)
    wait_for(lambda: ask(udp_to(lab, STAY)) == "far")
    assert [ask(each) for each in flows] == ["far", "near"]


def test_a_service_takes_its_ports_and_no_others(lab):
    assert (lab.who_answers("client", WEB, 8100), ask(udp_to(lab, WEB, 8100))) == ("near", "near")
    assert lab.who_answers("client", WEB, 8101, timeout=0.3) is None


def test_one_source_port_reaches_two_services_and_their_target_itself(lab):
    """The second round is what aborts Open vSwitch 3.1.0 after a NAT that changes nothing."""
    for addresses in ((WEB, ANY, NEAR), (NEAR, ANY, WEB)):
        sockets = [open_socket(lab, socket.SOCK_STREAM, 20_001) for _ in addresses]
        pairs = zip(sockets, addresses, strict=True)
        connections = [EchoConnection(tcp, address, ECHO_PORT, 10) for tcp, address in pairs]
        flows = [udp_to(lab, address, source_port=20_001) for address in addresses]
        for connection, udp in [*zip(connections, flows, strict=True)] * 2:
            connection.transfer(5000)
            assert ask(udp) == "near"
        for tcp in sockets:
            tcp.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        lab.closing.close()
    for address in (WEB, ANY, NEAR, WEB):
        assert f"from {address}:" in lab.run("client", f"ping -e 7 -c1 -W2 {address}").output
    assert lab.servers["near", ECHO_PORT].clients == {CLIENT}


def test_the_target_of_a_service_with_no_port_has_traffic_of_its_own(lab):
    lab.connect("near", CLIENT).transfer(50_000)
    udp = udp_to(lab, CLIENT, host="near")
    assert (ask(udp), ask(udp, 4000), lab.ping("near", CLIENT).lost) == ("client", "client", 0)


@pytest.mark.parametrize("address", [WEB, ANY, NEAR])
def test_icmp_errors_are_translated_both_ways(lab, address):
    with pytest.raises(ConnectionRefusedError):
        ask(udp_to(lab, address, 8001))

    def exchange():
        mine = udp_to(lab, address, 8002)
        theirs = open_socket(lab, socket.SOCK_DGRAM, 8002, "near")
        mine.send(b"?")
        theirs.connect(theirs.recvfrom(10)[1])
        return mine, theirs

    mine, theirs = exchange()
    mine.close()
    with pytest.raises(ConnectionRefusedError):
        ask(theirs)
    theirs.close()

    mine, theirs = exchange()
    reply = packets.udp(address, CLIENT, 8002, mine.getsockname()[1], bytes(8))
    error = packets.error_about(reply, CLIENT, code=4)
    error["payload"] = (1300).to_bytes(4) + error["payload"][4:]
    macs = {"eth_src": lab.hosts["client"].mac, "eth_dst": "02:00:00:00:00:02"}
    with lab.socket("client", socket.AF_PACKET, socket.SOCK_RAW) as raw:
        raw.sendto(packets.encode(error.but(**macs)), ("client-eth0", 0))
    with pytest.raises(OSError, match="too long"):
        theirs.recv(10)
    lab.run("near", "ip route flush cache")


def test_a_first_datagram_in_fragments_finds_its_service(lab):
    ways = {(PAIR, 7001): "near", (PAIR, 7002): "far", (WEB, 8100): "near", (ANY, 7001): "near"}
    for (address, port), server in (ways | {(NEAR, 7001): "near"}).items():
        udp = udp_to(lab, address, port)
        assert [ask(udp, size) for size in (4000, 8, 20_000)] == [server] * 3
    assert [lab.ping("client", each, size=4000).lost for each in (WEB, PAIR, NEAR)] == [0, 0, 0]
    elsewhere = udp_to(lab, PAIR, ECHO_PORT)
    elsewhere.settimeout(0.3)
    with pytest.raises(TimeoutError):
        ask(elsewhere, 4000)


def test_small_fragments_straight_to_a_target_arrive_whatever_conntrack_does_with_them(lab):
    if not has_kernel_datapath():
        lab.appctl("s2", "dpctl/ipf-set-min-frag", "v4", "1200")
        lab.closing.callback(lab.appctl, "s2", "dpctl/ipf-set-min-frag", "v4", "400")
    lab.run("client", "ip link set client-eth0 mtu 576")
    lab.closing.callback(lab.run, "client", "ip link set client-eth0 mtu 1500")
    server = open_socket(lab, socket.SOCK_DGRAM, 8003, "near")
    udp_to(lab, NEAR, 8003).send(bytes(3000))
    assert len(server.recv(4000)) == 3000


def test_fragments_that_conntrack_gives_up_on_cost_their_sender_nothing(lab):
    """In userspace, it lets each go after 15 s among the packets of whichever port comes next."""

    def expired():
        status = lab.appctl("s2", "dpctl/ipf-get-status")
        return int(re.search(r"v4 frags expired: (\d+)", status)[1])

    if has_kernel_datapath():
        pytest.skip("only the userspace datapath counts the fragments that expire")
    macs = {"eth_src": lab.hosts["client"].mac, "eth_dst": lab.hosts["near"].mac}
    # To another switch, so that what comes next is the near target's answer to a health check.
    stream, before = lab.stream("client", FAR, rate=500), expired()
    with lab.socket("client", socket.AF_PACKET, socket.SOCK_RAW) as raw:
        for protocol in range(200, 210):
            stream.wait_flowing(10)
            lone = packets.fragment(CLIENT, NEAR, protocol).but(**macs)
            raw.sendto(packets.encode(lone), ("client-eth0", 0))
    wait_for(lambda: expired() >= before + 10, 30)
    stream.wait_flowing()
    assert stream.stop().lost == 0


def test_a_failed_health_check_sends_only_new_connections_to_the_backup(lab):
    connection = lab.connect("client", WEB)
    lab.servers["near", 9].close()
    wait_for(lambda: lab.who_answers("client", WEB) == "far")
    assert connection.round_trip()
    lab.servers["far", 9].close()
    wait_for(lambda: lab.who_answers("client", WEB, timeout=0.3) is None)
    assert connection.round_trip()
    for host in ("near", "far"):
        lab.servers[host, 9] = lab.serve(host, 9)
    wait_for(lambda: lab.who_answers("client", WEB, timeout=0.5) == "near")


def test_a_full_table_is_a_notice_and_no_route_through_it_is_met(lab):
    def limit(entries):
        if has_kernel_datapath():
            lab.appctl("s2", "dpctl/ct-set-limits", f"default={entries}")
        else:
            lab.appctl("s2", "dpctl/ct-set-maxconns", f"{entries}")

    connection = lab.connect("client", ANY)
    limit(1)
    lab.closing.callback(limit, 3_000_000)
    full = wait_for(lambda: connection.round_trip() and notices(lab).get("connections_full"))
    assert "the conntrack table of switch s2 is full" in full
    assert route_of(lab, "any", "s1").state == "degraded"
    limit(3_000_000)
    wait_for(lambda: "connections_full" not in notices(lab))


def test_an_audit_finds_nothing_to_resend_and_the_plain_way_takes_over_without_loss(lab):
    def rules_sent():
        return lab.controller.metrics().total("pareto_sdn_rules_sent_total")

    def sends_no_rule_for_two_audits():
        before = rules_sent()
        time.sleep(2.5)
        return rules_sent() == before

    def uses_conntrack():
        return any("ct(" in lab.ofctl(switch, "dump-flows") for switch in lab.switches)

    # The default: a reply that is later than this is lost, and the servers run in this process.
    lab.configure({"install": {"linger": None}})
    wait_for(sends_no_rule_for_two_audits, 20)
    # From ports that nothing else has used: the plain way cannot go on with one that NAT changed.
    connections = [
        EchoConnection(open_socket(lab, socket.SOCK_STREAM, port), address, ECHO_PORT, 10)
        for port, address in ((21_000, WEB), (21_010, ANY), (21_020, NEAR))
    ]
    streams = [lab.stream("client", address, rate=100) for address in (WEB, ANY, NEAR)]
    for setting, expected in ((False, False), ("auto", True)):
        lab.configure({"install": {"conntrack": setting}})
        wait_for(
            lambda e=expected: all(c.round_trip() for c in connections) and uses_conntrack() == e
        )
        assert expected or "'udp: stay' needs conntrack" in notices(lab)["needs_conntrack"][0]
        streams[0].wait_flowing(100)
    wait_for(lambda: "needs_conntrack" not in notices(lab))
    assert all(connection.round_trip() for connection in connections)
    assert [stream.stop().lost for stream in streams] == [0, 0, 0]


def test_a_target_calls_its_own_service_and_a_guest_shares_its_port(lab):
    shell = lab.start("guest", "echo $$; exec sleep 60")
    pid = wait_for(lambda: shell.output.strip())
    lab.run("guest", "ip address flush dev guest-eth0; ip link set guest-eth0 down")
    mac = lab.hosts["near"].mac
    bridge = f"""set -e; ip link add br0 address {mac} up type bridge
        ip link add tap up type veth peer name eth1 netns {pid}
        ip link set tap master br0; ip link set near-eth0 master br0; ethtool -K br0 tx off
        ip address flush dev near-eth0; ip address add {NEAR}/8 dev br0"""
    assert lab.run("near", bridge).returncode == 0
    lab.run(
        "guest", f"ethtool -K eth1 tx off; ip address add {GUEST}/8 dev eth1; ip link set eth1 up"
    )
    for host, address in (("near", WEB), ("near", ANY), ("guest", WEB), ("guest", ANY)):
        wait_for(lambda h=host, a=address: lab.who_answers(h, a) == "near")
        lab.connect(host, address).transfer(100_000)
        udp = udp_to(lab, address, host=host)
        assert (ask(udp), ask(udp, 4000), lab.ping(host, address).lost) == ("near", "near", 0)
        with pytest.raises(ConnectionRefusedError):
            ask(udp_to(lab, address, 8001, host=host))
    assert lab.who_answers("far", WEB) == "near"
    assert lab.servers["near", ECHO_PORT].clients == {CLIENT, FAR, WEB}
    lab.run("near", f"ip link del br0; ip address add {NEAR}/8 dev near-eth0")


def test_connections_survive_their_targets_absence_and_its_move(lab):
    connections = [lab.connect("client", address) for address in (WEB, ANY, NEAR)]
    lab.stop_host("near", port_down=True)
    await_target(lab, FAR)
    lab.resume_host("near")
    assert all(connection.round_trip() for connection in connections)
    lab.move_host("near", "s3")
    lab.announce("near")
    for connection in connections:
        connection.transfer(50_000)
