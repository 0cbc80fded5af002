"""Make before break: a route moves without loss, or stays where it is."""

from dataclasses import replace

import pytest

from controller.openflow.messages import Barrier
from tests.scenarios import stage
from tests.scenarios.stage import BEST, CLIENT, FAR, NEAR, SECOND, SERVICE, THIRD


def unprotected(config):
    """With no detours, the switches of the other paths hold none of the route's rules yet."""
    return replace(config, install=replace(config.install, failover=False))


@pytest.fixture
def bare():
    return stage.start(config=unprotected(stage.CONFIG))


def test_rounds_in_which_nothing_changed_send_no_rule(bed):
    rounds = sum(bed.view().timings["compute"].counts)
    bed.changes.clear()
    bed.run(12)
    assert sum(bed.view().timings["compute"].counts) > rounds + 5
    assert bed.changes == []


@pytest.mark.parametrize("slow_switch", [1, 3, 4, 6])
@pytest.mark.parametrize(("avoided", "way"), [((2,), SECOND), ((2, 4), [1, 3, 6])])
def test_a_planned_move_loses_no_packet(bed, slow_switch, avoided, way):
    bed.switches[slow_switch].channel.latency = 0.03
    bed.switches[slow_switch].channel.change_time = 0.01
    bed.run(1)
    pings = bed.stream(stage.traffic(bed, 2), 0.7, interval=0.005)
    bed.reload(stage.avoiding(*avoided))
    bed.settle()
    assert stage.way(bed) == stage.reported_way(bed) == way
    assert pings.lost == 0
    stage.assert_tidy(stage.end_handover(bed))


def test_the_old_path_stays_for_packets_in_flight_and_then_goes(bare):
    bare.reload(unprotected(stage.avoiding(2)))
    bare.run_until(lambda: stage.way(bare) == SECOND, step=0)
    old_rules = bare.switches[2].rules()
    lingered = bare.run_until(lambda: bare.switches[2].rules() < old_rules)
    assert lingered >= stage.CONFIG.install.linger


def test_a_move_and_a_move_back_restore_the_tables(bed):
    before = stage.tables(bed)
    bed.reload(stage.avoiding(2))
    assert stage.tables(bed.settle()) != before
    bed.reload(stage.CONFIG)
    bed.run_until(lambda: stage.way(bed) == BEST)
    assert stage.tables(bed.settle()) == before


def never_answers_a_barrier(switch):
    switch.channel.lateness = lambda reply: None if isinstance(reply, Barrier) else 0.0


def answers_barriers_late(switch):
    switch.channel.lateness = lambda reply: 4.0 if isinstance(reply, Barrier) else 0.0


def has_a_full_table(switch):
    switch.pipeline.max_flows = len(switch.pipeline.entries)


def stalls(switch):
    switch.channel.stall(60)


@pytest.mark.parametrize("failover", [False, True])
@pytest.mark.parametrize(
    "trouble", [never_answers_a_barrier, answers_barriers_late, has_a_full_table, stalls]
)
def test_a_switch_that_does_not_confirm_is_passed_over(trouble, failover):
    variant = (lambda config: config) if failover else unprotected
    bed = stage.start(config=variant(stage.CONFIG))
    trouble(bed.switches[3])
    pings = stage.traffic(bed, 3)
    bed.reload(variant(stage.avoiding(2)))
    bed.run_until(lambda: stage.way(bed) != BEST, timeout=2.5, step=0)
    # The labels of the old route's detours are confirmed already, and may serve as the new path.
    assert stage.way(bed) in ([SECOND, THIRD] if failover else [THIRD])
    bed.run(3.1)
    assert pings.lost == 0
    assert stage.reported_way(bed) == stage.way(bed)


@pytest.mark.parametrize("trouble", [never_answers_a_barrier, has_a_full_table, stalls])
def test_the_old_route_stays_while_no_other_can_be_installed(bare, trouble):
    trouble(bare.switches[3])
    trouble(bare.switches[5])
    pings = stage.traffic(bare, 6)
    bare.network.cable(1, 2).delay = 0.03
    bare.run(6.1)
    assert stage.way(bare) == stage.reported_way(bare) == BEST
    assert pings.lost == 0


def test_a_refused_path_is_taken_once_the_switch_has_room(bare):
    has_a_full_table(bare.switches[3])
    bare.reload(unprotected(stage.avoiding(2)))
    bare.run_until(lambda: stage.way(bare) == THIRD)
    assert bare.view().openflow_errors["flow_mod_failed"] > 0
    bare.switches[3].pipeline.max_flows += 100
    bare.run_until(lambda: stage.way(bare) == SECOND, timeout=90, step=0.5)
    stage.assert_tidy(bare.settle())


@pytest.mark.parametrize("delay", [0.0, 0.0004, 0.0008, 0.0012, 0.002])
def test_no_route_is_reported_up_on_a_link_that_fails_during_its_installation(bare, delay):
    bare.reload(unprotected(stage.avoiding(2)))
    stage.until_sent_to(bare, 3)
    bare.run(delay)
    cable = bare.network.cable(3, 4)
    cable.cut()
    bare.run(2 * bare.switches[3].channel.latency)  # The controller cannot know sooner.

    def has_moved_on():
        seen = bare.route("web", 1)
        assert seen.report.state == "down" or cable.link not in seen.route.main.path
        return stage.reported_way(bare) == THIRD

    bare.run_until(has_moved_on, step=0)
    assert bare.ping(CLIENT, SERVICE) == NEAR
    stage.assert_tidy(bare.settle())


@pytest.mark.parametrize("link", [(1, 2), (1, 3), (3, 4)])
@pytest.mark.parametrize("delay", [0.0, 0.0007, 0.0015])
def test_the_status_matches_the_switches_after_a_blink_in_an_update(bed, link, delay):
    bed.reload(stage.avoiding(2))
    stage.until_sent_to(bed, 3)
    bed.run(delay)
    bed.network.cable(*link).cut()
    bed.run(0.3)
    bed.network.cable(*link).mend()
    bed.run(4)
    assert stage.way(bed.settle()) == stage.reported_way(bed) == SECOND
    assert bed.route("web", 1).report.state == "met"
    stage.assert_tidy(bed)


def test_open_connections_finish_at_the_old_target(bed):
    old = bed.hosts[CLIENT].connect(SERVICE, 80)
    assert bed.ask(old) == NEAR
    bed.stream(old, 3, interval=0.02)
    bed.reload(stage.avoiding(4))
    bed.run_until(lambda: bed.route("web", 1).route.main.target == FAR)
    new = bed.hosts[CLIENT].connect(SERVICE, 80)
    assert bed.ask(new) == FAR
    bed.run(3.1)
    assert (set(old.answers), old.lost, old.reset) == ({NEAR}, 0, False)

    # Both outlive the handover, for as long as they are not silent.
    for conversation in (old, new):
        bed.stream(conversation, 16, interval=4)
    bed.run(16.1)
    assert (set(old.answers), set(new.answers), old.lost, new.lost) == ({NEAR}, {FAR}, 0, 0)
    bed.run(20)
    stage.assert_tidy(bed)
    # Only the plain way forgets a silent connection.
    assert bed.ask(old.send()) == (NEAR if bed.view().switches[1].has_conntrack else None)
