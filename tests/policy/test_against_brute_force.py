"""Seeded properties, checked against every simple path of small networks."""

import random
from collections import Counter

import pytest

from controller.config.model import Search
from tests.policy.generated import (
    CRITERIA,
    meets,
    random_fields,
    random_links,
    random_policy,
    simple_paths,
    values_of,
)
from tests.policy.world import MBPS, MS, World, address, service, switches_of


def random_world(seed, ingresses=(1,), **settings):
    draw = random.Random(seed)
    targets = {address(draw.randint(2, 7), draw.randint(1, 2)) for _ in range(3)}
    demand = draw.choice([0, 0, 10 * MBPS, 30 * MBPS]) if len(ingresses) == 1 else 0
    web = service(*sorted(targets), demand=demand, **random_policy(draw))
    world = World(random_links(draw), web, ingresses=ingresses, criteria=CRITERIA, **settings)
    for target in sorted(targets):
        world.set_target(target, load=draw.choice([None, 0.2, 0.5, 0.9]))
    for link in draw.sample(sorted(world.links), 4):
        world.links[link] = world.links[link]._replace(**random_fields(draw))
    return world, web, draw


def paths_within_sla(world, web, ingress):
    links = [link for link in world.links if link not in world.down]
    every = [
        values_of(world, path, target.address)
        for target in web.targets
        for path in simple_paths(links, ingress, world.target(target.address).port.switch)
    ]
    return [values for values in every if meets(web, values)]


def check_route(world, web, ingress=1):
    """Returns the values of the route and of all paths within the SLA."""
    route, report = world.route(ingress), world.report(ingress)
    values, possible = (
        values_of(world, route.path, route.target),
        paths_within_sla(world, web, ingress),
    )
    assert meets(web, values) == bool(possible)
    assert report.state == ("met" if possible else "degraded")
    assert report.values == pytest.approx(values)
    return values, possible


@pytest.mark.parametrize("engine", ["bmt", "best-first", "paper-bmt", "paretobfs"])
def test_a_single_demand_meets_its_sla_whenever_any_path_can(engine):
    outcomes = Counter()
    for seed in range(150 if engine == "bmt" else 40):
        world, web, _ = random_world(seed, search=Search(engine=engine))
        assert world.round().engine == engine
        values, possible = check_route(world, web)
        outcomes[bool(possible)] += 1
        first = web.policy.prefer[0] if isinstance(web.policy.prefer, tuple) else None
        if possible and first in ("cost", "hops", "risk", "load"):
            assert values[first] == pytest.approx(min(other[first] for other in possible)), seed
    assert min(outcomes[True], outcomes[False]) >= 5


def test_many_ingresses_of_one_service_each_meet_their_sla_whenever_any_path_can():
    for seed in range(25):
        world, web, _ = random_world(seed, ingresses=range(1, 8))
        world.run()
        for ingress in world.ingresses:
            check_route(world, web, ingress)


def test_after_any_change_a_route_comes_to_meet_its_sla_if_it_can_and_then_rests():
    for seed in range(25):
        world, web, draw = random_world(seed)
        world.run()
        for _ in range(2):
            for link in (*world.route().path[:1], *draw.sample(sorted(world.links), 3)):
                fields = random_fields(draw) | {"delay": draw.randint(0, 10) * MS}
                world.links[link] = world.links[link]._replace(**fields)
            for _ in range(8):
                world.round(seconds=5)
            check_route(world, web)
            assert not any(world.round(seconds=10).routes for _ in range(3)), seed


def test_assess_agrees_with_the_planners_report():
    for seed in range(40):
        world, _, _ = random_world(seed)
        report = world.run().report()
        assessed = world.assess()
        assert assessed[:2] == report[:2]
        assert (assessed.values, assessed.margin) == (report.values, report.margin)


def test_every_link_has_a_detour_where_one_exists_and_within_the_sla_where_one_is():
    kinds = Counter()
    for seed in range(120):
        world, web, _ = random_world(seed)
        route = world.run().route()
        path, end = route.path, switches_of(route.path, 1)[-1]
        for index, link in enumerate(path):
            others = [other for other in world.links if other not in (link, link.reverse)]
            for detour, start, goal, before in (
                (route.detours[index], link.src.switch, end, path[:index]),
                (route.reply_detours[index], link.dst.switch, 1, path[index + 1 :]),
            ):
                ways = list(simple_paths(others, start, goal))
                good = [w for w in ways if meets(web, values_of(world, before + w, route.target))]
                good = good if world.report().state == "met" else []
                assert detour in (good or ways or [None]), seed
                kinds[bool(ways), bool(good)] += 1
    assert min(kinds.values()) >= 10 and len(kinds) == 3
