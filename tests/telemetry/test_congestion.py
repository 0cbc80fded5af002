"""What a loaded link reads: its queue, and the loss of its traffic and of large frames."""

import pytest
from pytest import approx

from controller.config.model import Config, Probing
from tests.telemetry.bench import Bench, mesh, pair
from tests.telemetry.test_measuring import MS, contention, table, watch

TEN_MEGABITS = table(((1, 2), {"capacity": 10e6}))


def bursts(share, period=1.0, wait=20 * MS):
    return lambda now: wait * (now % period < share * period)


def noisy(bench):
    """As on a busy virtual machine: a millisecond at the mean, with a long tail."""
    return lambda: bench.random.lognormvariate(-8, 1.2)


@pytest.mark.parametrize("budget", [1000, 60])
@pytest.mark.parametrize(("share", "median"), [(0.8, 25), (0.25, 5)])
@pytest.mark.parametrize("period", [0.25, 1.0, 2.0])
def test_a_queue_that_comes_and_goes_shows_above_the_floor(share, median, period, budget):
    bench, link = pair(table(((1, 2), {"capacity": 10e6}), probing=Probing(budget=budget)))
    bench.noise = contention(bench)
    vars(bench.wires[link.src]).update(queue=bursts(share, period), rate=share * 10e6)
    assert bench.time_until(lambda: bench.state(link).delay_p90 > 20 * MS) < 8
    highs = watch(bench.run(4), link, "delay_p90", 20)
    assert 20 * MS < min(highs[::2]) <= max(highs[::2]) < 33 * MS
    assert max(highs[1::2]) < 5.1 * MS
    state = bench.state(link)
    assert (state.delay, state.delay_median) == approx((5 * MS, median * MS), abs=0.2 * MS)
    bench.wires[link.src].queue = bursts(0)
    assert bench.time_until(lambda: not bench.state(link).queue_p90) < 6


def test_a_queue_for_a_tenth_of_the_time_keeps_one_value():
    bench, link = pair()
    bench.wires[link.src].queue = bursts(0.1, period=0.83)
    bench.time_until(lambda: bench.state(link).queue_p90)
    assert min(watch(bench, link, "queue_p90", 30)[::2]) == approx(20 * MS)


def test_a_queue_that_never_drains_is_not_the_links_length():
    bench, link = pair(TEN_MEGABITS)
    vars(bench.wires[link.src]).update(queue=bursts(1), rate=15e6)
    assert watch(bench.run(3), link, "delay", 30)[::2] == approx([5 * MS] * 3000)
    assert bench.state(link).delay_median == approx(25 * MS)


def test_a_longer_link_is_no_queue():
    bench, link = pair(TEN_MEGABITS)
    vars(bench.wires[link.src]).update(delay=25 * MS, rate=3e6)
    assert not any(watch(bench.run(1.5), link, "queue_p90", 8))
    assert bench.state(link).delay == approx(25 * MS)
    bench.wires[link.src].delay = 5 * MS
    assert bench.time_until(lambda: bench.state(link).delay_p90 < 6 * MS) < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_noisy_channels_are_no_queue_and_hide_none(seed):
    bench, link = pair(seed=seed)
    bench.noise = noisy(bench)
    assert not any(watch(bench, link, "queue_p90", 60))
    bench.wires[link.src].queue = bursts(0.5)
    assert bench.run(6).state(link).queue_p90 == approx(20 * MS, abs=5 * MS)


def test_a_pinned_delay_and_loss_have_no_queue_and_no_parts():
    bench, link = pair(table(((1, 2), {"delay": 9 * MS, "loss": 0.0})))
    vars(bench.wires[link.src]).update(queue=bursts(0.5), mtu=1000)
    state = bench.run(6).state(link)
    assert (state.delay_p90, state.loss, state.full_size_loss) == (9 * MS, 0, 0)


@pytest.mark.parametrize("where", ["traffic_loss", "port_drops"])
@pytest.mark.parametrize("share", [0.01, 0.6])
def test_traffic_that_is_lost_shows_though_every_probe_arrives(where, share):
    bench, link = pair()
    bench.wires[link.src].rate = 8e6
    setattr(bench.run(5).wires[link.src], where, share)
    assert bench.time_until(lambda: bench.state(link).loss > share / 2) < 8
    state = bench.run(10).state(link)
    assert (state.loss, state.traffic_loss) == approx((share, share), rel=0.15)
    assert state.probe_loss == bench.state(link.reverse).loss == 0
    setattr(bench.wires[link.src], where, 0.0)
    assert bench.time_until(lambda: not bench.state(link).loss) < 10


def test_traffic_that_swings_over_a_slow_channel_is_not_lost():
    bench, link = pair(delay=40 * MS)
    bench.channels[2].up = 30 * MS
    bench.noise = noisy(bench)
    for _ in range(100):
        bench._count_traffic()
        bench.wires[link.src].rate = bench.random.choice((0, 1e6, 1e9))
        assert not any(watch(bench, link, "loss", bench.random.uniform(0.1, 1.5)))


def test_the_ends_of_loaded_links_are_read_together():
    bench, links = mesh(10, 15)
    bench.connect().run(1.3)
    loaded = links[0]
    bench.wires[loaded.src].rate = 1e6
    states = bench.run(4).snapshot().links
    assert states[loaded].rate_at == approx(states[loaded.reverse].rate_at, abs=0.005)
    assert len({round(state.rate_at, 2) for state in states.values()}) > 3


def test_a_link_that_drops_large_frames_is_known_for_it_from_the_start():
    bench = Bench()
    link = bench.cable(1, 2)
    bench.wires[link.src].mtu = 1499
    assert bench.connect().time_until(lambda: bench.snapshot().links) < 1
    assert set(watch(bench, link, "loss", 20)) == {1, 0}
    state = bench.state(link)
    assert (state.full_size_loss, state.probe_loss, state.traffic_loss) == (1, 0, 0)
    assert not bench.snapshot().down


def test_a_link_whose_mtu_falls_and_rises_is_followed():
    bench, link = pair()
    bench.set_link(link, mtu=1400)
    assert bench.time_until(lambda: bench.state(link).loss == 1) < 2.5
    bench.run(10).set_link(link, mtu=1500)
    assert bench.time_until(lambda: not bench.state(link).loss) < 5


def test_the_operator_says_what_full_size_is():
    bench = Bench(Config(probing=Probing(mtu=1400)))
    link = bench.cable(1, 2)
    bench.set_link(link, mtu=1400)
    assert not any(watch(bench.connect().run(1), link, "loss", 5))


@pytest.mark.parametrize(("mtu", "most"), [(1500, 0.005), (1000, 0.02)])
def test_full_size_probes_take_little_of_a_slow_link_and_go_to_no_host(mtu, most):
    bench = Bench(table(((1, 2), {"capacity": 1e6})))
    link, host = bench.cable(1, 2), bench.machine(1, "10.0.0.1").host
    sizes, to_host = [], []
    bench.taps[host.port] = lambda frame: to_host.append(len(frame))
    bench.connect().run(1).set_link(link, mtu=mtu)
    bench.taps[link.src] = lambda frame: sizes.append(len(frame))
    bench.run(20)
    assert 0 < 8 * sum(size for size in sizes if size == 1514) / 20 < 1.1 * most * 1e6
    assert max(to_host) < 100 and bench.state(link).available == approx(1e6, rel=0.002)


def test_a_budget_that_cannot_follow_every_queue_is_kept_and_reported():
    bench, links = mesh(20, 40, Config(probing=Probing(budget=150)))
    schedule = bench.connect().run(40).telemetry.schedule
    assert not schedule.is_short_of_budget
    for link in links:
        bench.set_link(link, queue=bursts(0.5, period=0.77))
    before = bench.run(10).telemetry.probes.sent
    assert (bench.run(20).telemetry.probes.sent - before) / 20 < 155
    assert schedule.is_short_of_budget
