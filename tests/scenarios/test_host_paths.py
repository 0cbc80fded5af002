"""Traffic with no policy follows the measurements. These cables have no queues."""

from collections import Counter
from dataclasses import replace
from itertools import permutations

import pytest

from controller.config.model import Config, Policy, Probing, Service, Target
from tests.scenarios import stage
from tests.support.memory_network.network import Network
from tests.support.memory_network.testbed import Testbed

CONFIG = Config(probing=Probing(budget=40, period=1.0))
X, Y, OTHER_X, OTHER_Y = (f"10.0.0.{n}" for n in range(1, 5))
SHORT, LONG = [1, 2], [1, 3, 2]


def triangle(config=CONFIG, speeds=(1e6, 1e6)):
    links = [(1, 2, 0.002, speeds[0]), (1, 3, 0.003, speeds[1]), (3, 2, 0.003, speeds[1])]
    bed = Testbed(Network(links, {X: 1, Y: 2, OTHER_X: 1, OTHER_Y: 2}), config, tick=0.05).settle()
    assert (bed.ping(X, Y), bed.ping(OTHER_X, OTHER_Y)) == (Y, OTHER_Y)
    bed.run(12)
    return bed


def send(bed, src, dst, rate, seconds):
    return bed.stream(bed.hosts[src].ping(dst), seconds, interval=8 * 1400 / rate, size=1400)


def way(bed, src=X, dst=Y):
    return bed.trace(src, dst).switches


def ways_during(bed, seconds, *pairs):
    """Each way of the pairs, once for each time that they took it."""
    seen = []
    for _ in range(seconds):
        now = [way(bed, *pair) for pair in pairs]
        seen += [now] * (seen[-1:] != [now])
        bed.run(1)
    return seen


@pytest.mark.parametrize("rate", [2e4, 3e5], ids=["idle", "busy"])
def test_a_pair_leaves_a_link_that_has_slowed_and_comes_back_with_no_loss(rate):
    bed = triangle()
    pings = send(bed, X, Y, rate, 80)
    bed.run(25)
    bed.network.cable(1, 2).delay = 0.05
    assert bed.run_until(lambda: way(bed) == LONG == way(bed, Y, X)[::-1], step=0.5) > 10
    shown = [p for p in stage.answer(bed, "/api/v1/host-paths")["paths"] if p["to"] == Y]
    assert [(p["nodes"], p["reason"]) for p in shown] == [(["1", "3", "2"], "shorter")]
    assert shown[0]["traffic"] == pytest.approx(rate if rate > 1e5 else 0, rel=0.1)
    bed.network.cable(1, 2).delay = 0.002
    bed.run_until(lambda: way(bed) == SHORT == way(bed, Y, X)[::-1], timeout=60, step=0.5)
    bed.run(25)
    assert pings.lost == 0
    stage.assert_tidy(bed)


def test_neither_a_blip_nor_a_small_gain_moves_it():
    bed = triangle()
    for delay, seconds in ((0.05, 6), (0.002, 15), (0.008, 70)):
        bed.network.cable(1, 2).delay = delay
        assert ways_during(bed, seconds, (X, Y)) == [[SHORT]]


def test_a_link_that_keeps_changing_is_followed_ever_more_slowly():
    bed, ways = triangle(), []
    for turn in range(12):
        bed.network.cable(1, 2).delay = 0.002 if turn % 2 else 0.05
        ways.append(ways_during(bed, 16, (X, Y)))
    assert 1 <= sum(len(each) - 1 for each in ways) <= 4


def test_it_leaves_a_link_that_loses_packets():
    bed = triangle()
    bed.network.cable(1, 2).loss = 0.15
    bed.run_until(lambda: way(bed) == LONG, timeout=90, step=1)


def test_of_two_pairs_that_fill_a_link_one_leaves_and_stays_away():
    bed, pairs = triangle(), ((X, Y), (OTHER_X, OTHER_Y))
    for pair in pairs:
        send(bed, *pair, 6e5, 90)
    first, *later = ways_during(bed, 90, *pairs)
    assert first == [SHORT, SHORT] and list(map(sorted, later)) == [[SHORT, LONG]]


@pytest.mark.parametrize(("speeds", "end"), [((1e6, 1e6), []), ((1e6, 1e7), [[LONG]])])
def test_a_pair_that_fills_a_link_alone_leaves_only_for_a_wider_way(speeds, end):
    bed = triangle(speeds=speeds)
    send(bed, X, Y, 9.8e5, 45)
    assert ways_during(bed, 45, (X, Y)) == [[SHORT], *end]


def test_it_does_not_take_its_own_queue_for_a_longer_link_where_no_capacity_is_known():
    bed = triangle(speeds=(1e10, 1e10))
    send(bed, X, Y, 9e5, 60)
    bed.network.cable(1, 2).delay = 0.1
    assert ways_during(bed, 60, (X, Y), (OTHER_X, OTHER_Y)) == [[SHORT, SHORT], [SHORT, LONG]]


def test_it_keeps_off_what_is_booked():
    policy = Policy(avoid_switches=frozenset({3}))
    booked = Service("idle", "10.100.0.1", (Target(OTHER_Y),), policy, demand=6e5)
    bed = triangle(replace(CONFIG, services={"idle": booked}))
    send(bed, X, Y, 6e5, 60)
    assert ways_during(bed, 60, (X, Y)) == [[SHORT], [LONG]]
    assert bed.route("idle", 1).report.admitted


def test_a_restart_does_not_send_a_busy_pair_back():
    bed = triangle(speeds=(1e6, 1e7))
    send(bed, X, Y, 9.8e5, 50)
    bed.run_until(lambda: way(bed) == LONG, step=0.5)
    bed.kill()
    bed.start()
    assert ways_during(bed, 25, (X, Y)) == [[LONG]]


def fat_tree():
    """Four pods, whose cores are 1 to 4."""
    links, hosts = [], {}
    for pod in (10, 20, 30, 40):
        for n in (0, 1):
            links += [(pod + n, 1 + 2 * n + core, 0.0001, 1e7) for core in (0, 1)]
            links += [(pod + n, pod + 2 + edge, 0.0001, 1e7) for edge in (0, 1)]
            hosts[f"10.0.{pod}.{n + 1}"] = pod + 2 + n
    config = replace(CONFIG, probing=Probing(budget=150))
    return Testbed(Network(links, hosts), config, tick=0.05).settle(), list(hosts)


def test_a_fat_tree_uses_all_its_cores_alike_and_then_spreads_what_is_busy():
    bed, hosts = fat_tree()
    pairs = list(permutations(hosts, 2))
    assert all(bed.ping(*pair) for pair in pairs)
    cores = {pair: found[2] for pair in pairs if len(found := way(bed, *pair)) == 5}
    counts = Counter(cores.values())
    assert len(cores) == 48 and len(counts) == 4 and max(counts.values()) <= 15

    crowded = [pair for pair, core in cores.items() if core == 1 and pair[0] in hosts[:2]]
    for pair in crowded:
        send(bed, *pair, 3e5, 30)
    bed.run(29)
    assert len({way(bed, *pair)[2] for pair in crowded}) == len(crowded) > 1


def test_even_a_few_pairs_that_share_no_link_take_different_cores():
    bed, hosts = fat_tree()
    pairs = [(hosts[0], hosts[2]), (hosts[4], hosts[6])]
    assert all(bed.ping(*pair) for pair in pairs)
    assert {way(bed, *ends)[2] for pair in pairs for ends in (pair, pair[::-1])} == {1, 2, 3, 4}
