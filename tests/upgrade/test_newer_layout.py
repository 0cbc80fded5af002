"""A switch with the rules of a later release is left as it is, and the operator is told."""

import logging

from controller.install.pipeline.layout import VERSION
from controller.openflow.rules import Flow, match
from tests.scenarios import stage
from tests.scenarios.stage import BEST, CLIENT, NEAR, SERVICE

NEWER = Flow(7, 1, match(), cookie=0x5D5D << 48 | (VERSION + 1) << 40)
AUDIT = stage.CONFIG.install.audit_period


def test_a_network_of_a_later_release_keeps_forwarding_until_its_rules_are_removed(caplog):
    bed = stage.start()
    pings = stage.traffic(bed, 80)
    bed.kill()
    for switch in bed.switches.values():
        switch.pipeline.apply("add", NEWER)
    bed.changes.clear()
    with caplog.at_level(logging.WARNING):
        bed.start()
        bed.run(80.1)  # Past the longest wait for which unclaimed rules are kept.
    view = bed.view()
    assert (bed.changes, pings.lost, view.ready) == ([], 0, False)
    assert len(view.faults) == len(view.events) == len(caplog.records) == len(bed.switches)
    assert f"switch 4 holds rules of layout {VERSION + 1}" in caplog.text

    for switch in bed.switches.values():
        switch.pipeline.clear()
    bed.run(AUDIT + 1)
    assert bed.view().faults == ()
    assert bed.settle().ping(CLIENT, SERVICE, timeout=3) == NEAR


def test_a_switch_that_gains_such_rules_is_avoided_until_they_are_gone():
    bed = stage.start()
    pings = stage.traffic(bed, 3 * AUDIT)
    bed.switches[2].pipeline.apply("add", NEWER)
    bed.run_until(lambda: bed.view().faults, timeout=AUDIT + 1)
    rules = bed.switches[2].rules()
    bed.run(3 * AUDIT + 0.1)
    assert 2 not in stage.way(bed)
    assert (bed.switches[2].rules(), pings.lost) == (rules, 0)

    bed.switches[2].pipeline.apply("delete", NEWER)
    bed.run_until(lambda: stage.way(bed) == BEST)
    assert bed.view().faults == ()
    stage.assert_tidy(bed.settle())


def test_another_applications_cookie_says_nothing_of_our_layout():
    network = stage.network()
    network.switches[2].pipeline.apply("add", NEWER._replace(cookie=2**64 - 1))
    bed = stage.start(network)
    assert (stage.way(bed), bed.view().faults) == (BEST, ())
