"""A packet that the controller has held, at a switch whose cache lags its rules."""

import pytest

from controller.openflow.rules import CONTROLLER, Action, Flow, match
from tests.scenarios import stage
from tests.scenarios.stage import CLIENT, FAR


@pytest.mark.parametrize(("lag", "answer", "looped"), [(0.12, FAR, 0), (2.0, None, 1)])
def test_it_outlasts_the_lag_but_does_not_loop_for_ever(lag, answer, looped):
    bed = stage.start()
    assert bed.ping(CLIENT, FAR)
    fields = match(eth_type=0x800, in_port=bed.hosts[CLIENT].port.number)
    stale, pipeline = (
        Flow(0, 999, fields, (Action("output", CONTROLLER),)),
        bed.switches[1].pipeline,
    )
    pipeline.apply("add", stale)
    bed.clock.after(lag, pipeline.apply, "delete", stale)
    assert bed.ping(CLIENT, FAR, timeout=3) == answer
    assert bed.view().packet_ins.get("looped", 0) == looped
