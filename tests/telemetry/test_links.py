import itertools

import pytest
from pytest import approx

from controller.config.model import Config, LinkRow, Probing
from controller.model.network import Host, Link, LinkName
from controller.openflow.messages import PortInfo, PortStatus
from controller.openflow.rules import CONTROLLER
from tests.telemetry.bench import Bench, Machine, mesh, pair


def status(bench, link):
    snapshot = bench.snapshot()
    found = [
        {"up" if each in snapshot.links else None, snapshot.down.get(each)}
        | {"unverified" if each in snapshot.unverified else None}
        for each in (link, link.reverse)
    ]
    assert found[0] == found[1]
    (only,) = found[0] - {None} or {None}
    return only


def becomes(bench, link, wanted):
    return bench.time_until(lambda: status(bench, link) == wanted)


def stays_up(bench, link, seconds):
    version = bench.telemetry.version
    return bench.run(seconds).telemetry.version == version and status(bench, link) == "up"


def test_a_small_network_is_discovered_in_a_moment():
    bench, links = mesh(8, 14)
    edge = bench.add_port(1)
    bench.connect()
    assert bench.time_until(lambda: len(bench.snapshot().links) == 28) < 0.2
    assert bench.telemetry.links.ports == {port for link in links for port in link}
    assert edge not in bench.telemetry.links.ports
    for link in links:
        assert bench.state(link).delay == approx(bench.wires[link.src].delay)


def test_a_switch_that_connects_late_gets_its_links_at_once_and_without_loss():
    bench = Bench()
    link = bench.cable(1, 2)
    bench.connect(1).run(3).connect(2)
    assert becomes(bench, link, "up") < 0.2
    assert bench.run(1).state(link).loss == 0


def test_a_port_added_while_running_gets_its_link_at_once():
    bench, _ = pair()
    link = bench.cable(1, 2)
    bench.set_port(link.src, up=True)
    bench.run(0.5).set_port(link.dst, up=True)
    assert becomes(bench, link, "up") < 0.2


def test_a_cable_between_ports_that_were_up_is_found_within_two_periods():
    bench = Bench()
    a, b = bench.add_port(1), bench.add_port(2)
    bench.connect().run(1)
    assert becomes(bench, bench.join(a, b), "up") < 2 * Probing().period


def test_a_link_that_works_one_way_is_no_link():
    bench = Bench()
    link = bench.cable(1, 2)
    bench.wires[link.dst].carries = False
    assert status(bench.connect().run(5), link) is None
    assert not bench.telemetry.links.ports
    assert bench.sent[link.dst] < 30


def test_a_long_link_is_found_and_stays():
    bench, link = pair(delay=0.3)
    assert stays_up(bench, link, 10)
    assert bench.state(link)[:3] == approx((0.3, 0, 0), abs=1e-6)


def test_a_port_down_takes_the_link_out_at_once():
    bench, link = pair()
    bench.events()
    bench.set_port(link.dst, up=False)
    assert status(bench, link) == "port down"
    assert link.dst not in bench.telemetry.links.ports
    assert bench.events() == [("link", "link 1:1 - 2:1 has a port down")]
    bench.run(3).set_port(link.dst, up=True)
    assert status(bench, link) == "port down"
    assert becomes(bench, link, "up") < 0.15
    assert bench.run(2).state(link).loss == 0


def test_an_event_names_its_subject_and_is_worded_with_the_operators_names():
    bench, link = pair(Config(switches={"fra": 2}))
    bench.telemetry.drain_events()
    bench.telemetry.switch_disconnected(bench.now, 2)
    assert bench.telemetry.drain_events() == [
        ("switch", "switch fra is disconnected", 2, "disconnected"),
        ("link", "link 1:1 - fra:1 is unverified", link, "unverified"),
    ]
    assert not bench.telemetry.drain_events()


def test_a_deleted_port_takes_its_link_away():
    bench, link = pair()
    bench.telemetry.port_changed(bench.now, 1, PortStatus(PortInfo(1, True), deleted=True))
    assert status(bench.run(1), link) is None
    assert not bench.telemetry.links.ports


def test_a_link_that_stays_down_stays_known_until_it_is_mended():
    bench, link = pair()
    bench.set_port(link.src, up=False)
    bench.stall(7 * 24 * 3600)
    assert status(bench, link) == "port down"
    assert not bench.telemetry.links.ports
    bench.set_port(link.src, up=True)
    assert becomes(bench, link, "up") < 1


def test_a_link_that_is_down_is_gone_once_a_host_answers_on_its_port():
    bench, link = pair()
    bench.set_port(link.dst, up=False)
    host = Host("10.0.0.7", "02:00:00:00:00:07", link.src)
    assert not bench.telemetry.learn_host(bench.now, host)
    assert status(bench.run(5), link) == "port down"
    del bench.wires[link.src]
    bench.machines[link.src] = Machine(host)
    bench.telemetry.learn_host(bench.now, host)
    assert bench.run(0.1).snapshot().hosts == {host.address: host}
    assert status(bench, link) is None


@pytest.mark.parametrize(("is_up", "left"), [(True, "up"), (False, None)])
def test_a_failed_link_is_gone_with_its_row(is_up, left):
    bench, link = pair(Config(link_rows=(LinkRow(LinkName(1, 2), {"cost": 1}),)))
    bench.set_port(link.src, up=is_up)
    bench.telemetry.configure(bench.now, Config())
    assert status(bench, link) == left


@pytest.mark.parametrize("ends", [(0,), (1,), (0, 1)])
@pytest.mark.parametrize("delay", [0.001, 0.05, 0.3])
def test_a_silent_link_is_out_within_a_second_and_returns_clean(ends, delay):
    bench, link = pair(delay=delay)
    bench.set_link(link, rate=5e6)
    bench.run(2).set_link([link[end] for end in ends], carries=False)
    assert becomes(bench, link, "silent") < 0.7 + 1.5 * delay
    assert status(bench.run(3), link) == "silent"
    bench.set_link(link, carries=True)
    assert becomes(bench, link, "up") < 0.5 + 4 * delay
    assert bench.run(2).state(link).loss == 0


def test_a_link_does_not_return_on_old_proof_of_one_direction():
    bench, link = pair()
    bench.wires[link.src].carries = False
    bench.run(3).wires[link.dst].carries = False
    version = bench.run(3).telemetry.version
    bench.wires[link.src].carries = True
    assert bench.run(3).telemetry.version == version


@pytest.mark.parametrize("loss", [0.05, 0.3])
def test_a_lossy_link_is_not_dead(loss):
    bench, link = pair()
    bench.set_link(link, loss=loss)
    assert stays_up(bench, link, 30)
    bench.set_link(link, carries=False)
    assert becomes(bench, link, "silent") < 1


@pytest.mark.parametrize("seed", range(3))
def test_a_saturated_link_is_not_dead(seed):
    bench, link = pair(seed=seed)
    vars(bench.wires[link.src]).update(rate=50e6, loss=0.85, delay=1.0)
    assert stays_up(bench, link, 15)


@pytest.mark.parametrize("seconds", [0.3, 1.0, 3.0, 10.0])
def test_a_busy_controller_loses_no_link_and_no_switch(seconds):
    bench, link = pair()
    version = bench.telemetry.version
    for _ in range(12):
        bench.run(0.03).stall(seconds)
    assert bench.run(2).telemetry.version == version
    assert bench.state(link).loss == 0
    assert bench.state(link).delay == approx(0.005)


@pytest.mark.parametrize("way", ["down", "up"])
def test_a_channel_that_turns_very_slow_loses_no_link(way):
    bench, link = pair()
    setattr(bench.channels[2], way, 1.2)
    assert stays_up(bench, link, 6)
    assert bench.state(link).loss == bench.state(link.reverse).loss == 0


def test_a_switch_that_stops_answering_leaves_its_links_unverified():
    bench, link = pair()
    bench.freeze(2)
    assert 1.7 < becomes(bench, link, "unverified") < 2.2
    assert bench.run(3).snapshot().switches == {1}
    assert bench.telemetry.links.ports == set(link)
    bench.thaw(2)
    assert becomes(bench, link, "up") < 0.2
    assert bench.snapshot().switches == {1, 2}
    assert bench.state(link)[:3] == approx((0.005, 0, 0), abs=1e-6)
    assert bench.run(2).state(link.reverse)[:3] == approx((0.005, 0, 0), abs=1e-6)


def test_a_link_is_proved_again_after_a_reconnect():
    bench, link = pair()
    bench.telemetry.switch_disconnected(bench.now, 2)
    assert status(bench.run(5), link) == "unverified"
    assert status(bench.connect(2), link) == "unverified"
    assert becomes(bench, link, "up") < 0.2


def test_the_other_ends_port_speaks_for_a_switch_that_is_away():
    bench, link = pair()
    bench.telemetry.switch_disconnected(bench.now, 2)
    bench.set_port(link.src, up=False)
    assert status(bench, link) == "port down"


@pytest.mark.parametrize("failure", ["silent", "port down"])
def test_a_link_that_broke_while_both_switches_were_away_is_not_used_again(failure):
    bench, link = pair()
    for switch in (1, 2):
        bench.telemetry.switch_disconnected(bench.now, switch)
    bench.run(1).set_link(link, carries=False)
    bench.ports[2][1] = failure == "silent"
    seen = set()
    bench.connect().run(1, lambda: seen.add(status(bench, link)))
    assert "up" not in seen
    assert status(bench, link) == failure


def test_reconnects_leave_nothing_behind():
    bench, link = pair()
    usual = rate_of(bench, lambda: bench.telemetry.probes.sent)
    for _ in range(200):
        bench.connect(2).run(0.02)
    assert rate_of(bench.run(2), lambda: bench.telemetry.probes.sent) <= 1.05 * usual
    assert status(bench, link) == "up"


def test_a_switch_that_never_returns_is_forgotten_with_its_links():
    bench, link = pair()
    bench.telemetry.switch_disconnected(bench.now, 2)
    bench.stall(24 * 3600 + 1)
    assert status(bench, link) is None


def test_a_switch_that_returns_in_time_is_not_forgotten():
    bench, link = pair()
    bench.telemetry.switch_disconnected(bench.now, 2)
    bench.run(1).connect(2).run(1).stall(24 * 3600 + 1)
    assert status(bench.run(1), link) == "up"


@pytest.mark.parametrize("bounce", [True, False])
def test_a_cable_that_is_moved_gives_a_new_link(bounce):
    bench = Bench()
    old, spare = bench.cable(1, 2), bench.add_port(3)
    bench.connect().run(2)
    del bench.wires[old.dst]
    new = bench.join(old.src, spare)
    for up in (False, True) if bounce else ():
        bench.set_port(old.src, up)
    assert becomes(bench, new, "up") < (0.2 if bounce else 2)
    assert status(bench, old) is None
    assert bench.telemetry.links.ports == set(new)


@pytest.mark.parametrize("how", ["port", "silence"])
def test_a_flapping_link_is_damped_and_forgiven_later(how):
    bench, link = pair()

    def flap():
        for works in (False, True):
            if how == "port":
                bench.set_port(link.src, works)
            else:
                bench.set_link(link, carries=works)
            bench.run(1)
        return status(bench, link)

    assert [flap() for _ in range(8)] == ["up"] + ["damped"] * 7
    assert bench.telemetry.links.ports == set(link)
    assert 25 < becomes(bench, link, "up") < 30
    bench.stall(60)
    assert flap() == "up"


def rate_of(bench, count, seconds=4):
    before = count()
    bench.run(seconds)
    return (count() - before) / seconds


def test_links_that_carry_routes_are_probed_most_often():
    bench = Bench()
    used, idle, edge = bench.cable(1, 2), bench.cable(1, 2), bench.add_port(1)
    bench.telemetry.schedule.use_links({used})
    bench.connect().run(2)
    ports = used.src, used.dst, idle.src, edge
    rates = [rate_of(bench, lambda port=port: bench.sent[port]) for port in ports]
    there, back, without_route, at_edge = rates
    assert there == approx(back, abs=0.3)
    assert there > without_route > at_edge == approx(1 / Probing().period, abs=0.3)
    reads_per_switch = rate_of(bench, lambda: bench.reads) / 2
    assert reads_per_switch == approx(1 / Probing().stats_period, abs=0.15)


@pytest.mark.parametrize("budget", [40, 150, 400])
@pytest.mark.parametrize("share", [0.0, 0.3, 1.0])
def test_the_budget_holds_even_when_links_want_a_closer_look(budget, share):
    bench, links = mesh(15, 30, Config(probing=Probing(budget=budget)))
    bench.telemetry.schedule.use_links(set(links[: int(30 * share)]))
    for link in links:
        bench.set_link(link, jitter=0.001)
    bench.connect().run(2)
    for link in links:
        bench.set_link(link, delay=0.03)
    assert rate_of(bench, lambda: bench.telemetry.probes.sent, 10) <= 1.02 * budget + 6
    assert len(bench.snapshot().links) == 60


def test_probes_wait_for_an_urgent_repair_but_not_for_long():
    bench, links = mesh(79, 147)
    bench.connect().run(2).telemetry.schedule.use_links(set(links))

    def sent():
        return bench.telemetry.probes.sent

    usual = rate_of(bench.run(4), sent)
    bench.urgent = True
    assert rate_of(bench, sent, 0.2) < 0.05 * usual
    assert rate_of(bench, sent) > 0.8 * usual
    bench.set_link(links[0], loss=1.0)
    assert bench.time_until(lambda: links[0] in bench.snapshot().down) < 1.5


def test_probes_stay_spread_out_when_the_pace_changes():
    bench, links = mesh(79, 147)
    bench.connect().run(2).telemetry.schedule.use_links(set(links))
    sent = []
    bench.run(2).run(2, lambda: sent.append(bench.telemetry.probes.sent))
    assert max(after - before for before, after in itertools.pairwise(sent)) < 30


@pytest.mark.parametrize(("budget", "loaded"), [(Probing().budget, 40), (2200, 0)])
def test_353_switches_are_discovered_in_seconds_and_a_silent_link_is_still_found(budget, loaded):
    bench, links = mesh(353, 820, Config(probing=Probing(budget=budget)))
    for link in links[:loaded]:
        bench.set_link(link, rate=1e6)
    bench.connect().telemetry.schedule.use_links(set(links))
    assert len(bench.run(4.5).snapshot().links) == 1640
    assert rate_of(bench.run(3), lambda: bench.telemetry.probes.sent, 3) <= 1.03 * budget
    for link in links[:8]:
        bench.wires[link.src].carries = False
    assert len(bench.run(1.5).snapshot().down) == 16


def test_a_probe_counts_only_where_it_can_have_arrived():
    bench, link = pair()
    caught = []
    loopback = link.src._replace(number=CONTROLLER)
    bench.taps[loopback] = caught.append
    bench.channels[1].up = 0.5
    bench.time_until(lambda: caught)
    for port in (link.dst, link.dst._replace(number=CONTROLLER)):
        assert bench.telemetry.frame_received(bench.now, port, caught[0]) == "replayed"
    assert bench.telemetry.frame_received(bench.now, loopback, caught[0]) == "probe"
    assert Link(loopback, link.dst) not in bench.snapshot().links
