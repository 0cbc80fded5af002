"""The LAN at each switch."""

from dataclasses import replace

import pytest

from controller.config.sites import Lan
from controller.install.pipeline.conntrack import TRIAL
from tests.scenarios import stage
from tests.scenarios.stage import CLIENT, CONFIG, NEAR, SERVICE
from tests.support.memory_network import packets
from tests.support.memory_network.bridge import Bridge
from tests.support.memory_network.hosts import Host
from tests.support.memory_network.network import Cable

WITH_LAN = replace(CONFIG, lan=Lan(frozenset({5}), rate=50))
NEIGHBOUR = "10.0.0.7"


@pytest.fixture(params=["conntrack", "plain"])
def net(request):
    network = stage.network()
    network.add_host(NEIGHBOUR, 1)
    return network.without_conntrack() if request.param == "plain" else network


def broadcast(host, vlan=0):
    packet = packets.udp("0.0.0.0", "255.255.255.255", 68, 67)
    return packet.but(eth_src=host.mac, eth_dst=packets.BROADCAST).in_vlan(vlan)


def copies(bed, sender, *hosts, count=1):
    """How many each of the hosts hears."""
    before = [len(host.broadcasts) for host in hosts]
    for _ in range(count):
        sender.send(broadcast(sender))
    bed.run(0.2)
    return [len(host.broadcasts) - old for host, old in zip(hosts, before, strict=True)]


@pytest.mark.parametrize(("vlan", "is_heard"), [(0, True), (5, True), (6, False)])
def test_a_broadcast_stays_at_its_switch_and_in_its_vlan(net, vlan, is_heard):
    stage.start(net, WITH_LAN)
    trace = net.trace(net.hosts[CLIENT].port, broadcast(net.hosts[CLIENT], vlan))
    assert [(h.address, p.vlan) for h, p in trace.delivered] == [(NEIGHBOUR, vlan)] * is_heard
    assert not trace.links


def test_a_reload_turns_it_on_and_off(net):
    bed, sender, neighbour = stage.start(net), net.hosts[CLIENT], net.hosts[NEIGHBOUR]
    before = stage.tables(bed)
    for config, heard in ((CONFIG, 0), (WITH_LAN, 1), (CONFIG, 0)):
        bed.reload(config)
        assert copies(bed.settle(), sender, neighbour) == [heard]
    assert stage.tables(bed) == before


def test_a_noisy_port_is_held_to_its_rate_and_named(net):
    bed, noisy, quiet = stage.start(net, WITH_LAN), net.hosts[CLIENT], net.hosts[NEIGHBOUR]
    assert copies(bed, noisy, quiet, count=500) == [50]
    assert copies(bed, quiet, noisy) == [1]
    bed.run(2)
    assert stage.notices(bed)["metered_port"] == ["1 port 4 (450 packets in all)"]


def test_it_works_while_the_controller_is_dead_and_while_it_starts(net):
    bed, sender, neighbour = stage.start(net, WITH_LAN), net.hosts[CLIENT], net.hosts[NEIGHBOUR]
    bed.kill()
    assert copies(bed, sender, neighbour) == [1]
    bed.changes.clear()
    bed.start()
    assert [copies(bed, sender, neighbour) for _ in range(40)] == [[1]] * 40
    assert {change.rule for _, change in bed.changes} <= {TRIAL}


def test_no_broadcast_crosses_a_link_that_is_plugged_in_later(net):
    bed, sender = stage.start(net, WITH_LAN), net.hosts[CLIENT]
    cable, crossed = net.add_link(1, 4), []
    carry = cable.carry
    cable.carry = lambda end, packet: (crossed.append(packet["udp_dst"]), carry(end, packet))
    for _ in range(20):
        copies(bed, sender)
    assert cable.link in bed.view().snapshot.links and not any(crossed)


def test_a_port_that_was_a_link_serves_a_host_that_has_no_address_yet(net):
    bed, cable = stage.start(net, WITH_LAN), net.cable(1, 5)
    cable.cut()
    bed.run(1)
    guest = Host("10.0.0.8", "02:00:00:00:00:08", net.clock)
    Cable(cable.ends[0], guest, 0.0, net.clock, net.random)
    bed.run(2)
    assert copies(bed, guest, net.hosts[NEIGHBOUR]) == [1]


@pytest.mark.parametrize("ports", [2, 3])
def test_ports_on_one_unmanaged_switch_do_not_loop_and_stand_in_for_each_other(net, ports):
    bed, sender, neighbour = stage.start(net, WITH_LAN), net.hosts[CLIENT], net.hosts[NEIGHBOUR]
    bridge, guest = Bridge(net, *[1] * ports), Host("10.0.0.8", "02:00:00:00:00:08", net.clock)
    bridge.join(guest)
    assert max(max(copies(bed, sender, neighbour, guest)) for _ in range(15)) == 1
    for blocked in (ports - 1, ports - 2):
        assert (
            copies(bed, sender, neighbour, guest) == copies(bed, guest, sender, neighbour) == [1, 1]
        )
        assert len(stage.notices(bed).get("lan_port", ())) == blocked
        bed.run_until(lambda: bed.ask(guest.ping(SERVICE)) == NEAR, timeout=5)
        pings = bed.stream(guest.ping(SERVICE), 70, interval=0.5)
        bed.run(71)
        assert (pings.lost, bed.view().snapshot.hosts[CLIENT].port) == (0, sender.port)
        bridge.uplinks[0].cut()
        bed.run(2)


def test_an_unmanaged_switch_between_two_switches_carries_no_broadcast(net):
    guests = [Host(f"10.0.0.{n}", f"02:00:00:00:00:0{n}", net.clock) for n in (8, 9)]
    for guest in guests:
        Bridge(net, 1, 4).join(guest)
    bed = stage.start(net, WITH_LAN)
    for guest in guests:
        bed.run_until(lambda guest=guest: bed.ask(guest.ping(SERVICE)))
    bed.run(30)
    others = net.hosts[NEIGHBOUR], net.hosts[NEAR], *guests
    assert copies(bed, net.hosts[CLIENT], *others) == [1, 0, 0, 0]


def test_a_dhcp_reply_reaches_a_client_with_no_address_and_one_at_another_site(net):
    bed, server = stage.start(net, WITH_LAN), net.hosts[NEIGHBOUR]
    assert bed.ping(NEIGHBOUR, NEAR) == NEAR
    offer = packets.udp(NEIGHBOUR, "10.0.0.200", 67, 68, b"served by DHCP").but(eth_src=server.mac)
    trace = net.trace(server.port, offer.but(eth_dst=net.hosts[CLIENT].mac))
    assert trace.receiver == CLIENT
    for client in (net.hosts[NEAR], net.hosts[CLIENT]):
        before = client.received
        server.send(offer.between(NEIGHBOUR, client.address).but(eth_dst=client.mac))
        bed.run(0.1)
        assert client.received == before + 1


def test_a_switch_with_no_meters_has_no_lan_and_says_so(net):
    net.switches[1].pipeline.max_meters = 0
    bed = stage.start(net, WITH_LAN)
    assert copies(bed, net.hosts[CLIENT], net.hosts[NEIGHBOUR]) == [0]
    assert stage.notices(bed)["lan_port"] == ["switch 1: it has no meters to bound the rate"]
