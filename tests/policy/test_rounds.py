"""Engines, budgets, and the work and memory that rounds take."""

import dataclasses
import gc
import pickle
import random
import subprocess
import sys

import pytest

from controller.config.model import Search
from controller.model.criteria import OwnCriterion
from tests.policy.world import MS, World, service, two_ways


def diamonds(count):
    """From switch 1 to switch `count + 1`, all 2**count paths are Pareto-optimal."""
    return [
        link
        for step in range(count)
        for link in (
            (step + 1, step + 2, 2**step / 100, {"cost": 0}),
            (step + 1, step + 2, 0, {"cost": 2**step}),
        )
    ]


def ring(size):
    return [(switch, switch % size + 1, 1) for switch in range(1, size + 1)]


def test_the_plain_engine_stands_in_until_the_kernels_are_compiled():
    compiled = [False]
    world = World(two_ways(), service(4), compiled=lambda: compiled[0], search=Search())
    assert (world.round().engine, world.via()) == ("paper-bmt", [1, 2, 4])
    compiled[0] = True
    outcome = world.round()
    assert (outcome.engine, outcome.routes) == ("bmt", {})


def test_a_sampled_front_is_reported_as_approximate():
    world = World(diamonds(6), service(7), search=Search(sample=1))
    assert world.run().report().approximate
    assert world.report().values["delay"] == 0


@pytest.mark.parametrize("max_labels", [1, 3000])
def test_past_the_budget_of_labels_the_front_is_approximate_and_says_so(max_labels):
    web = service(17, max={"delay": 300 * MS}, prefer=("cost",))
    world = World(diamonds(16), web, search=Search(max_labels=max_labels)).run(2)
    assert (world.report().state, world.report().approximate) == ("met", True)
    assert world.explain().approximate
    if max_labels > 1:
        assert world.report().values["cost"] < 1.5 * (2**16 - 1 - 30_000)


def test_criteria_that_the_policy_does_not_name_are_given_up_first_at_no_loss():
    world = World(diamonds(18), service(19, prefer=("cost",)), search=Search()).run()
    assert world.report().values["cost"] == 0
    assert not world.report().approximate
    assert world.explain().criteria == ("cost",)


def test_a_policy_may_name_more_criteria_than_one_search_takes():
    criteria = tuple(OwnCriterion(f"own{n}", "additive", 1) for n in range(16))
    web = service(4, max={criterion.name: 5 for criterion in criteria})
    world = World(two_ways(), web, criteria=criteria).run()
    assert (world.via(), world.report().state) == ([1, 2, 4], "met")


@pytest.mark.parametrize("cost", [1e12, 1e-12, 1 / 3, 0.0])
def test_extreme_values_do_not_stop_a_round(cost):
    extreme = {"cost": cost, "loss": 1.0, "capacity": 0.0, "own": (0.0,)}
    web = service(4, prefer="balanced", max={"loss": 0.5, "cost": 0}, min={"up": 0.5})
    criteria = (OwnCriterion("up", "multiplicative", 1.0),)
    world = World(two_ways(extreme, {"cost": 1e-7}), web, criteria=criteria).run(2)
    assert world.report().state == "degraded"
    assert world.explain().front


def test_first_placement_comes_in_slices_with_the_highest_priority_first():
    services = [service(1, name=f"s{n}", priority=n) for n in range(15)]
    world = World(ring(30), *services, ingresses=range(1, 31))
    outcome = world.round()
    assert outcome.unfinished and 0 < len(outcome.routes) < len(world.keys)
    assert next(iter(outcome.routes)).service == "s14"
    sent = len(outcome.routes)
    while outcome.unfinished:
        outcome = world.round(0)
        sent += len(outcome.routes)
    assert sent == len(world.routes) == len(world.reports) == 450


def test_a_round_that_is_always_interrupted_still_gets_everything_done():
    world = World(ring(6), service(1), service(2, name="other"), ingresses=range(1, 7))
    for change in (lambda: None, lambda: world.cut(1, 2)):
        change()
        rounds = [world.round(0.01, lambda: True).unfinished for _ in range(40)]
        assert rounds[0] and not all(rounds)
        assert {report.state for report in world.reports.values()} == {"met"}
        assert all(len(route.detours) == len(route.path) for route in world.routes.values())


def test_on_a_large_network_an_urgent_round_puts_detours_off():
    world = World([*ring(60), (1, 4, 5)], service(3)).run()
    world.cut(1, 2)
    assert world.round(urgent=True).unfinished
    assert (world.via(), world.route().detours) == ([1, 4, 3], ())
    outcome = world.round(0.1)
    assert (outcome.unfinished, outcome.moves, len(world.route().detours)) == (False, {}, 2)


def test_reports_that_change_only_by_noise_take_turns():
    services = [service(1, name=f"s{n}") for n in range(20)]
    world = World(ring(20), *services, ingresses=range(1, 21), turns=150).run(4)
    assert not world.round().reports
    world.links = {link: state._replace(delay=1.01 * MS) for link, state in world.links.items()}
    counts = [len(world.round().reports) for _ in range(4)]
    assert (max(counts) <= 150, sum(counts), counts[-1]) == (True, 380, 0)
    world.links = {link: state._replace(cost=2) for link, state in world.links.items()}
    assert len(world.round().reports) == 380


def test_memory_stays_bounded_while_links_and_services_come_and_go():
    world, draw = World(two_ways(), service(4)).run(), random.Random(0)
    lasting, sizes = dict(world.links), []
    for turn in range(60):
        world.links = dict(lasting)
        for _ in range(10):
            world.add_link(draw.randint(1, 4), 100 + 10 * turn + draw.randrange(10), 1)
        world.switches = {link.src.switch for link in world.links}
        web = world.config.services["web"]
        world.reload(web, dataclasses.replace(web, name=f"service{turn}"))
        assert world.run().via() == [1, 2, 4]
        sizes.append(footprint(world.planner))
    assert max(sizes[30:]) < 1.1 * max(sizes[:30])
    assert not world.moves


def footprint(root):
    """The bytes of the containers and the planner's own objects that `root` holds on to."""
    seen, waiting, total = set(), [root], 0
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not callable(item):
            seen.add(id(item))
            total += sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return total


def test_outcomes_and_explanations_can_cross_to_another_process():
    world = World(two_ways(), service(4))
    for result in (world.round(), world.explain()):
        assert pickle.loads(pickle.dumps(result)) == result


def test_what_the_event_loop_imports_needs_neither_numpy_nor_the_path_library():
    code = "import sys, controller.policy.assess; print({'numpy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_one_path_within_the_sla_is_found_though_the_front_is_too_large():
    web = service(13, max={"delay": 13.65 * MS, "cost": 2**12 - 1 - 1365})
    world = World(diamonds(12), web, search=Search(max_labels=2000)).run()
    assert (world.report().state, world.report().approximate) == ("met", True)
