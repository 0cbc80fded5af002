"""Seeded runs of random changes: routes are valid after every round, and right once it is over."""

import dataclasses
import random
from collections import Counter

import pytest

from controller.config.model import Drain, Target
from controller.model.network import LinkName, Port
from controller.model.routes import Refusal
from controller.policy.planner import Planner
from tests.policy.generated import CRITERIA, random_fields, random_links, random_policy
from tests.policy.world import MBPS, MS, World, address, service, switches_of

SWITCHES = range(1, 8)


def random_service(draw, name):
    places = sorted({draw.choice(SWITCHES) for _ in range(3)})
    return service(
        *(Target(address(at), capacity=draw.choice([None, 20 * MBPS])) for at in places),
        name=name,
        demand=draw.choice([0, 10 * MBPS]),
        priority=draw.randint(0, 1),
        otherwise=draw.choice(["closest", "closest", "drop"]),
        avoid_switches=frozenset(draw.sample(SWITCHES, draw.choice([0, 0, 1]))),
        hold=2.0,
        **random_policy(draw),
    )


def disturb(world, draw):
    """Change something. Returns what the next round has to be told."""
    link, key = draw.choice(sorted(world.links)), draw.choice(sorted(world.keys))
    a, b = link.src.switch, link.dst.switch
    match draw.randrange(10):
        case 0:
            (world.mend if link in world.down else world.cut)(a, b)
        case 1:
            world.set(a, b, delay=draw.randint(0, 30) * MS, **random_fields(draw))
        case 2:
            world.switches ^= {a}
        case 3:
            world.set_target(a, healthy=draw.random() < 0.5, load=draw.random())
        case 4:
            world.set_target(a, port=Port(b, 99))
        case 5:
            drains = [Drain(frozenset({a})), Drain(links=(LinkName(a, b),)), Drain()]
            world.reload(drain=draw.choice([*drains, Drain(targets=frozenset({address(a)}))]))
        case 6:
            services = world.config.services | {key.service: random_service(draw, key.service)}
            world.reload(*services.values())
        case 7:
            world.offered[key] = draw.choice([0, 2 * MBPS, 10 * MBPS])
        case 8:
            return {"refusals": (Refusal(key, a, draw.choice([None, world.routes.get(key)])),)}
        case 9:
            world.planner = Planner(world.config, turns=world.turns)
            routes = {key: route for key, route in sorted(world.routes.items()) if route}
            return {"adopted": {k: draw.choice([r, r, r.target]) for k, r in routes.items()}}
    return {}


def check_walk(path, start, end):
    switches = switches_of(path, start)
    assert (switches[0], switches[-1]) == (start, end)
    assert [link.src.switch for link in path] == switches[:-1]
    assert len(set(switches)) == len(switches)


def check_new_route(world, key, route):
    snapshot, web = world.snapshot(), world.config.services[key.service]
    target = world.target(route.target)
    assert target.healthy and route.target in {target.address for target in web.targets}
    check_walk(route.path, key.ingress, target.port.switch)
    for link in route.path:
        assert link in snapshot.links and link.dst.switch not in web.policy.avoid_switches


def check_detours(world, key, route):
    end = switches_of(route.path, key.ingress)[-1]
    for link, there, back in zip(route.path, route.detours, route.reply_detours, strict=True):
        for detour, start, goal in ((there, link.src, end), (back, link.dst, key.ingress)):
            if detour is not None:
                check_walk(detour, start.switch, goal)
                assert not {link, link.reverse, *world.down}.intersection(detour)


def churn(seed, turns):
    draw = random.Random(seed)
    services = [random_service(draw, name) for name in ("web", "other")]
    ingresses = draw.sample(SWITCHES, 3)
    world = World(
        random_links(draw), *services, ingresses=ingresses, lag=1, turns=turns, criteria=CRITERIA
    )
    for _ in range(25):
        told = disturb(world, draw)
        outcome = world.round(draw.choice([0.1, 1, 2]), urgent=draw.random() < 0.3, **told)
        for key in outcome.moves:
            if outcome.routes[key]:
                check_new_route(world, key, world.routes[key])
        if draw.random() < 0.2:
            world.planner.explain(draw.choice(sorted(world.keys)))
    world.switches = set(SWITCHES)
    for _ in range(24):
        world.round(3)
    return world


@pytest.mark.parametrize("seed", range(12))
def test_routes_stay_valid_under_churn_and_come_to_rest(seed):
    # So that routes are passed over between their turns, as on a large network.
    world = churn(seed, turns=2 if seed % 2 else 150)
    # Traffic that overloads every path may go on trying them, though ever less often.
    tries = Counter(key for _ in range(8) for key in world.round(3).moves)
    assert max(tries.values(), default=0) <= 2
    world.offered.clear()
    for _ in range(12):
        world.round(20)
    assert not any(world.round(20).routes for _ in range(5))
    for key in world.keys:
        route, report = world.routes[key], world.reports[key]
        assert (route is None) == (report.state == "down")
        if route:
            check_new_route(world, key, route)
            check_detours(world, key, route)
        explanation = world.planner.explain(key)
        if explanation.winner is not None and not explanation.front[explanation.winner].breaks:
            assert report.state == "met", dataclasses.replace(explanation, policy=None)
