"""Switches that lack something, change their id, or hold another application's rules."""

import logging
from dataclasses import replace

import pytest

from controller.config.model import Drain
from controller.install.pipeline import admit
from controller.model.network import LinkName, Port
from controller.openflow.messages import NO_COUNTER, FlowCounters, PacketOut, PortCounters
from controller.openflow.rules import CONTROLLER, Action, Flow, Meter, match
from controller.packets.ethernet import ARP, IPV4
from tests.scenarios import stage
from tests.scenarios.stage import BEST, CLIENT, CONFIG, FAR, NEAR, SERVICE
from tests.support.memory_network.pipeline import NO_SUCH_TABLE, Refused
from tests.support.memory_network.testbed import Testbed


def too_few_tables(switch):
    apply = switch.pipeline.apply

    def checked(command, rule):
        if isinstance(rule, Flow) and rule.table > 3:
            raise Refused(*NO_SUCH_TABLE)
        apply(command, rule)

    switch.pipeline.apply = checked


def no_loopback(switch):
    handle, back = switch.handle, (Action("output", CONTROLLER),)
    switch.handle = lambda m: (isinstance(m, PacketOut) and m.actions == back) or handle(m)


def no_answers(switch):
    switch.handle = lambda message: None


def in_our_place(switch):
    switch.pipeline.apply("add", Flow(0, 10, match(eth_type=ARP), cookie=0x77))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (too_few_tables, "no such table"),
        (no_loopback, "no loopback"),
        (no_answers, "does not answer"),
        (in_our_place, "cookie 0x77"),
    ],
)
def test_a_switch_that_cannot_be_used_is_named_with_the_cause(spoil, cause, caplog):
    network = stage.network()
    spoil(network.switches[5])
    bed = Testbed(network, CONFIG, tick=0.05)
    with caplog.at_level(logging.WARNING):
        bed.run(20)
    [text] = stage.notices(bed)["unusable_switch"]
    assert text.startswith("5: ") and cause in text
    assert sum("switch 5 cannot be used" in line and cause in line for line in caplog.messages) == 1
    refusals = [line for line in caplog.messages if "refused to add" in line]
    assert len(refusals) == (spoil is too_few_tables)
    assert bed.ping(CLIENT, SERVICE) == NEAR
    network.switches[5].channel.cut()
    bed.run(2)
    assert "unusable_switch" not in stage.notices(bed)


def test_a_switch_that_returns_under_another_id_has_its_links_and_hosts_back(bed):
    switch = bed.switches.pop(4)
    switch.channel.close()
    bed.switches[44], switch.id = switch, 44
    for port in switch.ports.values():
        port.name = Port(44, port.number)
    switch.channel.open()
    assert bed.run_until(lambda: stage.way(bed) == [1, 2, 44], step=0.25) < 10
    assert bed.ping(CLIENT, SERVICE) == NEAR
    bed.run(25)
    assert 4 not in bed.view().switches and not bed.view().snapshot.unverified
    bed.run(40)
    stage.assert_tidy(bed.settle())


def test_other_applications_rules_stay_and_those_in_our_way_are_named():
    network = stage.network()
    pipeline = network.switches[1].pipeline
    ports_meter = admit.meters_of(1, pipeline.max_meters)[0]
    harmless = [Meter(7, 100, 100), Flow(0, 600, match(eth_type=IPV4, ip_dscp=9), cookie=1)]
    harmless += [Meter(0xFFFFFFFE, 5000, 5000), Flow(0, 0, (), cookie=2)]
    named = [Flow(table, 0, (), cookie=3) for table in (1, 2, 5)]
    named += [Flow(0, 1, match(eth_type=IPV4), cookie=4), Meter(ports_meter, 100, 5)]
    for rule in harmless + named:
        pipeline.apply("add", rule)
    bed = stage.start(network)
    bed.run(2 * CONFIG.install.audit_period)
    assert bed.ping(CLIENT, SERVICE) == NEAR and bed.ping(CLIENT, FAR) == FAR
    assert pipeline.rules() >= {*harmless, *named}
    assert ports_meter not in {entry.flow.meter for entry in pipeline.entries.values()}
    assert len(stage.notices(bed)["foreign_rule"]) == len(named)
    assert stage.notices(bed)["foreign_miss"] == ["1"]
    for rule in harmless + named:
        pipeline.apply("delete", rule)
    bed.run(2 * CONFIG.install.audit_period)
    assert not {"foreign_rule", "foreign_miss"} & stage.notices(bed).keys()
    assert admit.MISS in pipeline.rules()
    stage.assert_tidy(bed)


def test_a_flow_that_takes_the_place_of_ours_later_stays_too(bed):
    theirs = admit.admission(bed.view().snapshot.hosts[FAR])[0]._replace(cookie=0x77, goto=None)
    bed.switches[6].pipeline.apply("add", theirs)
    bed.run(2 * CONFIG.install.audit_period)
    assert theirs in bed.switches[6].rules()
    assert "in the place of one of ours" in stage.notices(bed)["foreign_rule"][0]


def test_a_tunnel_is_protected_only_with_bfd():
    network = stage.network()
    for port in network.cable(1, 2).ends:
        port.speed = 0.0
    bed = stage.start(network)
    assert (stage.way(bed), bed.route("web", 1).protected_links) == (BEST, 1)
    assert {"unsensed_link", "unprotected_route"} <= stage.notices(bed).keys()
    bed.reload(replace(CONFIG, install=replace(CONFIG.install, bfd=True)))
    assert bed.route("web", 1).protected_links == 2
    assert not {"unsensed_link", "unprotected_route"} & stage.notices(bed).keys()


def test_nothing_is_idle_on_a_switch_with_no_counters():
    def blank(item):
        if isinstance(item, PortCounters):
            return PortCounters(item.number, *[NO_COUNTER] * 4)
        return FlowCounters(item.flow, NO_COUNTER, NO_COUNTER) if hasattr(item, "flow") else item

    network = stage.network()
    for switch in network.switches.values():
        switch._items = lambda read, items=switch._items: map(blank, items(read))
    bed = stage.start(network)
    assert bed.ping(CLIENT, FAR) == FAR
    bed.settle().changes.clear()
    bed.run(3 * CONFIG.install.connection_idle)
    assert bed.changes == []
    bed.reload(replace(CONFIG, drain=Drain(links=(LinkName(5, 4),), targets=frozenset({NEAR}))))
    bed.run(30)
    assert [drain.is_in_use for drain in bed.view().drains] == [True, True]
    assert len(stage.notices(bed)["uncounted_switch"]) == len(network.switches)
