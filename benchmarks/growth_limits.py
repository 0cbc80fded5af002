"""For `benchmarks.growth`: what so many hosts, ports, pairs of hosts or services cost."""

import gc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from benchmarks.timed import Cost, Figure, TimedTestbed
from controller import pathcomp
from controller.config.model import Config, Drain, Limits, Policy, Service, Target
from controller.config.services import MAX_SERVICES
from tests.support.memory_network.network import Network

#: As docs/scale.md gives them.
LIMITS = {
    "hosts": Limits().hosts,
    "ports": 5000,
    "pairs": Limits().connections,
    "services": MAX_SERVICES,
}
NEAR, FAR, CLIENT = "10.9.0.1", "10.9.0.2", "10.9.0.3"
STEADY = 10.0

Start = Callable[[Network, Config], TimedTestbed]
Steps = Iterator[tuple[str, Cost]]


def address(number: int) -> str:
    return f"10.0.{number // 200}.{number % 200 + 1}"


def ring(size: int) -> Network:
    """With chords, and the two targets. A client is on switch 1."""
    links = [(n, n % size + 1) for n in range(1, size + 1)]
    links += [(n, (n + size // 3) % size + 1) for n in range(1, size, 2) if size > 3]
    return Network(links, {CLIENT: 1, NEAR: 2, FAR: size // 2 + 2})


def with_services(count: int, *ingresses: int) -> Config:
    targets, policy = (Target(NEAR), Target(FAR)), Policy(prefer=("hops", "delay"))
    services = [
        Service(f"s{n}", f"10.100.{n // 200}.{n % 200 + 1}", targets, policy, "tcp", 8000 + n)
        for n in range(count)
    ]
    return Config(services={s.name: replace(s, ingresses=frozenset(ingresses)) for s in services})


def steady(bed: TimedTestbed) -> tuple[str, Cost]:
    return f"{STEADY:g} steady seconds", bed.cost_of(lambda: bed.run(STEADY))


def spread_over(bed: TimedTestbed, actions: list[Callable[[], object]], seconds: float) -> Cost:
    for number, action in enumerate(actions):
        bed.clock.after(seconds * number / len(actions), action)
    return bed.cost_of(lambda: bed.run(seconds + 2))


def require(condition: object, what: str) -> None:
    if not condition:
        raise RuntimeError(f"not so: {what}")


def hosts(count: int, start: Start) -> Steps:
    """They join 20 switches that have routes for 10 services within 20 s, and then leave."""
    network = ring(20)
    clients = [network.add_host(address(n), n % 20 + 1) for n in range(count - 3)]
    bed = start(network, with_services(10, *range(1, 21))).settle()
    yield "all join", spread_over(bed, [each.announce for each in clients], 20)
    require(bed.ask(clients[-1].connect("10.100.0.1", 8000)), "the last host is served")
    yield steady(bed)
    yield "all leave", spread_over(bed, [each.cable.cut for each in clients], 20)


def ports(count: int, start: Start) -> Steps:
    """One switch has them, and then loses them and gets them back within 20 s."""
    network = ring(3)
    cables = [network.add_host(address(n), 1).cable for n in range(count - 3)]
    bed = start(network, with_services(1, 1))
    yield "the switch connects", bed.cost_of(lambda: bed.settle(timeout=300))
    yield steady(bed)
    changes = [each.cut for each in cables] + [each.mend for each in cables]
    yield "all go down and up", spread_over(bed, changes, 20)
    require(bed.ask(bed.hosts[CLIENT].connect("10.100.0.1", 8000)), "the client is served")


def pairs(count: int, start: Start) -> Steps:
    """A host on each of 40 switches talks to others. A link is cut, and a target drained."""
    network = ring(40)
    callers = [network.add_host(f"10.8.0.{n}", n) for n in range(1, 41)]
    called = [network.add_host(address(n), n % 40 + 1) for n in range(max(count // 40, 1))]
    bed = start(network, with_services(1, 1)).settle()
    spread_over(bed, [each.announce for each in (*callers, *called)], 2)
    talks = [(a, b.address) for b in called for a in callers]
    yield "all begin", spread_over(bed, [partial(a.ping, b) for a, b in talks], 40)
    yield steady(bed)

    def all_work() -> bool:
        return all(bed.trace(a.address, b).receiver for a, b in talks[::7])

    def mend() -> None:
        bed.run(0.1)
        bed.run_until(all_work, step=0.1)

    network.cable(5, 19).cut()
    yield "a cut, until mended", bed.cost_of(mend)
    old = bed.route("s0", 1).route.main.target

    def drain() -> None:
        bed.reload(replace(bed.config, drain=Drain(targets=frozenset({old}))))
        bed.run_until(lambda: bed.route("s0", 1).route.main.target != old, timeout=2)

    yield "a drain, until moved", bed.cost_of(drain)


def services(count: int, start: Start) -> Steps:
    """All have the same two targets and one client. The link to the nearer target is cut."""
    network = ring(3)
    network.cable(1, 3).delay = 0.02
    bed = start(network, with_services(count, 1))

    def until_all_at(target: str) -> None:
        def is_so() -> bool:
            routes = [each.route for each in bed.view().routes.values()]
            return sum(bool(r and r.main.target == target) for r in routes) == count

        bed.hosts[CLIENT].announce()
        bed.run_until(is_so, timeout=120, step=0.5)
        bed.settle(timeout=120)

    yield "all are placed", bed.cost_of(lambda: until_all_at(NEAR))
    yield steady(bed)
    network.cable(1, 2).cut()
    yield "a cut moves all", bed.cost_of(lambda: until_all_at(FAR))


def measure_limit(what: str, count: int, is_plain: bool) -> list[Figure]:
    def start(network: Network, config: Config) -> TimedTestbed:
        return TimedTestbed(network.without_conntrack() if is_plain else network, config)

    pathcomp.warm_up()
    # A collection would be charged to the controller, but walks the switches' objects too.
    gc.disable()
    figures = [Figure(what, count)]
    scenario = {"hosts": hosts, "ports": ports, "pairs": pairs, "services": services}[what]
    for name, cost in scenario(count, start):
        figures.append(Figure(f"{name}, ms", 1e3 * (cost.core + cost.planner), what))
        figures.append(Figure(f"{name}: the longest call, ms", 1e3 * cost.longest))
    return figures
