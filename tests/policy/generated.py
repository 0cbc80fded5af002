"""Random small networks and policies, and every path of them by brute force."""

import math

from controller.model.criteria import OwnCriterion
from tests.policy.world import MBPS, MS

CRITERIA = (
    OwnCriterion("risk", "additive", 0.0),
    OwnCriterion("grade", "bottleneck", 1.0),
    OwnCriterion("uptime", "multiplicative", 1.0),
)
MAXIMA = {
    "delay": [0, 8 * MS, 15 * MS, 25 * MS],
    "jitter": [0, 1 * MS, 3 * MS],
    "loss": [0, 0.01, 0.03],
    "cost": [0.3, 0.7, 1.5],
    "hops": [1, 2, 3],
    "load": [0.3, 0.6],
    "risk": [2, 4],
}
MINIMA = {"bandwidth": [10 * MBPS, 40 * MBPS], "grade": [2, 3], "uptime": [0.97, 0.9801]}


def random_links(draw, switches=7, extra=6):
    """Connected, with bridges, parallel links, zeros and ties."""
    pairs = [(draw.randint(1, b - 1), b) for b in range(2, switches + 1)]
    pairs += [draw.sample(range(1, switches + 1), 2) for _ in range(extra)]
    return [(a, b, draw.randint(0, 10), random_fields(draw)) for a, b in pairs]


def random_fields(draw):
    return {
        "jitter": draw.choice([0, 0, 1 * MS, 2 * MS]),
        "loss": draw.choice([0, 0, 0.01, 0.02]),
        "cost": draw.randint(0, 6) / 10,
        "available": draw.choice([5, 10, 40, 100, 100]) * MBPS,
        "own": (draw.randint(0, 3), draw.randint(1, 4), draw.choice([1, 0.99, 0.98])),
    }


def random_policy(draw):
    names = draw.sample([*MAXIMA, *MINIMA], draw.randint(1, 3))
    order = tuple(draw.sample([*MAXIMA, *MINIMA], draw.randint(1, 3)))
    return {
        "max": {name: draw.choice(MAXIMA[name]) for name in names if name in MAXIMA},
        "min": {name: draw.choice(MINIMA[name]) for name in names if name in MINIMA},
        "prefer": draw.choice([order, order, "balanced", {n: draw.randint(1, 5) for n in order}]),
    }


def simple_paths(links, start, end, seen=()):
    if start == end:
        yield ()
        return
    for link in links:
        if link.src.switch == start and link.dst.switch not in seen:
            for rest in simple_paths(links, link.dst.switch, end, (*seen, start)):
                yield (link, *rest)


def values_of(world, path, target):
    pairs = [(world.links[link], world.links[link.reverse]) for link in path]

    def each(worse, read):
        return [worse(map(read, pair)) for pair in pairs]

    return {
        "delay": sum(each(max, lambda state: state.delay)),
        "jitter": sum(each(max, lambda state: state.jitter)),
        "loss": 1 - math.prod(each(min, lambda state: 1 - state.loss)),
        "bandwidth": min(each(min, lambda state: state.available), default=math.inf),
        "cost": sum(each(max, lambda state: state.cost)),
        "hops": len(path),
        "load": world.target(target).load or 0,
        "risk": sum(each(max, lambda state: state.own[0])),
        "grade": min(each(min, lambda state: state.own[1]), default=math.inf),
        "uptime": math.prod(each(min, lambda state: state.own[2])),
    }


def meets(web, values):
    return (
        all(values[name] <= bound + 1e-12 for name, bound in web.policy.max.items())
        and all(values[name] >= bound - 1e-12 for name, bound in web.policy.min.items())
        and values["bandwidth"] >= web.demand
    )
