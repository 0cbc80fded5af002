"""Explanations, what-if queries, and the assessment of a given route."""

import math

import pytest

from controller.config.model import Drain, Policy
from controller.errors import InputError
from controller.model.network import Port
from controller.view import WhatIf
from tests.policy.test_choice import THREE_WAYS
from tests.policy.test_rounds import diamonds
from tests.policy.world import MBPS, MS, World, address, service, switches_of, two_ways


def test_an_explanation_says_which_bound_ruled_out_which_path_and_why_the_winner_won():
    world = World(THREE_WAYS, service(5, max={"delay": 10 * MS}, prefer=("cost", "delay"))).run()
    explanation = world.explain()
    assert [(switches_of(c.path)[1], c.breaks, c.verdict) for c in explanation.front] == [
        (3, (), "meets the SLA, and is preferred"),
        (2, (), "meets the SLA, but loses on cost 10 against 2"),
        (4, ("delay",), "ruled out: delay 30 ms is above the maximum of 10 ms"),
    ]
    assert (explanation.winner, explanation.current) == (0, 0)
    assert explanation.criteria == ("bandwidth", "delay", "cost")
    assert explanation.summary == (
        "2 of the 3 paths on the front meet the SLA. "
        "The winner is the best of them by cost, then delay (cost 2, delay 8 ms)."
    )


@pytest.mark.parametrize(
    ("prefer", "verdict"),
    [
        ({"cost": 1, "delay": 1}, "by the weights it is 3.50 times the ideal, against 1.80"),
        ("balanced", "its worst criterion is 6.00 times the ideal, against 2.00"),
    ],
)
def test_scores_are_shown_for_weights_and_balance(prefer, verdict):
    world = World(THREE_WAYS, service(5, prefer=prefer)).run()
    assert world.explain().front[1].verdict == f"meets the SLA, but {verdict}"


@pytest.mark.parametrize(
    ("delay", "why"), [(16, "within the margin of 10%"), (30, "has lasted 3 s of the 10 s")]
)
def test_an_explanation_says_why_a_route_stays_off_the_front(delay, why):
    world = World(two_ways(), service(4)).run()
    world.set(2, 4, delay=delay * MS)
    explanation = world.run(4).explain()
    assert explanation.front[explanation.current].path == world.route().path
    assert (explanation.winner, explanation.current) == (0, 1)
    assert why in explanation.summary


@pytest.mark.parametrize(
    ("policy", "second", "delay", "sent", "why"),
    [
        ({}, {"capacity": 10 * MBPS, "available": 10 * MBPS}, 50, 40, "has too little room"),
        ({"max": {"delay": 20.2 * MS}, "prefer": ("cost",)}, {"cost": 0}, 5, 0, "within noise of"),
        ({"max": {"delay": 30 * MS}, "prefer": ("hops",)}, {}, 25.2, 0, "the breach is new"),
    ],
)
def test_an_explanation_gives_the_reason_for_which_damping_keeps_a_route(
    policy, second, delay, sent, why
):
    world = World(two_ways(), service(4, **policy)).run()
    world.offered = dict.fromkeys(world.keys, sent * MBPS)
    world.set(3, 4, **second)
    world.set(2, 4, delay=delay * MS)
    summary = world.run(2).explain().summary
    assert not world.moves
    assert "The route stays on its path, as " in summary and why in summary


def test_an_explanation_says_how_long_dropped_traffic_has_yet_to_wait():
    world = World([(1, 2, 45)], service(2, max={"delay": 30 * MS}, otherwise="drop")).run()
    world.set(1, 2, delay=29.9 * MS)
    assert "still dropped, as the gain has lasted 2 s of the 10 s" in world.run(3).explain().summary


@pytest.mark.parametrize(("otherwise", "winner"), [("closest", 0), ("drop", None)])
def test_an_explanation_of_a_missed_sla(otherwise, winner):
    world = World(two_ways(), service(4, max={"delay": 1 * MS}, otherwise=otherwise)).run()
    explanation = world.explain()
    assert (explanation.winner, explanation.current) == (winner, winner)
    assert explanation.summary.startswith("No path meets the SLA")


def test_an_explanation_of_a_route_with_no_path():
    world = World([(1, 2, 1)], service(2)).run()
    world.disconnect(2)
    explanation = world.run(5).explain()
    assert (explanation.winner, explanation.current) == (None, 0)
    assert "is out of reach" in explanation.summary
    world.cut(1, 2)
    assert world.run().explain().front == ()
    with pytest.raises(InputError, match="'web' has no route at 2"):
        world.explain(2)


def test_questions_between_a_reload_and_the_next_round_see_the_new_configuration():
    world = World(two_ways(), service(4)).run()
    world.reload(drain=Drain(switches=frozenset({2})))
    assert switches_of(world.explain().front[0].path) == [1, 3, 4]
    assert world.run().via() == [1, 3, 4]


@pytest.mark.parametrize("target", [4, address(4)])
def test_a_what_if_sees_bookings_and_changes_nothing(target):
    world = World(two_ways(), service(4, demand=60 * MBPS)).run()
    for demand, middle in ((40, 2), (41, 3), (40, 2)):
        answer = world.planner.what_if(WhatIf(1, (target,), Policy(), demand * MBPS))
        assert switches_of(answer.front[answer.winner].path) == [1, middle, 4]
        assert answer.current is None
    assert not world.round().routes


def test_a_what_if_on_a_front_that_explodes_is_cut_short():
    world = World(diamonds(20), service(2)).run()
    answer = world.planner.what_if(WhatIf(1, (21,), Policy(prefer=("delay", "cost"))))
    assert answer.approximate and 2 <= len(answer.front) <= 200


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (WhatIf(9, (4,), Policy()), "switch 9 is not connected"),
        (WhatIf(1, (9,), Policy()), "switch 9 is not connected"),
        (WhatIf(1, ("10.9.9.9",), Policy()), "no host with the address 10.9.9.9"),
        (WhatIf(1, (), Policy()), "between 1 and 64 targets"),
        (WhatIf(1, (4,) * 65, Policy()), "between 1 and 64 targets"),
        (WhatIf(1, (4,), Policy(), math.nan), "demand"),
        (WhatIf(1, (4,), Policy(max={"risk": 1})), "unknown criterion 'risk'"),
    ],
)
def test_a_bad_what_if_is_refused(query, message):
    with pytest.raises(InputError, match=message):
        World(two_ways(), service(4)).run().planner.what_if(query)


@pytest.mark.parametrize(
    ("change", "state", "cause"),
    [
        (lambda world: world.cut(2, 4), "down", "link 2 - 4 is down"),
        (lambda world: world.disconnect(2), "degraded", "link 1 - 2 cannot be verified"),
        (lambda world: world.set_target(4, healthy=False), "down", "does not answer"),
        (lambda world: world.set_target(4, port=None), "down", "has not been found"),
        (lambda world: world.set_target(4, port=Port(3, 9)), "down", "has moved"),
        (lambda world: world.set(2, 4, available=5 * MBPS), "degraded", "bandwidth 15 Mbit/s"),
        (lambda world: world.set(2, 4, available=15 * MBPS), "met", ""),
    ],
)
def test_assess_says_what_packets_get_on_a_route(change, state, cause):
    web = service(4, demand=20 * MBPS)
    world = World(two_ways(), web).run()
    change(world)
    report = world.assess((10 * MBPS, 10 * MBPS))
    assert report.state == state and cause in report.cause
