"""A policy's own function, in its own process."""

import textwrap
from dataclasses import replace

import pytest

from controller.choosing import functions
from controller.choosing.functions import Functions
from controller.config.functions import Function
from controller.config.model import Drain
from controller.model.routes import RouteKey
from controller.policy.planner import Planner
from mininet_topos.waiting import wait_for
from tests.policy.world import MBPS, MS, World, service, switches_of

KEY = RouteKey("web", 1)
QUICK, MIDDLE, CHEAP = [1, 2, 9], [1, 3, 9], [1, 4, 9]
LINKS = [
    (end, via, delay, {"cost": cost})
    for via, delay, cost in ((2, 1, 9), (3, 5, 5), (4, 10, 1))
    for end in (1, 9)
]


@pytest.fixture
def world_with(tmp_path):
    def world_with(body, is_live=False, top="", ingresses=(1,), **settings):
        code = f"{top}\ndef pick(front, context):\n{textwrap.indent(textwrap.dedent(body), '  ')}\n"
        (tmp_path / "mine.py").write_text(code)
        world = World(LINKS, ingresses=ingresses)
        running.append(Functions(is_live))
        world.planner = Planner(world.config, functions=running[-1])
        world.reload(service(9, choose=Function("mine:pick", tmp_path), **settings))
        world.failures = world.round().function_failures
        return world

    running = []
    yield world_with
    for each in running:
        each.configure(())


def way(world, key=KEY):
    return switches_of(world.routes[key].path)


def rounds(world, count):
    for _ in range(count):
        world.failures = world.round().function_failures
    return way(world)


def test_its_pick_is_placed_with_detours_and_explained(world_with):
    world = world_with("return front[len(front) // 2]")
    assert (way(world), world.failures) == (MIDDLE, ())
    assert all(world.routes[KEY].detours) and rounds(world, 30) == MIDDLE
    explanation = world.planner.explain(KEY)
    assert "the one that mine:pick picks" in explanation.summary
    assert [each.verdict.removeprefix("meets the SLA, ") for each in explanation.front] == [
        "and mine:pick picks it",
        *["but mine:pick picks another"] * 2,
    ]


def test_what_it_is_given(world_with):
    world = world_with(
        """
        assert (context.service, context.ingress, context.demand) == ("web", "1", 20e6)
        assert [path.nodes for path in front] == [("1", "2", "9"), ("1", "3", "9")]
        path = front[1]
        assert (path.target, path.values["delay"], path.values["cost"]) == ("10.0.9.1", 0.01, 10)
        assert (path.values["bandwidth"], path.values["utilisation"]) == (100e6, 0.2)
        assert len(context.links) == 12 and set(path.links) < set(context.links)
        link = path.links[0]
        assert (link.src, link.dst, link.values["delay"]) == ("1", "3", 0.005)
        assert context.current in (None, path)
        assert link.values["utilisation"] == (0.2 if context.current else 0)
        return path
        """,
        max={"delay": 15 * MS},
        demand=20 * MBPS,
    )
    assert (rounds(world, 3), world.failures) == (MIDDLE, ())


def test_a_new_pick_needs_no_margin_but_must_last(world_with):
    world = world_with("return front[1 if context.links[0].values['cost'] < 10 else 2]", hold=5)
    world.set(1, 2, cost=10)
    assert rounds(world, 5) == MIDDLE
    assert "the pick has lasted 4 s of the 5 s" in world.planner.explain(KEY).summary
    assert rounds(world, 1) == CHEAP


def test_one_that_cannot_make_up_its_mind_moves_nothing(world_with):
    picks = "import itertools\npicks = itertools.chain([1], itertools.cycle([0, 0, 2, 2]))"
    world = world_with("return front[next(picks)]", top=picks, hold=3)
    assert rounds(world, 20) == MIDDLE and not world.moves


def test_bounds_failures_and_drains_come_first(world_with):
    world = world_with("return front[-1]", max={"delay": 25 * MS})
    assert way(world) == CHEAP
    world.set(1, 4, delay=40 * MS)
    assert rounds(world, 1) == MIDDLE
    world.reload(drain=Drain(switches=frozenset({3})))
    assert rounds(world, 1) == QUICK
    world.cut(1, 2)
    assert (rounds(world, 1), world.reports[KEY].state, world.failures) == (CHEAP, "degraded", ())


def test_it_may_stay_on_a_path_that_has_left_the_front_but_not_past_a_bound(world_with):
    world = world_with("return context.current or front[1]", max={"delay": 30 * MS})
    world.set(1, 3, delay=20 * MS)
    assert (rounds(world, 15), world.failures) == (MIDDLE, ())
    world.set(1, 3, delay=40 * MS)
    assert rounds(world, 1) == QUICK and "which breaks a bound" in world.failures[0]


def test_joint_placement_leaves_it_where_it_is(world_with):
    world = world_with("return front[0]", demand=80 * MBPS)
    other = service(9, name="other", demand=80 * MBPS, max={"delay": 3 * MS})
    world.reload(world.config.services["web"], other)
    assert rounds(world, 8) == QUICK and not world.reports[RouteKey("other", 1)].admitted


@pytest.mark.parametrize(
    ("top", "body", "cause"),
    [
        (
            "",
            "return 1 / 0",
            "raised ZeroDivisionError at mine.py:3: division by zero, for web at 1",
        ),
        ("import sys", "sys.exit()", "raised SystemExit at mine.py:3"),
        ("", "pass", "returned None, which is not a path of the front"),
        ("", "return front", "which is not a path of the front"),
        ("", "return 0", "returned 0"),
        ("", "raise ValueError('a\\n\\x1b' * 999)", "ValueError at mine.py:3: a a"),
        ("import os", "os._exit(7)", "ended its process (status 7)"),
        ("import nothing_of_the_kind", "pass", "raised ModuleNotFoundError at mine.py:1"),
        ("def (", "pass", "raised SyntaxError"),
    ],
)
def test_a_failure_costs_a_notice_and_the_preference_decides(world_with, top, body, cause):
    world = world_with(body, top=top, prefer=("cost",), hold=2)
    (failure,) = world.failures
    assert way(world) == CHEAP and cause in failure and len(failure) < 400
    assert "The preference decides, as mine:pick" in world.planner.explain(KEY).summary
    world.set(1, 4, cost=30)
    assert rounds(world, 4) == MIDDLE


#: The child's own alarm, made shorter.
HANGS = "import signal; signal.setitimer(signal.ITIMER_REAL, 0.5)\nwhile True: pass"


def test_a_plan_gives_up_one_that_hangs(world_with):
    world = world_with(HANGS)
    assert (way(world), world.failures) == (QUICK, ("mine:pick did not return within 5 s",))


def test_a_live_planner_goes_on_beside_one_that_hangs_and_then_ends_it(world_with, monkeypatch):
    monkeypatch.setattr(functions, "_LOADING", 30)
    world = world_with("import signal; signal.alarm(0)\nwhile True: pass", is_live=True)
    assert (way(world), world.failures) == (QUICK, ("mine:pick was too slow for 1 route",))
    world.cut(1, 2)
    assert rounds(world, 1) == MIDDLE
    monkeypatch.setattr(functions, "CALL_LIMIT", -1)
    rounds(world, 1)
    assert "did not return" in world.failures[0]


def test_a_slow_one_steers_every_route_in_the_end_with_no_hold(world_with, monkeypatch):
    monkeypatch.setattr(functions, "_SHARE", 0.1)
    world = world_with("time.sleep(0.03); return front[-1]", True, "import time", hold=86_400)
    world.reload(*(replace(world.config.services["web"], name=name) for name in "abcde"))
    world.round()
    assert QUICK in [way(world, key) for key in world.keys]

    def follow_it():
        world.round()
        return all(way(world, key) == CHEAP for key in world.keys)

    wait_for(follow_it, interval=0.01)
    assert not world.round().function_failures


def test_a_reload_takes_in_its_new_code(world_with, tmp_path):
    world = world_with("return front[0]", hold=0)
    (tmp_path / "mine.py").write_text("def pick(front, context): return front[2]")
    world.reload()
    assert rounds(world, 2) == CHEAP


def test_chance_falls_the_same_way_each_time(world_with):
    body = "return front[(random.randrange(99) + hash(context.ingress)) % len(front)]"
    worlds = [world_with(body, top="import random", ingresses=(1, 2, 3, 4)) for _ in range(3)]
    assert worlds[0].routes == worlds[1].routes == worlds[2].routes
