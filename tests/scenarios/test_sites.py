"""Routers, the gateway, VLANs and IPv6, on the stage's network."""

from dataclasses import replace

import pytest

from controller.config.model import Drain, HealthCheck, Limits, Target
from controller.config.sites import Lan, Network
from controller.install.pipeline.conntrack import TRIAL
from controller.install.pipeline.layout import ADMIT
from controller.model.network import GATEWAY_MAC, Port
from controller.openflow.rules import Flow, match
from controller.packets.ethernet import IPV6
from tests.scenarios import stage
from tests.scenarios.stage import CLIENT, CONFIG, FAR, NEAR, SERVICE, WEB
from tests.support.memory_network import packets
from tests.support.memory_network.bridge import Bridge
from tests.support.memory_network.hosts import Host, RoutedHost, Router
from tests.support.memory_network.testbed import Testbed

GATEWAY, ROUTER, OTHER_ROUTER = "10.0.0.254", "10.0.0.11", "10.0.0.12"
BRANCH = Network("branch", ("192.168.0.0/16",), (ROUTER,))
PC, SERVER = "192.168.1.1", "192.168.7.7"


def routed(*networks, **more):
    return replace(CONFIG, gateway=(GATEWAY,), networks={n.name: n for n in networks}, **more)


def with_target(config, *targets, **more):
    return replace(config, services={"web": replace(WEB, targets=targets, **more)})


@pytest.fixture(params=["conntrack", "plain"])
def net(request):
    network = stage.network()
    network.add_router(ROUTER, 2, [PC], gateway=GATEWAY)
    return network.without_conntrack() if request.param == "plain" else network


def rule_count(bed):
    return sum(map(len, stage.tables(bed).values()))


def overhear(host):
    heard, receive = [], host.receive
    host.receive = lambda packet: (heard.append(packet), receive(packet))
    return heard


def test_a_prefix_costs_the_same_for_three_clients_as_for_thirty_thousand(net):
    bed, router = stage.start(net, routed(BRANCH)), net.hosts[ROUTER]
    net.hosts[NEAR].gateway = GATEWAY
    clients = [
        RoutedHost(f"192.168.{n // 250}.{n % 250 + 2}", router, bed.clock) for n in range(30_000)
    ]
    assert [bed.ask(each.udp(SERVICE, 53)) for each in clients[:3]] == [NEAR] * 3
    rules, punted = rule_count(bed), bed.view().packet_ins["ipv4"]
    talks = [each.udp(SERVICE, 53) for each in clients[3::10]]
    bed.run(0.1)
    assert {talk.served_by for talk in talks} == {NEAR}
    assert (rule_count(bed), bed.view().packet_ins["ipv4"]) == (rules, punted)


def test_the_longest_prefix_wins_in_both_directions(net):
    net.add_router(OTHER_ROUTER, 6, [SERVER], gateway=GATEWAY)
    inner = Network("inner", ("192.168.7.0/24",), (OTHER_ROUTER,))
    bed = stage.start(net, routed(BRANCH, inner))
    # The wider one's path is laid first, and must not take the other's packets.
    assert [bed.ping(CLIENT, each) for each in (PC, SERVER)] == [PC, SERVER]
    assert bed.ping(PC, SERVER) == SERVER
    impostor, before = RoutedHost(SERVER, net.hosts[ROUTER], bed.clock), net.hosts[CLIENT].received
    assert not bed.ask(impostor.ping(CLIENT))
    assert net.hosts[CLIENT].received == before


def test_a_source_outside_its_ports_prefixes_is_dropped_and_counted(net):
    bed = stage.start(net, routed(BRANCH))
    stranger = RoutedHost("172.16.0.1", net.hosts[ROUTER], bed.clock)
    local = net.plug_in(Host("192.168.9.9", "02:00:00:00:09:09", bed.clock), 5)
    bed.run(1)
    before = net.hosts[NEAR].received
    bed.stream(stranger.udp(SERVICE, 53), 0.04)
    assert not bed.ask(local.ping(SERVICE), timeout=0.5)
    assert net.hosts[NEAR].received == before
    assert stage.notices(bed)["outside_prefixes"] == [
        "2:3: 5 packets in all, the last from 172.16.0.1",
        "5:4: 1 packet in all, the last from 192.168.9.9",
    ]
    assert bed.view().packet_ins["outside_prefixes"] == 6
    assert bed.view().snapshot.hosts.keys().isdisjoint({stranger.address, local.address})


@pytest.mark.parametrize(("address", "is_served"), [("10.0.0.111", True), ("172.16.0.1", False)])
def test_of_a_routers_other_addresses_only_those_on_our_side_are_let_in(net, address, is_served):
    bed, router = stage.start(net, routed(BRANCH)), net.hosts[ROUTER]
    alias, receive = Host(address, router.mac, net.clock), router.receive
    alias.gateway, alias.send = GATEWAY, router.send
    router.receive = lambda packet: (receive(packet), alias.receive(packet))
    assert (bed.ask(alias.ping(SERVICE)) == NEAR) == is_served
    assert alias.arp_cache[GATEWAY] == GATEWAY_MAC
    assert ("outside_prefixes" not in stage.notices(bed)) == is_served


def test_a_router_that_has_never_asked_for_the_gateway_is_answered_with_no_controller(net):
    bed = stage.start(net, routed(BRANCH))
    assert bed.ping(PC, SERVICE) == NEAR
    bed.kill()
    net.hosts[ROUTER].arp_cache.clear()
    assert bed.ping(PC, SERVICE) == NEAR


def test_a_host_with_the_gateways_address_is_named(net):
    net.add_host(GATEWAY, 5)
    bed = stage.start(net, routed(BRANCH))
    bed.run_until(lambda: "address_clash" in stage.notices(bed), step=1)
    assert stage.notices(bed)["address_clash"][0].endswith("also the address of the gateway")


def test_a_default_route_takes_only_what_is_nowhere_else(net):
    RoutedHost("8.8.8.8", net.hosts[ROUTER], net.clock)
    silent = net.add_host("10.0.0.77", 5, gateway=GATEWAY)
    net.hosts[CLIENT].gateway = GATEWAY
    config = routed(replace(BRANCH, prefixes=("0.0.0.0/0",)))
    bed = stage.start(net, replace(config, gateway=(f"{GATEWAY}/24",)))
    for address in ("8.8.8.8", silent.address, FAR):
        assert bed.ping(CLIENT, address) == address
    assert bed.ping(CLIENT, SERVICE) == NEAR
    assert bed.ask(net.hosts[CLIENT].ping(GATEWAY)) is not None
    to_all = packets.udp(CLIENT, "224.0.0.18", 1, 1).but(eth_dst="01:00:5e:00:00:12")
    trace = net.trace(net.hosts[CLIENT].port, to_all.but(eth_src=net.hosts[CLIENT].mac))
    assert not (trace.links or trace.delivered)
    assert not net.hosts[ROUTER].strays


def test_with_no_length_a_default_route_leaves_the_known_hosts_alone(net):
    RoutedHost("8.8.8.8", net.hosts[ROUTER], net.clock)
    net.hosts[CLIENT].gateway = GATEWAY
    bed = stage.start(net, routed(replace(BRANCH, prefixes=("0.0.0.0/0",))))
    assert bed.ping(CLIENT, "8.8.8.8") == "8.8.8.8"
    net.add_host("10.0.0.77", 5).announce()
    bed.run(1)
    assert [bed.ping(CLIENT, each) for each in ("10.0.0.77", SERVICE)] == ["10.0.0.77", NEAR]


def test_the_gateway_lowers_the_ttl_once_so_a_loop_ends(net):
    bed = stage.start(net, routed(BRANCH))
    heard = overhear(net.hosts[CLIENT])
    pings = net.hosts[PC].ping(CLIENT)
    assert bed.ask(pings) and bed.ask(pings.send())
    assert [(p["ttl"], p["eth_src"]) for p in heard if p.src == PC] == [(63, GATEWAY_MAC)] * 2
    # The router sends back what it should keep, and claims that it is from one of its own.
    router, passes = net.hosts[ROUTER], []

    def send_back(packet):
        if packet.dst == "192.168.5.5":
            passes.append(packet["ttl"])
            router.send_ip(packet.between(PC, packet.dst).but(ttl=packet["ttl"] - 1))

    router.receive = send_back
    net.hosts[CLIENT].gateway = GATEWAY
    net.hosts[CLIENT].ping("192.168.5.5")
    bed.run(1)
    assert passes == list(range(63, 0, -2))


@pytest.mark.parametrize("is_heard", [True, False])
@pytest.mark.parametrize("switch", [2, 5])
def test_a_router_that_fails_over_is_followed(net, switch, is_heard):
    master = net.hosts[ROUTER]
    backup = net.plug_in(Router(ROUTER, "02:00:00:00:0b:0b", net.clock), switch)
    backup.answering, backup.gateway = False, GATEWAY
    bed = stage.start(net, routed(BRANCH))
    pings = net.hosts[CLIENT].ping(PC)
    assert bed.ask(pings)
    for old, new in ((master, backup), (backup, master)):
        old.answering, new.answering = False, True
        net.hosts[PC].use(new)
        if is_heard:
            new.announce()
        took = bed.run_until(lambda: bed.ask(pings.send(), timeout=0.1))
        assert took < (2 if is_heard else 7)
        assert bed.ping(PC, SERVICE) == NEAR
    assert not stage.notices(bed).keys() & {"missing_router", "outside_prefixes"}


def test_a_router_that_is_never_found_or_falls_silent_is_named(net):
    lost = Network("lost", ("172.16.0.0/12",), ("10.0.0.99",), vlan=7)
    pinned = Network("pinned", ("172.32.0.0/16",), at=Port(3, 9))
    bed = stage.start(net, routed(BRANCH, lost, pinned))
    net.hosts[ROUTER].answering = False
    bed.run(5)
    assert stage.notices(bed)["missing_router"] == [
        "branch: 10.0.0.11 has stopped answering at 2:3",
        "lost: no router answers for 10.0.0.99 in VLAN 7",
        "pinned: no router has spoken at 3:9; with 'via' it would be asked for",
    ]


@pytest.mark.parametrize("via", [(ROUTER,), ()])
def test_a_pinned_router_is_believed_only_on_its_port(net, via):
    bed = stage.start(net, routed(replace(BRANCH, via=via, at=net.hosts[ROUTER].port)))
    assert bed.ping(PC, SERVICE, timeout=3) == NEAR
    if via:
        net.plug_in(Host(ROUTER, "02:00:00:00:0b:0b", net.clock), 5).announce()
        bed.run(1)
    assert bed.ping(CLIENT, PC) == PC


def test_a_target_behind_a_router_is_checked_itself_and_keeps_its_connections(net):
    server = RoutedHost(SERVER, net.hosts[ROUTER], net.clock)
    config = with_target(routed(BRANCH), Target(SERVER), Target(FAR))
    bed = stage.start(net, config)
    talk = net.hosts[CLIENT].connect(SERVICE, 80)
    assert bed.ask(talk) == SERVER
    server.answering = False
    bed.run_until(lambda: bed.ping(CLIENT, SERVICE, timeout=0.1) == FAR)
    server.answering = True
    bed.run_until(lambda: bed.ping(CLIENT, SERVICE, timeout=0.1) == SERVER)
    talk = net.hosts[CLIENT].connect(SERVICE, 80)
    assert bed.ask(talk) == SERVER
    bed.reload(with_target(config, Target(FAR)))
    assert bed.settle().ask(talk.send()) == SERVER
    bed.kill()
    bed.start()
    assert bed.settle().ask(talk.send()) == SERVER
    assert bed.ask(net.hosts[CLIENT].connect(SERVICE, 80)) == FAR


def test_a_routers_error_about_a_target_reaches_the_client_in_the_services_name():
    net = stage.network()
    router = net.add_router(ROUTER, 2, [SERVER, PC], gateway=GATEWAY)
    bed = stage.start(net, with_target(routed(BRANCH), Target(PC, backup=True), Target(SERVER)))
    requests, heard = overhear(router), overhear(net.hosts[CLIENT])
    assert bed.ask(net.hosts[CLIENT].connect(SERVICE, 80)) == SERVER
    router.send_ip(packets.error_about(next(p for p in requests if p["tcp_dst"]), ROUTER, code=4))
    bed.run(0.5)
    quoted = {packets.quoted(p).dst for p in heard if p.icmp_kind in packets.ERRORS}
    assert quoted == {SERVICE, SERVER}


def test_a_restart_changes_no_rule_of_a_site(net):
    net.hosts[ROUTER].vlan = 5
    bed = stage.start(
        net, routed(replace(BRANCH, prefixes=("0.0.0.0/0", "192.168.1.1/32"), vlan=5))
    )
    assert (bed.ping(PC, SERVICE), bed.ping(CLIENT, PC)) == (NEAR, PC)
    talks = [bed.stream(net.hosts[a].ping(b), 8, 0.1) for a, b in ((PC, SERVICE), (CLIENT, PC))]
    bed.run(0.5)
    bed.kill()
    bed.changes.clear()
    bed.start()
    bed.run(7.7)
    assert [
        change for _, change in bed.changes if change.command == "add" and change.rule != TRIAL
    ] == []
    assert [talk.lost for talk in talks] == [0, 0]


def test_hosts_that_were_learnt_one_by_one_give_way_to_their_network(net):
    bed = stage.start(net, replace(CONFIG, gateway=(GATEWAY,), limits=Limits(hosts_per_port=5)))
    clients = [RoutedHost(f"192.168.2.{n}", net.hosts[ROUTER], bed.clock) for n in range(1, 9)]
    assert [bed.ask(each.ping(SERVICE)) for each in clients] == [NEAR] * 4 + [None] * 4
    (notice,) = stage.notices(bed)["limit_reached"]
    assert notice.startswith("limits.hosts_per_port, of 5, turns hosts away at 2:3")
    bed.reload(routed(BRANCH))
    assert [bed.ask(each.ping(SERVICE)) for each in clients] == [NEAR] * 8
    bed.run(61)
    assert "limit_reached" not in stage.notices(bed)
    assert stage.answer(bed, "/api/v1/status")["hosts"] == 4
    assert stage.answer(bed, "/api/v1/routes?ingress=192.168.2.7")["routes"][0]["ingress"] == "2"


# VLANs


def test_tagged_hosts_are_served_and_no_tag_crosses_a_link(net):
    net.hosts[CLIENT].vlan, net.hosts[NEAR].vlan = 5, 6
    bed = stage.start(net, with_target(CONFIG, Target(NEAR, vlan=6), health=HealthCheck("ping")))
    assert bed.ask(net.hosts[CLIENT].connect(SERVICE, 80)) == NEAR
    assert bed.ping(FAR, CLIENT) == CLIENT
    trace = bed.trace(CLIENT, SERVICE)
    assert [packet.vlan for _, packet in (*trace.arrivals, *trace.delivered)] == [0, 0, 6]
    assert bed.route("web", 1).report.state == "met"


def test_a_silent_target_is_found_again_in_a_vlan_that_is_not_named(net):
    target = net.hosts[NEAR]
    target.vlan, bed = 7, stage.start(net)
    target.announce()
    bed.run_until(lambda: bed.ping(CLIENT, SERVICE) == NEAR)
    target.cable.cut()
    bed.run_until(lambda: bed.ping(CLIENT, SERVICE) == FAR)
    target.cable.mend()
    bed.run_until(lambda: bed.ping(CLIENT, SERVICE) == NEAR)


def test_a_host_cannot_choose_its_packets_vlan(net):
    net.hosts[ROUTER].vlan = 5
    bed = stage.start(net, routed(replace(BRANCH, vlan=5)))
    assert (bed.ping(CLIENT, FAR), bed.ping(PC, FAR)) == (FAR, FAR)
    heard, client, router = overhear(net.hosts[FAR]), net.hosts[CLIENT], net.hosts[ROUTER]
    untagged = router.framed(packets.udp(PC, FAR, 9, 9)).in_vlan(0)
    router.send(untagged)
    router.send(untagged.but(eth_src=GATEWAY_MAC))
    client.send(client.framed(packets.udp(CLIENT, FAR, 9, 9)).in_vlan(5))
    bed.run(1)
    assert [(p.src, p.vlan) for p in heard if p["udp_dst"]] == [(CLIENT, 0)]


@pytest.mark.parametrize("own", [0, 5, 6])
def test_a_host_that_answers_arp_in_every_vlan_is_served_in_the_one_where_it_speaks(net, own):
    target = net.hosts[NEAR]
    target.vlan, receive = own, target.receive

    def as_linux_does(packet):
        if packet["arp_op"] == packets.ARP_REQUEST and packet["arp_tpa"] == NEAR:
            sender = packet["arp_spa"], packet["arp_sha"]
            target.send(
                packets.arp(packets.ARP_REPLY, target.mac, NEAR, *sender).in_vlan(packet.vlan)
            )
        else:
            receive(packet.in_vlan(own))

    target.receive = as_linux_does
    bed = stage.start(net, replace(CONFIG, lan=Lan(frozenset({5, 6}))))
    assert bed.ping(CLIENT, SERVICE) == NEAR
    bed.run(5)
    assert bed.view().snapshot.hosts[NEAR].vlan == own
    assert "host_on_two_ports" not in stage.notices(bed)


@pytest.mark.parametrize("vlans", [(5, 6), (0, 6), (0, 0)])
def test_subnets_and_vlans_on_one_port_reach_each_other(net, vlans):
    trunk = Bridge(net, 5)
    pair = [Host(f"10.{n}.0.1", f"02:00:00:00:0c:0{n}", net.clock) for n in (5, 6)]
    for host, vlan in zip(pair, vlans, strict=True):
        host.vlan, host.gateway = vlan, GATEWAY
        trunk.join(host)
    bed = stage.start(net, routed())
    pair[1].announce()
    assert bed.ask(pair[0].connect(pair[1].address, 22)) == pair[1].address


# IPv6

CLIENT6, NEAR6, FAR6, SERVICE6 = "fd00::1", "fd00:4::2", "fd00:6::2", "fd00:100::1"
WEB6 = replace(WEB, name="web6", address=SERVICE6, targets=(Target(NEAR6), Target(FAR6)))


def dual_stack(net, service=WEB6):
    for address, switch in ((CLIENT6, 1), (NEAR6, 4), (FAR6, 6)):
        net.add_host(address, switch)
    net.clock.after(0.2, net.hosts[CLIENT6].announce)
    return stage.start(net, stage.with_services(WEB, service))


@pytest.mark.parametrize("method", ["arp", "ping", "tcp"])
def test_an_ipv6_target_that_fails_its_check_is_left(net, method):
    bed = dual_stack(
        net, replace(WEB6, health=HealthCheck(method, 80 if method == "tcp" else None))
    )
    bed.run(5)
    assert (bed.ping(CLIENT6, SERVICE6), bed.ping(CLIENT, SERVICE)) == (NEAR6, NEAR)
    net.hosts[NEAR6].answering = False
    bed.run_until(lambda: bed.ping(CLIENT6, SERVICE6, timeout=0.2) == FAR6)
    assert bed.ping(CLIENT, SERVICE) == NEAR


def test_an_ipv6_connection_outlives_a_move_and_a_restart(net):
    bed = dual_stack(net)
    talk = net.hosts[CLIENT6].connect(SERVICE6, 80)
    assert bed.ask(talk) == NEAR6
    bed.reload(replace(bed.config, drain=Drain(targets=frozenset({NEAR6}))))
    bed.run(1)
    bed.kill()
    bed.start()
    bed.run(4)
    assert bed.ask(talk.send()) == NEAR6
    assert bed.ask(net.hosts[CLIENT6].connect(SERVICE6, 80)) == FAR6


def test_a_full_switch_goes_on_answering_solicitations(net):
    bed, pipeline = dual_stack(net), net.switches[1].pipeline
    pipeline.max_flows = len(pipeline.entries)
    bed.run_until(lambda: bed.ping(CLIENT, FAR) and bed.view().full_switches)
    net.hosts[CLIENT6].arp_cache.clear()
    assert bed.ping(CLIENT6, SERVICE6) == NEAR6


def test_only_a_host_of_its_family_makes_a_switch_a_services_ingress(net):
    bed = dual_stack(net)
    net.add_host("fd00::5", 5).announce()
    bed.settle()
    assert bed.route("web6", 5) and not bed.route("web", 5)
    assert stage.answer(bed, "/api/v1/routes?service=FD00:100:0::1&ingress=fd00:0::5")["routes"]


def test_discovery_needs_no_configuration_and_no_hosts_frame_is_flooded(net):
    a, b, c = (net.add_host(f"fd00::{n}", n) for n in (1, 4, 6))
    bed, heard = Testbed(net).settle(), overhear(c)
    assert bed.ask(a.ping(b.address)) == b.address
    assert not [packet for packet in heard if packet["eth_src"] in (a.mac, b.mac)]
    answers = overhear(c)
    for address in (b.address, "fd00::99"):
        c.send(packets.arp(packets.ARP_REQUEST, c.mac, "::", address))
    bed.run(2)
    said = [(p.dst, *packets.question_in(p)[1:3]) for p in answers if p["icmpv6_type"] == 136]
    assert said == [("ff02::1", b.mac, b.address)]


def test_another_applications_ipv6_is_left_to_it_until_the_configuration_names_ipv6(net):
    theirs = Flow(ADMIT, 5, match(eth_type=IPV6), cookie=0x77)
    net.switches[1].pipeline.apply("add", theirs)
    host, bed = net.add_host(CLIENT6, 1), stage.start(net)
    question = packets.arp(packets.ARP_REQUEST, host.mac, CLIENT6, NEAR6)
    assert net.trace(host.port, question).look_ups[1][0][2] == theirs
    assert "foreign_rule" not in stage.notices(bed)
    bed.reload(stage.with_services(WEB, WEB6))
    bed.run(CONFIG.install.audit_period + 1)
    assert net.trace(host.port, question).punted and "foreign_rule" in stage.notices(bed)
