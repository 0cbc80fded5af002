import pickle

import pytest
from pytest import approx

from controller.config.model import Config, LinkRow, Probing
from controller.model.criteria import OwnCriterion
from controller.model.network import LinkName
from controller.openflow.messages import PortCounters, Reading
from tests.telemetry.bench import Bench, mesh, pair

MS = 0.001


def table(*rows, **options):
    return Config(link_rows=tuple(LinkRow(LinkName(*name), row) for name, row in rows), **options)


def watch(bench, link, name, seconds):
    """Every value that a link has for a while, in either direction."""
    values = []

    def note():
        values.extend(getattr(bench.state(each), name) for each in (link, link.reverse))

    bench.run(seconds, note)
    return values


def contention(bench):
    """One message in twenty is up to 8 ms late."""
    return lambda: bench.random.uniform(0, 8 * MS) * (bench.random.random() < 0.05)


def test_each_direction_has_its_own_delay_and_age():
    bench, link = pair()
    bench.wires[link.src].delay = 12 * MS
    bench.run(2)
    there, back = bench.state(link), bench.state(link.reverse)
    assert (there.delay, back.delay) == approx((12 * MS, 5 * MS))
    assert bench.now - 0.2 < min(there.delay_at, there.loss_at) <= bench.now
    assert bench.now - 1.2 < there.rate_at <= bench.now


@pytest.mark.parametrize(("down", "up"), [(25, 25), (50, 50), (50, 0), (0, 50)])
def test_a_slow_channel_does_not_show_in_the_delay(down, up):
    bench = Bench()
    link = bench.cable(1, 2)
    bench.channels[2].down += down * MS
    bench.channels[2].up += up * MS
    bench.connect().time_until(lambda: bench.snapshot().links, 1)
    assert all(delay == approx(5 * MS) for delay in watch(bench, link, "delay", 3))


@pytest.mark.parametrize("used", [True, False])
@pytest.mark.parametrize("phase", range(4))
def test_a_channel_that_slows_and_recovers_does_not_show_in_the_delay(used, phase):
    bench, link = pair(used=used)
    for one_way in (25 * MS, 0.2 * MS):
        bench.run(0.03 * phase)
        bench.channels[2].down = bench.channels[2].up = one_way
        delays = watch(bench, link, "delay", 3)
        assert (min(delays), max(delays)) == approx((5 * MS, 5 * MS), abs=0.3 * MS)


def on_daemons(addresses, **channel):
    """A chain of switches that connect from these addresses, and its first link."""
    bench = Bench()
    links = [bench.cable(switch, switch + 1) for switch in range(1, len(addresses))]
    for switch, address in enumerate(addresses, 1):
        bench.telemetry.probes.connects_from(switch, address)
        vars(bench.channels[switch]).update(channel)
    return bench.connect().run(2), links[0]


@pytest.mark.parametrize("one_way", [0.2 * MS, 25 * MS])
@pytest.mark.parametrize("turn", [1 * MS, 4 * MS])
def test_the_turn_of_a_daemon_with_many_switches_is_not_taken_off_the_delay(turn, one_way):
    bench, link = on_daemons("aaaaa", turn=turn, down=one_way, up=one_way)
    delays = watch(bench, link, "delay", 3)
    assert 4.69 * MS < min(delays) <= max(delays) <= 5 * MS


def test_a_daemon_whose_turn_grows_and_shrinks_leaves_the_delay_true():
    bench, link = on_daemons("aaaaa")
    for turn in (1.5 * MS, 4 * MS, 0):
        for channel in bench.channels.values():
            channel.turn = turn
        assert bench.run(10).state(link).delay == approx(5 * MS, abs=0.35 * MS)


def test_barriers_are_timed_only_where_a_daemon_is_shared_and_slow():
    assert not on_daemons("aaaab", turn=MS)[0].barriers
    for turn in (0, MS):
        bench, _ = on_daemons("aaaaa", turn=turn)
        at_first = bench.run(3).barriers
        assert at_first and (bench.run(3).barriers > at_first) == bool(turn)


def test_the_wait_for_the_socket_does_not_show_in_the_delay():
    bench = Bench()
    link = bench.cable(1, 2)

    def send_late(outgoing, send=bench.send):
        for switch, wait in ((1, 0.0), (2, bench.random.uniform(2 * MS, 4 * MS))):
            bench.now += wait
            bench.telemetry.probes.written(bench.now, switch)
            send([each for each in outgoing if each[0] == switch])
            bench.now -= wait

    bench.send = send_late
    assert all(delay == approx(5 * MS) for delay in watch(bench.connect().run(1), link, "delay", 3))


def test_a_calibration_longer_than_the_probe_gives_no_negative_delay():
    bench = Bench()
    link = bench.cable(1, 2, delay=0.0)
    bench.noise = lambda: bench.random.uniform(0, 20 * MS)
    bench.connect().time_until(lambda: bench.snapshot().links, 1)
    assert all(0 < delay < 30 * MS for delay in watch(bench, link, "delay", 10))


@pytest.mark.parametrize("step", [3600.0, 2.5, -0.5])
def test_a_clock_that_steps_gives_no_absurd_delay(step):
    bench, link = pair()
    bench.time_until(lambda: bench.send(out := bench.telemetry.tick(bench.now)) or out)
    bench.shift_clock(step)
    assert all(delay == approx(5 * MS, abs=MS) for delay in watch(bench, link, "delay", 3))


@pytest.mark.parametrize("seed", range(3))
def test_outliers_stay_out_of_the_delay(seed):
    bench, link = pair(seed=seed)
    bench.noise = contention(bench)
    delays = watch(bench, link, "delay", 20)
    assert (min(delays), max(delays)) == approx((5 * MS, 5 * MS), abs=0.1 * MS)
    assert bench.state(link).jitter < 0.1 * MS


@pytest.mark.parametrize("used", [True, False])
@pytest.mark.parametrize("delay", [1 * MS, 7 * MS, 60 * MS, 300 * MS])
def test_a_delay_step_shows_within_two_seconds_and_is_no_loss(delay, used):
    bench, link = pair(used=used)
    bench.noise = contention(bench)
    bench.set_link(link, delay=delay)
    assert bench.time_until(lambda: bench.state(link).delay == approx(delay, abs=0.2 * MS)) < 2
    assert max(watch(bench, link, "loss", 2)) == 0
    bench.set_link(link, delay=5 * MS)
    assert max(watch(bench, link, "loss", 2)) == 0
    assert bench.state(link).delay == approx(5 * MS, abs=0.2 * MS)


def test_an_overloaded_controller_sees_little_more_delay_and_no_jitter():
    bench, link = pair()
    before = bench.run(4).telemetry.probes.sent
    bench.noise = lambda: bench.random.expovariate(1 / (4 * MS))
    delays = watch(bench, link, "delay", 20)
    assert 4.5 * MS < min(delays) <= max(delays) < 10 * MS
    assert bench.state(link).jitter < MS
    assert (bench.telemetry.probes.sent - before) / 20 < 50
    bench.set_link(link, delay=50 * MS)
    assert bench.time_until(lambda: bench.state(link).delay > 49 * MS) < 2


def test_a_calibration_spoilt_by_a_busy_start_is_soon_mended():
    bench = Bench()
    link = bench.cable(1, 2)
    bench.noise = lambda: bench.random.uniform(10 * MS, 60 * MS)
    bench.connect().run(2).noise = lambda: 0.0
    assert all(
        delay == approx(5 * MS, abs=0.5 * MS) for delay in watch(bench.run(1.2), link, "delay", 3)
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_seldom_probed_link_does_not_keep_the_delay_of_a_busy_start(seed):
    bench, links = mesh(30, 60, Config(probing=Probing(budget=75)), seed)
    bench.noise = lambda: bench.random.uniform(0, 20 * MS)
    bench.connect().time_until(lambda: len(bench.snapshot().links) == 120)
    bench.noise = lambda: 0.0
    states = bench.run(6).snapshot().links
    for link in links:
        assert states[link].delay == approx(bench.wires[link.src].delay, abs=0.5 * MS)


def test_the_last_ports_of_a_large_switch_read_no_slower_than_the_first():
    bench = Bench()
    links = [bench.cable(1, leaf) for leaf in range(2, 62)]
    bench.channels[1].per_message = 0.03 * MS
    states = bench.connect().run(20).snapshot().links
    assert [states[link].delay for link in links] == approx([5 * MS] * 60, abs=0.3 * MS)


def test_jitter_is_measured():
    bench, link = pair(delay=20 * MS)
    bench.wires[link.src].jitter = 5 * MS
    bench.run(10)
    assert 1.5 * MS < bench.state(link).jitter < 5 * MS
    assert bench.state(link.reverse).jitter == approx(0, abs=1e-6)
    assert bench.state(link).loss == 0


@pytest.mark.parametrize("seed", range(4))
def test_five_per_cent_loss_reads_between_three_and_seven_and_then_clears(seed):
    bench, link = pair(seed=seed, used=seed % 2)
    bench.wires[link.src].loss = 0.05
    bench.time_until(lambda: bench.state(link).loss)
    losses = watch(bench.run(12), link, "loss", 10)
    assert 0.03 < min(losses[::2]) <= max(losses[::2]) < 0.07
    assert max(losses[1::2]) == 0
    bench.wires[link.src].loss = 0.0
    assert bench.time_until(lambda: bench.state(link).loss == 0) < 6


def test_one_lost_probe_is_no_loss_rate():
    bench, link = pair()
    sent = bench.sent[link.src]
    bench.wires[link.src].loss = 1.0
    bench.time_until(lambda: bench.sent[link.src] > sent)
    bench.wires[link.src].loss = 0.0
    assert max(watch(bench, link, "loss", 5)) == 0


def test_the_operators_capacity_wins_over_what_a_port_claims():
    bench, link = pair(table(((2, 1), {"capacity": 10e6})))
    bench.wires[link.src].rate = 8e6
    bench.run(2.5)
    assert bench.state(link).available == approx(2e6, rel=0.01)
    assert bench.state(link.reverse).available == 10e6
    bench.wires[link.src].rate = 30e6
    assert bench.run(2.5).state(link).available == 0


class Counters:
    """A link whose first port's counters are dictated."""

    def __init__(self):
        self.bench, self.link = pair(speed=100e6)
        self.duration = 5000.5

    def read(self, tx_bytes, after=1.0, more=False, xid=0, port=1):
        self.bench.now += after
        self.duration += after
        part = Reading(
            "port_counters", xid, (PortCounters(port, tx_bytes, 0, 0, 0, self.duration),), more
        )
        self.bench.telemetry.counters_read(self.bench.now, 1, part)
        return 100e6 - self.bench.state(self.link).available


MEGABYTE = 10**6
ODD_COUNTERS = {
    "missing": [1, 2, 2**64 - 1, 4, 5],
    "reset": [1, 2, 3, 0, 1, 2, 3],
    "one reading of zero": [1, 2, 3, 0, 5, 6, 7],
    "leap": [1, 2, 9000, 9001, 9002],
    "one reading too high": [1, 2, 9000, 4, 5, 6],
}


@pytest.mark.parametrize("megabytes", ODD_COUNTERS.values(), ids=ODD_COUNTERS)
def test_an_odd_counter_gives_no_spike_and_no_negative_rate(megabytes):
    counters = Counters()
    rates = [counters.read(min(each * MEGABYTE, 2**64 - 1)) for each in megabytes]
    assert rates[1:] == approx([8e6] * (len(rates) - 1))
    assert counters.read((megabytes[-1] + 2) * MEGABYTE) == approx(16e6)


@pytest.mark.parametrize("bits", [32, 64])
def test_a_counter_that_wraps_gives_no_spike(bits):
    counters = Counters()
    rates = [counters.read((step * MEGABYTE - 4_500_000) % 2**bits) for step in range(9)]
    assert rates[2:] == approx([8e6] * 7)


def test_two_replies_with_one_timestamp_give_no_spike():
    counters = Counters()
    counters.read(MEGABYTE)
    assert counters.read(2 * MEGABYTE) == approx(8e6)
    assert counters.read(2 * MEGABYTE + 5000, after=0) == approx(8e6)
    assert counters.read(3 * MEGABYTE) == approx(8e6)


def test_a_late_reply_is_timed_by_the_switch():
    counters = Counters()
    counters.read(MEGABYTE)
    counters.bench.now += 0.7
    assert counters.read(2 * MEGABYTE) == approx(8e6)


def test_a_port_that_keeps_exceeding_its_speed_is_full():
    counters = Counters()
    assert [counters.read(step * 100 * MEGABYTE) for step in range(1, 6)][2:] == [100e6] * 3


@pytest.mark.parametrize(("xid", "earlier"), [(1, 1.0), (2, 0.0)])
def test_a_part_of_a_reply_has_the_time_of_that_replys_first(xid, earlier):
    counters = Counters()
    counters.read(MEGABYTE)
    counters.read(0, port=7, more=True, xid=1)
    assert counters.read(3 * MEGABYTE, xid=xid) == approx(8e6)
    assert counters.bench.state(counters.link).rate_at == approx(counters.bench.now - earlier)


def test_a_new_link_is_neither_free_nor_instant_and_its_defaults_show():
    rows = ((7, 8), {"cost": 4.0, "capacity": 20e6}), ((8, 9), {"cost": 0.0, "capacity": 50e6})
    bench = Bench(table(*rows, criteria=(OwnCriterion("risk", "additive", 3.0),)), speed=0)
    link = bench.cable(1, 2, delay=0.0)
    bench.connect().time_until(lambda: bench.snapshot().links)
    state = bench.state(link)
    assert state.delay > 0
    assert (state.cost, state.capacity, state.own, state.rate_at) == (4.0, 20e6, (3.0,), None)
    assert state.assumed == {"cost", "capacity", "risk", "bandwidth", "jitter"}
    assert bench.run(1).state(link).assumed == {"cost", "capacity", "risk"}


@pytest.mark.parametrize(
    ("config", "cost"),
    [(Config(), 1), (table(((7, 8), {"cost": 0.0})), 1), (Config(default_cost=9.0), 9)],
)
def test_the_cost_of_a_link_with_no_row(config, cost):
    bench, link = pair(config)
    assert bench.state(link).cost == cost


def test_the_table_pins_values_and_adds_criteria():
    row = {"delay": 0.04, "jitter": 0.002, "loss": 0.01, "bandwidth": 5e6, "cost": 2, "risk": 7}
    bench, link = pair(table(((1, 2), row), criteria=(OwnCriterion("risk", "additive", 0.0),)))
    assert bench.state(link.reverse)[:7] == (0.04, 0.002, 0.01, 10e9, 5e6, 2, (7,))
    assert bench.state(link).assumed == {"capacity"}


def test_a_capacity_is_assumed_unless_the_table_gives_it():
    bench, link = pair(table(((1, 2), {"cost": 1})))
    assert (bench.state(link).capacity, bench.state(link).assumed) == (10e9, {"capacity"})
    bench.telemetry.configure(bench.now, table(((1, 2), {"cost": 1, "capacity": 10e6})))
    assert (bench.state(link).capacity, bench.state(link).assumed) == (10e6, set())


def test_rows_tell_parallel_links_apart_and_what_is_left_over_is_reported():
    config = table(
        ((2, 1, 2, 2), {"cost": 5}), ((1, 2), {"cost": 3, "capacity": 1e6}), ((1, 9), {})
    )
    bench = Bench(config)
    first, second, unlisted = bench.cable(1, 2), bench.cable(1, 2), bench.cable(2, 3)
    assert bench.telemetry.links.row_report()[0] == config.link_rows
    bench.connect().run(1)
    assert [bench.state(link).cost for link in (first, second)] == [3, 5]
    assert bench.state(second).capacity == 1e6
    assert bench.telemetry.links.row_report()[0] == config.link_rows[2:]
    assert bench.telemetry.links.row_report()[1] == (unlisted,)


def test_a_new_table_applies_at_once():
    bench, link = pair()
    bench.snapshot()
    bench.telemetry.configure(bench.now, table(((1, 2), {"cost": 6})))
    assert bench.telemetry.snapshot(bench.now, measure=False).links[link].cost == 6
    assert bench.telemetry.links.row_report()[1] == ()


def test_a_snapshot_never_changes_and_can_cross_to_another_process():
    bench, link = pair()
    snapshot = bench.snapshot()
    copy = pickle.loads(pickle.dumps(snapshot))
    bench.run(1).set_port(link.src, up=False)
    assert not bench.telemetry.snapshot(bench.now, measure=False).links
    assert snapshot == copy


def test_a_snapshot_without_measuring_keeps_the_values_and_follows_the_topology():
    bench = Bench()
    kept, cut = bench.cable(1, 2), bench.cable(2, 3)
    before = bench.connect().run(1).snapshot()
    bench.set_link(kept, delay=0.02)
    bench.run(3).set_port(cut.dst, up=False)
    after = bench.telemetry.snapshot(bench.now, measure=False)
    assert after.links == {link: before.links[link] for link in (kept, kept.reverse)}
    assert after.version == bench.telemetry.version > before.version
    assert bench.state(kept).delay == approx(0.02)
