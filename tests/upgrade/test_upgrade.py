"""Today's controller takes over in-memory switches that hold the rules of an earlier release."""

from dataclasses import replace

import pytest

from controller.config.model import Drain
from controller.core.switches import ConnectedSwitches
from controller.install.pipeline import layout
from controller.install.pipeline.conntrack import TRIAL
from controller.install.pipeline.layout import ROUTE, FlowKind, version_of
from controller.openflow.rules import Flow
from tests.scenarios import stage
from tests.scenarios.stage import CLIENT, FAR, NEAR, SERVICE
from tests.simulation.watch import Subject, Violation, Watch
from tests.upgrade import story

RELEASED = story.load_rules(story.RELEASE / "memory.jsonl")
SILENT = "silent at the old target"


@pytest.fixture(params=["conntrack", "plain"])
def left(request):
    return left_by_the_release(request.param == "conntrack")


def left_by_the_release(has_conntrack=False):
    """The hosts have their conversations open, the switches hold its rules, and nobody runs."""
    bed, talks = story.play()
    bed.kill()
    for switch in bed.switches.values():
        switch.pipeline.clear()
        switch.pipeline.has_conntrack = has_conntrack
    for number, rule in RELEASED:
        bed.switches[number].pipeline.apply("add", rule)
    bed.changes.clear()
    return bed, talks


def harm_done(bed, talks, seconds=5):
    """Start the controller under traffic. Returns the conversations that suffered.

    A black hole that opens between two packets raises `Violation`.
    """
    busy = [Subject(name, talk, {talk.served_by}) for name, talk in talks.items() if name != SILENT]
    Watch(bed.network).watch(busy)
    for subject in busy:
        bed.stream(subject.conversation, seconds, interval=0.02)
    bed.run(0.2)
    bed.start()
    bed.run(seconds)
    bed.ask(talks[SILENT].send())
    assert bed.view().ready
    return {name for name, talk in talks.items() if talk.lost or len(set(talk.answers)) != 1}


def test_an_upgrade_under_traffic_loses_no_packet_and_no_connection(left):
    bed, talks = left
    assert harm_done(bed, talks) == set()
    assert talks[SILENT].served_by == NEAR
    assert bed.ask(bed.hosts[CLIENT].connect(SERVICE, 80)) == FAR
    assert {change.rule for each in bed.switches.values() for change, _ in each.refusals} <= {TRIAL}
    assert not [host.strays for host in bed.hosts.values() if host.strays]
    stage.assert_tidy(stage.end_handover(bed))


@pytest.mark.parametrize("slow", [1, 2, 4, 6])
def test_a_slow_switch_loses_no_packet_in_an_upgrade(left, slow):
    bed, talks = left
    bed.switches[slow].channel.latency = 0.03
    bed.switches[slow].channel.change_time = 0.005
    assert harm_done(bed, talks) == set()


def test_full_tables_lose_no_packet_in_an_upgrade(left):
    bed, talks = left
    for switch in bed.switches.values():
        switch.pipeline.max_flows = len(switch.pipeline.entries)
    bed.switches[1].pipeline.max_flows += 1  # For the silent connection, when it speaks.
    assert harm_done(bed, talks) == set()


def test_an_upgrade_that_gives_a_targets_replies_to_another_service_loses_no_packet(left):
    bed, talks = left
    bed.config = replace(bed.config, services=dict(reversed(bed.config.services.items())))
    assert harm_done(bed, talks) == set()


def test_a_connection_that_is_silent_through_an_upgrade_keeps_its_target_over_a_later_move():
    bed, talks = left_by_the_release(has_conntrack=True)
    bed.start()
    stage.end_handover(stage.end_handover(bed.settle()))
    bed.reload(replace(bed.config, drain=Drain(targets=frozenset({FAR}))))
    assert stage.end_handover(bed.settle()).ask(bed.hosts[CLIENT].connect(SERVICE, 80)) == NEAR
    assert bed.ask(talks["at the new target"].send()) == FAR
    tables = stage.tables(bed).values()
    flows = [rule for rules in tables for rule in rules if isinstance(rule, Flow)]
    assert not [f for f in flows if layout.is_kind(f, FlowKind.REPLY, FlowKind.OWNED_REQUEST)]


def test_the_detours_of_the_release_work_during_an_upgrade(left):
    bed, talks = left
    bed.start()
    bed.run(0.5)
    bed.network.cable(1, 2).cut()
    assert bed.ask(talks["busy at the old target"].send()) == NEAR
    assert not bed.view().ready


def test_the_release_left_every_kind_of_flow_and_each_is_read_as_we_would_write_it():
    migrated = {(n, layout.migrated(r) if isinstance(r, Flow) else r) for n, r in RELEASED}
    cookies = {rule.cookie for _, rule in migrated if isinstance(rule, Flow)}
    newer = {kind.cookie for kind in layout.LATER}
    assert cookies == {kind.cookie for kind in FlowKind if kind.version < 2} - newer
    bed, _ = story.play()
    written = {(n, layout.lowered(r)) for n, rules in stage.tables(bed).items() for r in rules}
    gone, added = (
        {r.cookie for _, r in each if isinstance(r, Flow)}
        for each in (migrated - written, written - migrated)
    )
    # A health answer now takes a meter of its own. No meter of the release goes.
    assert gone == {FlowKind.HEALTH_ANSWER.cookie} and added - gone <= newer
    assert all(isinstance(rule, Flow) for _, rule in migrated - written)


def test_the_plain_way_changes_only_what_the_release_ignores_so_that_it_can_come_back():
    """It knows its flows by the cookie's prefix and flags, and its hops by the whole cookie."""
    bed, _ = left_by_the_release()
    bed.start()
    bed.settle()
    released = {(number, rule.key): rule for number, rule in RELEASED}
    added = [(number, change.rule) for number, change in bed.changes if change.command == "add"]
    rewritten = [(released[n, new.key], new) for n, new in added if (n, new.key) in released]
    assert rewritten
    for old, new in rewritten:
        assert new.cookie & 0xFFFF_0000_FFFF_FFFF == old.cookie
        assert new.cookie != FlowKind.HOP.cookie
        # As after any restart, the way to a handover's old target is laid afresh, with no detours.
        assert new.actions == old.actions or NEAR in (*dict(new.match).values(), new.actions[1][1])
    flows = [rule for rules in stage.tables(bed).values() for rule in rules if type(rule) is Flow]
    assert {flow.cookie for flow in flows if not version_of(flow)} == {FlowKind.HOP.cookie}


def cannot_read_the_old_layout(patch):
    patch.setattr(layout, "migrated", lambda flow: flow)


def forgets_handovers(patch):
    patch.delitem(layout._VERSION_0, (ROUTE, FlowKind.HANDOVER.priority))


def forgets_affinities(patch):
    patch.delitem(layout._VERSION_0, (ROUTE, FlowKind.AFFINITY.priority))


def removes_what_it_finds_at_once(patch):
    switch_read = ConnectedSwitches.switch_read

    def read_and_remove(self, now, switch, ports):
        switch_read(self, now, switch, ports)
        self._installer.reconciler.remove_strays(switch)

    patch.setattr(ConnectedSwitches, "switch_read", read_and_remove)


@pytest.mark.parametrize(
    "fault",
    [
        cannot_read_the_old_layout,
        forgets_handovers,
        forgets_affinities,
        removes_what_it_finds_at_once,
    ],
)
def test_a_faulty_upgrade_is_caught(monkeypatch, fault):
    bed, talks = left_by_the_release()
    fault(monkeypatch)
    try:
        harm = harm_done(bed, talks)
    except Violation as violation:
        harm = violation
    assert harm
