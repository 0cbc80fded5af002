"""Loss between two counters that are read at different times, and may be stale."""

import random
from bisect import bisect_right

import pytest

from controller.telemetry.counters import Count, CounterLoss


def steady(draw, seconds, rate=100):
    return [n / rate for n in range(seconds * rate)]


def poisson(draw, seconds):
    return sorted(draw.uniform(0, seconds) for _ in range(seconds * 100))


def bursts(draw, seconds):
    starts = [draw.uniform(0, seconds) for _ in range(seconds)]
    return sorted(start + n / 2000 for start in starts for n in range(draw.randint(1, 400)))


def ramp(draw, seconds):
    return [seconds * (n / 30_000) ** 0.5 for n in range(30_000)]


def on_and_off(draw, seconds):
    return [at for at in steady(draw, seconds, 300) if at % 7.3 < 4.1]


def watch(times, lost=lambda at: False, seconds=120, staleness=0.5, seed=0):
    """The filter after each second. Either counter is updated about every `staleness` seconds."""
    draw, counters = random.Random(seed), CounterLoss()
    arrivals = [at + 0.01 for at in times if not lost(at)]
    ends = [
        (tally, packets, draw.random(), draw.random(), staleness * draw.uniform(1.0, 1.006))
        for tally, packets in (("sent", times), ("arrived", arrivals))
    ]
    for second in range(seconds):
        for tally, packets, phase, offset, period in sorted(ends, key=lambda end: end[2]):
            now = second + phase + draw.uniform(0, 0.01)
            counted_at = now - (now + offset) % period if period else now
            count = bisect_right(packets, counted_at)
            getattr(counters, tally).add(now, Count(count, 1000 * count))
            counters.update(1.0, staleness + 0.05)
        yield counters


def losses(*arguments, **options):
    return [counters.loss for counters in watch(*arguments, **options)]


def by_chance(share, start=0, end=1000, seed=0):
    draw = random.Random(seed)
    return lambda at: start <= at < end and draw.random() < share


@pytest.mark.parametrize("traffic", [steady, poisson, bursts, ramp, on_and_off])
@pytest.mark.parametrize("staleness", [0, 0.5, 2.0])
def test_no_traffic_seems_to_lose_anything(traffic, staleness):
    for seed in range(8):
        times = traffic(random.Random(seed), 120)
        assert not any(losses(times, staleness=staleness, seed=seed))


@pytest.mark.parametrize(
    ("staleness", "share", "within"), [(0, 0.4, 6), (0, 0.1, 7), (0.5, 0.4, 6), (0.5, 0.2, 9)]
)
@pytest.mark.parametrize("seed", range(5))
def test_loss_shows_soon_stays_and_ends(staleness, share, within, seed):
    lost = by_chance(share, 30, 90, seed)
    seen = losses(steady(None, 120), lost, staleness=staleness, seed=seed)
    assert not any(seen[:30] + seen[90 + within :])
    assert seen[30 + within : 90] == pytest.approx([share] * (60 - within), rel=0.5)


def test_an_outage_is_no_loss():
    assert not any(losses(steady(None, 120), lambda at: 50 < at < 50.4, staleness=0))


def test_loss_ends_with_the_traffic():
    seen = losses(steady(None, 60), by_chance(0.3))
    assert seen[59] > 0.2 and not any(seen[64:])


@pytest.mark.parametrize("share", [0, 0.03, 0.3])
def test_the_most_that_may_be_lost_holds_and_narrows(share):
    most = [counters.most for counters in watch(steady(None, 120), by_chance(share))]
    assert most[0] == 1 and min(most) >= share and sorted(most)[60] < 1.3 * share + 0.05


@pytest.mark.parametrize("share", [0, 0.04])
@pytest.mark.parametrize("end", [0, 1])
def test_a_counter_that_catches_up_in_a_step_still_bounds_the_loss(share, end):
    counters = CounterLoss()
    for second in range(40):
        counts = [50 * second, 50 * second * (1 - share)]
        counts[end] += 25 * (second == 1 or 3 <= second < 20)
        for tally, count in zip((counters.sent, counters.arrived), counts, strict=True):
            tally.add(second, Count(count, 200 * count))
        counters.update(1.0, 0.5)
        assert second < 4 or share <= counters.most < 0.5


def test_counters_of_different_packets_say_nothing():
    counters = CounterLoss()
    for second in range(20):
        counters.sent.add(second, Count(100 * second, 6000 * second))
        counters.arrived.add(second, Count(300 * second, 18_000 * second))
        counters.update(1.0, 0.5)
    assert (counters.loss, counters.most) == (0, 1)


@pytest.mark.parametrize("headers", [54, 66])
@pytest.mark.parametrize("share", [0, 0.2])
def test_segments_that_are_merged_on_their_way_are_not_lost(headers, share):
    counters = CounterLoss()
    for second in range(20):
        segments, merged = 1000 * second, 100 * second * (1 - share)
        counters.sent.add(second, Count(segments, segments * (headers + 1400)))
        counters.arrived.add(second, Count(merged, merged * (headers + 10 * 1400)))
        counters.update(1.0, 0.5)
    assert counters.loss == pytest.approx(share, rel=0.05)
