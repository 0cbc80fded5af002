"""The switches' rules are read back and repaired, whoever was away."""

from dataclasses import replace

import pytest

from controller.config.model import Config, Probing, Service, Target
from controller.install.pipeline.conntrack import TRIAL
from controller.install.pipeline.fields import label_mac
from controller.install.pipeline.layout import COOKIE, LABEL
from controller.openflow.rules import Action, Bucket, Flow, Group, Meter, match
from controller.packets.ethernet import IPV4
from tests.scenarios import stage
from tests.scenarios.stage import BEST, CLIENT, FAR, NEAR, SECOND, SERVICE
from tests.support.memory_network.network import Network
from tests.support.memory_network.testbed import Testbed

FOREIGN = (
    Meter(1, 100, 100),
    Group(1, (Bucket(1, (Action("output", 1),)),)),
    Flow(0, 9000, match(eth_type=IPV4, ipv4_dst="192.0.2.1"), (Action("group", 1),), meter=1),
    Flow(LABEL, 7, match(eth_dst="02:00:00:00:00:99"), cookie=0x1234),
)


def stale_flows(count):
    return [Flow(LABEL, 1, match(eth_dst=label_mac(n + 1)), cookie=COOKIE) for n in range(count)]


def plant(switch, rules):
    for rule in rules:
        switch.pipeline.apply("add", rule)


def sent(bed):
    """Each change but the question that a switch without conntrack is asked when it connects."""
    changes = [
        (switch, change)
        for switch, change in bed.changes
        if change.rule != TRIAL or bed.switches[switch].pipeline.has_conntrack
    ]
    return sorted((switch, change.command, repr(change.rule)) for switch, change in changes)


def test_all_our_flows_carry_our_cookie(bed):
    assert bed.ping(CLIENT, FAR) == FAR
    flows = [change.rule for _, change in bed.changes if isinstance(change.rule, Flow)]
    assert {flow.cookie >> 48 for flow in flows} == {COOKIE >> 48}


@pytest.mark.parametrize("away", [0.0, 40.0])
def test_a_restart_under_traffic_loses_no_packet_and_sends_no_rule(bed, away):
    connection, direct = bed.hosts[CLIENT].connect(SERVICE, 80), bed.hosts[CLIENT].udp(NEAR, 53)
    assert (bed.ask(connection), bed.ask(direct.send())) == (NEAR, NEAR)
    bed.settle().kill()
    bed.run(away)
    talks = [stage.traffic(bed, 4), *(bed.stream(talk, 4, 0.05) for talk in (connection, direct))]
    bed.changes.clear()
    bed.start()
    bed.run(4.1)
    assert [talk.lost for talk in talks] == [0, 0, 0]
    assert stage.reported_way(bed.settle()) == BEST
    assert sent(bed) == []
    stage.assert_tidy(bed)


def test_a_restart_moves_no_service_to_a_target_that_is_just_as_good():
    network = stage.network()
    network.plug_in(network.hosts[FAR], 4)
    network.hosts[NEAR].answering = False
    bed = stage.start(network)
    network.hosts[NEAR].answering = True
    bed.run(5)
    pings = stage.traffic(bed, 10)
    bed.kill()
    bed.start()
    bed.run(10.1)
    assert (set(pings.answers), pings.lost) == ({FAR}, 0)


@pytest.mark.parametrize("late", [1, 2, 4])
@pytest.mark.parametrize("by", [1.0, 20.0])
def test_a_switch_that_is_late_after_a_restart_loses_no_packet(bed, late, by):
    pings = bed.hosts[CLIENT].ping(SERVICE)
    bed.ask(pings)
    bed.stream(pings, by + 8, interval=0.05)
    bed.kill()
    bed.switches[late].channel.cut()
    bed.start()
    bed.run(by)
    bed.switches[late].channel.mend()
    bed.run(8.1)
    assert pings.lost == 0
    # A target whose switch stays out of reach is left, as it would be without a restart.
    assert set(pings.answers) == {NEAR} or (late, by) == (4, 20.0)
    stage.assert_tidy(stage.end_handover(bed))


def test_nothing_is_deleted_before_discovery_settles(bed):
    bed.kill()
    plant(bed.switches[2], stale_flows(3))
    bed.changes.clear()
    bed.start()
    bed.run_until(lambda: any(change.command == "delete" for _, change in bed.changes))
    assert bed.view().ready
    assert len(bed.view().snapshot.links) == 2 * len(bed.network.cables)
    stage.assert_tidy(bed.settle())


@pytest.mark.parametrize("moment", [1, 4, 7, 10])
@pytest.mark.parametrize("avoided", [(2,), (4,)])
def test_a_kill_in_the_middle_of_a_move_loses_no_packet(bed, moment, avoided):
    for switch in bed.switches.values():
        switch.channel.change_time = 0.0005
    pings = stage.traffic(bed, 5)
    bed.reload(stage.avoiding(*avoided))
    stage.until_sent_to(bed, 3)
    bed.run(moment * 0.0005)
    bed.kill()
    bed.start()
    bed.run(5.1)
    assert pings.lost == 0
    assert set(avoided).isdisjoint(stage.way(bed.settle()))
    stage.assert_tidy(stage.end_handover(bed))


def test_a_restart_in_a_handover_keeps_connections_at_their_targets(bed):
    old, quiet = (bed.hosts[CLIENT].connect(SERVICE, 80) for _ in range(2))
    assert bed.ask(quiet) == NEAR
    bed.reload(stage.avoiding(4))
    new = bed.settle().hosts[CLIENT].connect(SERVICE, 80)
    assert (bed.ask(new), bed.ask(old.send())) == (FAR, NEAR)
    bed.kill()
    bed.start()
    for connection in (old, new):
        bed.stream(connection, 4, interval=0.05)
    bed.run(4.1)
    assert (old.lost, new.lost, bed.ask(quiet.send())) == (0, 0, NEAR)


@pytest.mark.parametrize("number", [1, 2, 4])
def test_a_switch_that_returns_empty_gets_exactly_its_rules(bed, number):
    switch = bed.switches[number]
    rules = switch.rules()
    switch.channel.close()
    switch.pipeline.clear()
    bed.changes.clear()
    switch.channel.open()
    bed.run_until(lambda: switch.rules() >= rules, timeout=0.1)
    assert sent(bed.settle()) == sorted((number, "add", repr(rule)) for rule in rules)
    assert bed.ping(CLIENT, SERVICE) == NEAR


def test_a_switch_that_returns_with_2000_rules_gets_exactly_the_difference(bed):
    switch, stale = bed.switches[2], stale_flows(2000)
    missing = next(
        rule for rule in switch.rules() if isinstance(rule, Flow) and rule.table == LABEL
    )
    switch.channel.close()
    plant(switch, stale)
    switch.pipeline.apply("delete", missing)
    bed.changes.clear()
    switch.channel.open()
    bed.run_until(lambda: len(switch.rules()) < 100)
    difference = [(2, "add", repr(missing)), *((2, "delete", repr(flow)) for flow in stale)]
    assert sent(bed.settle()) == sorted(difference)


def test_a_switch_that_lost_power_is_restored(bed):
    before = stage.tables(bed)
    bed.switches[2].power_off()
    bed.run_until(lambda: stage.way(bed) == SECOND)
    bed.settle().switches[2].power_on()
    bed.run_until(lambda: stage.way(bed) == BEST)
    assert stage.tables(bed.settle()) == before


@pytest.mark.parametrize("damage", ["delete", "alter", "add"])
def test_rules_that_were_tampered_with_are_repaired_unasked(bed, damage):
    before, pipeline = stage.tables(bed), bed.switches[1].pipeline
    if damage == "add":
        plant(bed.switches[1], stale_flows(5))
    for rule in sorted(before[1], key=repr) if damage != "add" else ():
        if damage == "delete" or not isinstance(rule, Flow):
            pipeline.apply("delete", rule)
        else:
            pipeline.apply("add", rule._replace(actions=(), goto=None, meter=None))
    assert stage.tables(bed) != before
    bed.run_until(lambda: stage.tables(bed) == before, timeout=30, step=0.5)
    assert bed.settle().ping(CLIENT, SERVICE) == NEAR


def test_the_rules_of_another_application_stay():
    network = stage.network()
    for switch in network.switches.values():
        plant(switch, FOREIGN)
    bed = stage.start(network)
    bed.reload(stage.avoiding(2))
    bed.settle().kill()
    bed.start()
    bed.run(2 * stage.CONFIG.install.audit_period)
    bed.reload(stage.with_services())
    bed.settle()
    for number, switch in network.switches.items():
        wanted = bed.controller.installer.reconciler[number].wanted
        assert switch.rules() - set(wanted.values()) == set(FOREIGN)


def test_a_planner_that_dies_is_told_the_routes_in_force(bed):
    bed.changes.clear()
    bed.restart_planner()
    bed.run(5)
    assert bed.changes == []
    bed.network.cable(1, 2).cut()
    bed.run(0.002)
    bed.restart_planner()
    bed.run_until(lambda: stage.way(bed) == SECOND, timeout=0.1)


def test_a_path_between_hosts_survives_a_restart_though_another_is_a_little_shorter(bed):
    bed.network.cable(3, 6).cut()
    pings = bed.settle().hosts[CLIENT].ping(FAR)
    assert bed.ask(pings) == FAR
    bed.kill()
    bed.network.cable(3, 6).mend()
    bed.stream(pings, 5, interval=0.05)
    bed.start()
    bed.run(5.1)
    assert (bed.trace(CLIENT, FAR).switches, pings.lost) == ([1, 5, 6], 0)


@pytest.mark.parametrize("number", [1, 4])
def test_a_route_that_cannot_be_taken_over_after_a_restart_goes_on_working(bed, number):
    pings = stage.traffic(bed, 8)
    bed.kill()
    # A new client needs rules at both ends, and the other target is no way out.
    bed.network.add_host("10.0.0.9", 1)
    bed.hosts[FAR].cable.cut()
    bed.config = stage.with_services(stage.WEB, Service("twin", "10.100.0.2", (Target(NEAR),)))
    pipeline = bed.switches[number].pipeline
    pipeline.max_flows = len(pipeline.entries)
    bed.start()
    bed.run(0.5)
    bed.hosts["10.0.0.9"].announce()
    bed.run(7.6)
    assert pings.lost == 0
    pipeline.max_flows += 100
    bed.run_until(lambda: bed.route("web", 1).report.state == "met", step=0.5)


def test_a_connection_stays_pinned_if_its_switch_is_read_before_its_path_is_laid_again(bed):
    old = bed.hosts[CLIENT].connect(SERVICE, 80)
    assert bed.ask(old) == NEAR
    bed.stream(old, 18, interval=0.2)
    bed.reload(stage.avoiding(4))
    stage.end_handover(bed).kill()
    bed.config = replace(bed.config, install=replace(bed.config.install, audit_period=0.1))
    bed.start()
    bed.run(18)
    assert (set(old.answers), old.lost) == ({NEAR}, 0)


def test_a_large_network_is_not_taken_for_settled_before_its_links_appear():
    # Each switch's links come after 48 ports with hosts, and so are probed seconds after the start.
    network = Network(hosts={f"10.0.{n}.{host}": n for n in range(1, 41) for host in range(1, 49)})
    for n in range(1, 40):
        network.add_link(n, n + 1)
    bed = Testbed(network, Config(probing=Probing(budget=20)), tick=0.1)
    bed.run_until(lambda: bed.view().ready, timeout=60, step=0.5)
    assert len(bed.view().snapshot.links) == 2 * 39
