"""Hosts that boot, filter, flood, move without a word, or sit behind an unmanaged switch."""

from dataclasses import replace

import pytest

from controller.config.model import HealthCheck
from controller.model.network import SERVICE_MAC
from controller.packets.ethernet import ARP, RARP
from tests.scenarios import stage
from tests.scenarios.stage import CLIENT, FAR, NEAR, SERVICE, WEB
from tests.scenarios.test_hosts import overhear
from tests.support.memory_network import packets
from tests.support.memory_network.bridge import Bridge
from tests.support.memory_network.hosts import Host
from tests.support.memory_network.network import Cable

VM = "10.0.0.9"


def new_host(bed, address=VM, mac="02:00:00:00:09:09"):
    bed.hosts[address] = Host(address, mac, bed.clock)
    return bed.hosts[address]


def switch_of(bed, address):
    host = bed.view().snapshot.hosts.get(address)
    return host and host.port.switch


def links(bed):
    return len(bed.view().snapshot.links) // 2


def probe(host, address):
    return packets.arp(packets.ARP_REQUEST, host.mac, "0.0.0.0", address)


def answers_to_probe(bed, host, address):
    heard = overhear(host)
    host.send(probe(host, address))
    bed.run(1)
    arps = [each for each in heard if each["eth_type"] == ARP]
    return [each["arp_sha"] for each in arps if each["arp_spa"] == address]


def test_a_target_that_boots_hears_nothing_like_a_conflict(bed):
    near = bed.hosts[NEAR]
    heard = overhear(near)
    near.cable.cut()
    bed.run(1)
    near.cable.mend()
    near.answering = False
    for _ in range(5):
        near.send(probe(near, NEAR))
        bed.run(1)
    asked = [each for each in heard if each["eth_type"] == ARP and each["arp_tpa"] == NEAR]
    assert asked and not {"0.0.0.0", NEAR} & {each["arp_spa"] for each in heard}


def test_a_probe_is_answered_only_for_an_address_that_another_host_has_now(bed):
    quiet = bed.network.add_host("10.0.0.8", 2)
    prober = bed.network.plug_in(new_host(bed), 3)
    bed.run(5)
    assert answers_to_probe(bed, prober, SERVICE) == [SERVICE_MAC]
    for host in (bed.hosts[NEAR], bed.hosts[CLIENT], quiet):
        assert answers_to_probe(bed, prober, host.address) == [host.mac]
    assert answers_to_probe(bed, prober, "10.0.0.77") == []
    assert answers_to_probe(bed, quiet, quiet.address) == []
    quiet.answering = False
    assert answers_to_probe(bed, prober, quiet.address) == []


def test_hosts_that_ignore_requests_from_outside_their_subnet_are_found_and_kept():
    network = stage.network()
    for host in network.hosts.values():
        host.has_route_to = lambda address: address.startswith("10.0.0.")
    bed = stage.start(network)
    since = bed.clock.now
    bed.run(100)
    assert set(bed.view().snapshot.hosts) == {CLIENT, NEAR, FAR}
    assert [e.detail for e in bed.view().events if e.at > since] == []


@pytest.mark.parametrize("has_meters", [True, False])
@pytest.mark.parametrize("method", ["arp", "ping", "tcp"])
def test_a_target_whose_packets_have_no_route_stays_healthy(method, has_meters):
    network = stage.network()
    network.switches[4].pipeline.max_meters *= has_meters
    web = replace(WEB, health=HealthCheck(method, 80 if method == "tcp" else None, misses=1))
    bed = stage.start(network, stage.with_services(web))
    near, since = bed.hosts[NEAR], bed.clock.now
    near.arp_cache["10.0.0.77"] = "02:00:00:00:00:77"
    bed.stream(near.udp("10.0.0.77", 9000), 4, interval=0.0007)
    bed.run(4)
    assert bed.view().metered or bed.view().packet_ins["rate_limited"]
    assert [e.detail for e in bed.view().events if e.at > since] == []


def test_multicast_costs_the_controller_nothing(bed):
    near, before = bed.hosts[NEAR], bed.view().packet_ins["ipv4"]
    near.arp_cache["239.1.1.1"] = "01:00:5e:01:01:01"
    bed.stream(near.udp("239.1.1.1", 9000), 1)
    bed.run(1)
    assert bed.view().packet_ins["ipv4"] == before


def other_frame(ethertype):
    frame = packets.Packet(eth_dst=packets.BROADCAST, eth_type=ethertype, payload=bytes(46))
    return lambda host: frame.but(eth_src=host.mac)


def dhcp(host):
    discover = packets.udp("0.0.0.0", "255.255.255.255", 68, 67)
    return discover.but(eth_src=host.mac, eth_dst=packets.BROADCAST)


def with_vm():
    """It is known, and talked to, behind a bridge at switch 2. Another bridge is at switch 3."""
    network = stage.network()
    here, there = Bridge(network, 2), Bridge(network, 3)
    bed = stage.start(network)
    here.join(vm := new_host(bed))
    assert bed.ping(CLIENT, VM) == VM
    bed.run(5)
    return bed, vm, here, there


SIGNS = {"rarp": other_frame(RARP), "ipv6": other_frame(0x86DD), "dhcp": dhcp}
SIGNS["probe"] = lambda host: probe(host, host.address)


@pytest.mark.parametrize("sign", SIGNS)
def test_any_frame_from_a_new_place_finds_a_host_and_so_does_one_from_the_old(sign):
    bed, vm, here, there = with_vm()
    for bridge, switch in ((there, 3), (here, 2)):
        bridge.join(vm)
        vm.send(SIGNS[sign](vm))
        bed.run(2)
        assert (switch_of(bed, VM), bed.ping(CLIENT, VM)) == (switch, VM)
    assert "host_on_two_ports" not in stage.notices(bed)


def test_a_silent_host_is_found_on_a_new_port_and_on_a_switch_that_returns():
    bed, vm, _, there = with_vm()
    vm.cable.silent = True
    Cable(bed.switches[5].add_port(1e9), vm, 0.0, bed.clock, bed.network.random)
    assert bed.run_until(lambda: switch_of(bed, VM) == 5, step=0.25) < 5
    bed.switches[3].channel.cut()
    there.join(vm)
    bed.run(10)
    bed.switches[3].channel.mend()
    assert bed.run_until(lambda: switch_of(bed, VM) == 3, step=0.25) < 5


@pytest.mark.parametrize("far_switch_is_gone", [False, True])
def test_a_target_on_a_port_that_was_a_link_is_found_when_its_switch_returns(far_switch_is_gone):
    bed = stage.start()
    cable, far = bed.network.cable(3, 6), bed.hosts[FAR]
    bed.switches[3].channel.cut()
    if far_switch_is_gone:
        bed.switches[6].channel.cut()
    cable.cut()
    far.cable.cut()
    Cable(cable.ends[0], far, 0.0, bed.clock, bed.network.random)
    bed.switches[3].channel.mend()
    assert bed.run_until(lambda: switch_of(bed, FAR) == 3, step=0.25) < 5
    snapshot = bed.view().snapshot
    assert cable.link not in {*snapshot.down, *snapshot.unverified}


@pytest.mark.parametrize("passes_lldp", [False, True])
def test_a_bridge_is_a_link_until_a_host_is_wanted_behind_it(passes_lldp):
    network = stage.network()
    bridge = Bridge(network, 2, 3, passes_lldp=passes_lldp)
    bed = stage.start(network)
    assert links(bed) == 9
    assert ("unsensed_link" in stage.notices(bed)) != passes_lldp
    bridge.join(new_host(bed))
    assert bed.ping(CLIENT, VM, timeout=3) == VM
    bed.run(5)
    pings = bed.stream(bed.hosts[CLIENT].ping(VM), 30, interval=0.1)
    bed.run(31)
    assert (links(bed), pings.lost) == (8, 0)
    assert f"host {VM} answers" in stage.notices(bed)["refused_link"][0]


def test_a_quiet_target_behind_what_looks_like_a_link_is_found():
    network = stage.network()
    near = network.hosts[NEAR]
    near.cable.cut()
    Bridge(network, 2, 3, passes_lldp=True).join(near)
    bed = stage.start(network)
    assert (bed.ping(CLIENT, SERVICE), links(bed)) == (NEAR, 8)


def test_two_hosts_with_one_address_are_named_and_one_of_them_is_served_steadily(bed):
    twins = [Host(VM, f"02:00:00:00:09:0{n}", bed.clock) for n in (2, 3)]
    for switch, twin in enumerate(twins, 2):
        bed.network.plug_in(twin, switch)
        for second in range(1, 25):
            bed.clock.after(second + switch / 10, twin.announce)
    bed.run(5)
    served, pings = switch_of(bed, VM), bed.stream(bed.hosts[CLIENT].ping(VM), 10, interval=0.1)
    bed.run(11)
    assert (switch_of(bed, VM), pings.lost) == (served, 0)
    [text] = stage.notices(bed)["host_on_two_ports"]
    assert all(twin.mac in text for twin in twins)
    twins[served - 2].cable.silent = True
    assert bed.run_until(lambda: switch_of(bed, VM) != served, step=0.25) < 5
