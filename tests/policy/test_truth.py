"""A route is judged by what its packets get, and says which link is to blame."""

import pytest

from controller.model.routes import Delivery
from controller.policy.planner import Planner
from tests.policy.world import MBPS, MS, World, service, switches_of, two_ways

DELAY, LOSS = {"delay": 25 * MS}, {"loss": 0.05}
CLEAN = Delivery(size=100, loss=0.0, most_loss=0.02)


def sending(world, rate=1 * MBPS, there=CLEAN, back=CLEAN):
    world.offered = dict.fromkeys(world.keys, rate)
    world.delivered = lambda branch: (there, back)
    return world


@pytest.mark.parametrize(
    ("bound", "fields", "cause"),
    [
        (DELAY, {"queue_p90": 20 * MS}, "has a queue of 20 ms"),
        (LOSS, {"loss": 0.3}, "loses 30%"),
        (LOSS, {"loss": 0.3, "queue_p90": 9 * MS}, "has a queue that overflows"),
        (LOSS, {"loss": 1.0, "full_size_loss": 1.0}, "drops packets of 1,500 bytes (probing.mtu)"),
        ({"jitter": 2 * MS}, {"jitter": 3 * MS}, "adds 3 ms"),
    ],
)
def test_a_route_leaves_or_names_the_link_and_the_cause(bound, fields, cause):
    both, only = (World(links, service(4, max=bound)) for links in (two_ways(), two_ways()[:2]))
    for world in (both, only):
        world.run(2).set(2, 4, **fields)
        world.run(3)
    assert (both.via(), both.report().state) == ([1, 3, 4], "met")
    for report in (only.report(), only.assess()):
        assert report.state == "degraded" and report.cause.endswith(f": link 2 - 4 {cause}")


def test_one_way_traffic_is_judged_by_its_own_direction():
    world = sending(World(two_ways(), service(4, max=DELAY | LOSS)), back=None).run(3)
    world.set(4, 2, one_way=True, queue_p90=50 * MS, loss=0.4, probe_loss=0.4)
    assert world.run(20).report().state == "met" and not world.moves
    assert sending(world).run(3).via() == [1, 3, 4]


def test_a_route_of_small_packets_stays_on_a_link_that_drops_large_ones():
    world = sending(World(two_ways(), service(4, max=LOSS))).run(3)
    world.set(2, 4, loss=1.0, full_size_loss=1.0, probe_loss=0.01)
    assert world.run(20).report().values["loss"] == pytest.approx(0.01) and not world.moves
    assert sending(world, there=Delivery(100)).run(3).via() == [1, 3, 4]


def losing_on(world, *lossy):
    """No link shows it."""

    def delivered(branch):
        is_lossy = not set(lossy).isdisjoint(switches_of(branch.path))
        return (Delivery(100, 0.3, 0.35) if is_lossy else CLEAN), CLEAN

    world.delivered = delivered
    return world


@pytest.mark.parametrize("turns", [None, 0.05])
def test_a_route_leaves_loss_that_no_link_shows_and_tries_again_only_much_later(turns):
    world = sending(World(two_ways(), service(4, max=LOSS), turns=turns)).run(3)
    assert losing_on(world, 2).run(3).via() == [1, 3, 4]
    assert world.run(280).reasons == ["sla"] and world.report().state == "met"
    assert sending(world).run(60).via() == [1, 2, 4]


def test_loss_that_no_link_shows_and_no_path_escapes_is_reported_and_not_chased():
    world = sending(World(two_ways(), service(4, max=LOSS))).run(3)
    report = losing_on(world, 1).run(200).report()
    assert report[:2] == (
        "degraded",
        "loss 30% is above the maximum of 5%, though no link shows any",
    )
    assert world.reasons == ["sla", "better"] and world.via() == [1, 2, 4]


def test_a_routes_loss_is_laid_on_the_link_that_is_busy():
    links = [(1, 2, 1), (2, 4, 1), (2, 3, 2), (3, 4, 2)]
    world = sending(World(links, service(4, max=LOSS))).run(3)
    world.delivered = lambda branch: (
        Delivery(100, 0.3, 1) if len(branch.path) == 2 else CLEAN,
        None,
    )
    world.set(2, 4, available=2 * MBPS)
    assert (world.run(5).via(), world.report().state) == ([1, 2, 3, 4], "met")


def test_large_packets_count_with_the_time_that_slow_links_take_to_send_them():
    world = World(two_ways({"capacity": 1 * MBPS}), service(4, max={"delay": 21 * MS}))
    assert sending(world, 0.1 * MBPS).run(15).via() == [1, 2, 4]
    sending(world, 0.1 * MBPS, back=CLEAN._replace(size=1500)).run(5)
    assert world.via() == [1, 3, 4]
    assert world.report().values["delay"] == pytest.approx(20.22 * MS, abs=0.01 * MS)


def queue_follows(world, rounds, **fields):
    """The second link of the route's path has a queue."""
    for _ in range(rounds):
        for middle in (2, 3):
            is_taken = world.via()[1] == middle
            world.set(middle, 4, one_way=True, queue_p90=30 * MS * is_taken, **fields)
        world.run()
    return world


@pytest.mark.parametrize("lag", [0, 1, 2])
@pytest.mark.parametrize("link", [{}, {"capacity": 10e9, "assumed": frozenset(["capacity"])}])
def test_a_route_does_not_flee_its_own_bursts_but_does_a_longer_link(link, lag):
    world = World(two_ways(link, link), service(4, max=DELAY), lag=lag).run(20)
    world.offered = dict.fromkeys(world.keys, 30 * MBPS)
    assert not queue_follows(world.run(), 60).moves
    assert world.report().state == "degraded" and "own traffic" in world.report().cause
    world.set(2, 4, delay=40 * MS)
    assert len(queue_follows(world, 40).moves) == 1 and world.via() == [1, 3, 4]


def test_a_route_leaves_a_queue_that_did_not_come_with_its_traffic():
    world = World(two_ways(), service(4, max=DELAY), lag=1)
    world.offered = dict.fromkeys(world.keys, 30 * MBPS)
    world.run(40).set(2, 4, queue_p90=30 * MS)
    assert world.run(3).via() == [1, 3, 4]


def test_a_route_leaves_the_bursts_of_others():
    world = World(two_ways(), service(4, max=DELAY), lag=1)
    world.offered = dict.fromkeys(world.keys, 5 * MBPS)
    world.run(40).set(2, 4, queue_p90=30 * MS, available=60 * MBPS)
    assert world.run(5).via() == [1, 3, 4]


@pytest.mark.parametrize("turns", [None, 0.05])
@pytest.mark.parametrize(("available", "low"), [(100, 24.9), (10, 5)])
def test_a_state_does_not_flicker_near_a_bound_or_on_a_busy_link(available, low, turns):
    world = World([(1, 2, 5, {"available": available * MBPS})], service(2, max=DELAY), turns=turns)
    world.run()
    states = []
    for second in range(40):
        world.set(1, 2, queue_p90=((26 if second % 8 == 0 else low) - 5) * MS)
        states.append(world.run().report().state)
    assert set(states) == {"degraded"} and "less than 15 s" in world.report().cause
    assert world.run(10).report()[:2] == ("met", "")


def test_traffic_that_does_not_yield_leaves_its_own_queue_at_once_for_a_path_that_fits_it():
    links = two_ways({"capacity": 10 * MBPS}, {"capacity": 16 * MBPS})
    world = World(links, service(4, max=LOSS), lag=1).run(3)
    world.offered = dict.fromkeys(world.keys, 13 * MBPS)
    assert world.run(4).via() == [1, 3, 4]
    assert world.run(60).report().state == "met" and len(world.moves) == 1


def restarted(world, **fields):
    """A new planner, whose first round has the routes' traffic."""
    world.planner = Planner(world.config, None, world.turns)
    return world.run(adopted=world.whole, **fields)


def test_a_route_does_not_flee_its_own_queue_after_a_restart():
    world = World(two_ways(), service(4, max=DELAY)).run(5)
    world.offered = dict.fromkeys(world.keys, 100 * MBPS)
    assert not restarted(world.run(20)).run(30).moves
    assert "own traffic" in world.report().cause


@pytest.mark.parametrize("is_told", [True, False])
def test_nor_its_own_bursts_if_the_planner_is_told_of_them(is_told):
    world = World(two_ways(), service(4, max=DELAY)).run(20)
    world.offered = dict.fromkeys(world.keys, 30 * MBPS)
    bursty = frozenset(queue_follows(world.run(), 20).round().bursty)
    restarted(world, bursty=bursty if is_told else frozenset())
    assert bool(world.run(10).moves) != is_told
