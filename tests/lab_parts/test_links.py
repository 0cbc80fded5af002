import random

import pytest

from mininet_topos.emulation.relay import RelayedDirection
from mininet_topos.emulation.shaping import FULL_FRAME, QUEUE_MS, Shape
from mininet_topos.traffic import longest_run


def direction(**values):
    return RelayedDirection("exit", Shape(**values), random.Random(1).random)


def test_a_frame_takes_its_sending_time_and_then_the_delay():
    link = direction(delay_ms=5, mbps=8)
    assert [link.arrival(0, 1000), link.arrival(0, 1000)] == pytest.approx([0.006, 0.007])
    assert link.arrival(1, 1000) == pytest.approx(1.006)


def test_a_frame_overtakes_none_when_the_delay_falls():
    link = direction(delay_ms=50, mbps=8)
    first = link.arrival(0, 1000)
    link.shape = link.shape._replace(delay_ms=1)
    assert link.arrival(0.01, 1000) == pytest.approx(first + 0.001)


def test_netem_is_given_the_relays_loss_queue_rate_and_delay():
    loss, queue, netem = Shape(delay_ms=7, mbps=10, loss=0.25).netem_commands("exit")
    assert f"mask {2**30 - 1} lt {2**28})" in loss
    assert "police rate 10000000bit burst 25000 " in queue
    assert netem.endswith("delay 7000us rate 10000000bit")


def test_an_overloaded_link_carries_its_capacity_and_its_queue_stays_short():
    link = direction(mbps=10)
    offered = [n / 2000 for n in range(20_000)]
    waits = [due - now for now in offered if (due := link.arrival(now, FULL_FRAME))]
    assert len(waits) * FULL_FRAME * 8 / 10 == pytest.approx(10e6, rel=0.01)
    assert max(waits) <= QUEUE_MS / 1e3


def test_a_small_frame_fits_where_a_full_one_does_not():
    link = direction(mbps=10)
    while link.arrival(0, FULL_FRAME):
        pass
    assert link.arrival(0, 90)


def test_a_packet_past_the_mtu_is_lost():
    link = direction(mtu=1400)
    assert link.arrival(0, 1414) and not link.arrival(1, 1415)
    assert " or 'meta(pkt_len gt 1414)' action drop" in link.shape.netem_commands("exit")[0]


def test_the_share_that_is_lost_is_the_loss():
    link = direction(loss=0.2)
    assert sum(link.arrival(n, 100) is None for n in range(5000)) == pytest.approx(1000, rel=0.1)


@pytest.mark.parametrize(
    ("received", "run"), [([0, 1, 2, 3, 4], 0), ([0, 3, 4], 2), ([3, 4], 3), ([0], 4), ([], 5)]
)
def test_a_gap_counts_at_the_start_and_end_of_a_stream_too(received, run):
    assert longest_run(received, 5) == run
