"""A route's own traffic, as the flow counters give it."""

import pytest

from tests.scenarios.stage import CLIENT, SERVICE


def test_a_routes_traffic_is_measured_while_it_flows_and_no_longer(bed):
    conversation = bed.hosts[CLIENT].ping(SERVICE)
    assert bed.ask(conversation)
    bed.stream(conversation, 6, interval=0.01, size=1250)
    bed.run(5.5)
    assert bed.route("web", 1).traffic == pytest.approx((1e6, 1e6), rel=0.05)
    bed.run_until(lambda: bed.route("web", 1).traffic == (0, 0), timeout=4)
