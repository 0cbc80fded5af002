"""The network on which most scenarios play, with one-way delays in ms.

         +--1-- 2 --1--+
CLIENT  1+--3-- 3 --3--+4  NEAR
         +--6-- 5 --6--+

and switch 6, with FAR, is 12 ms from both 3 and 5.
"""

from dataclasses import replace
from types import SimpleNamespace

from controller.config.model import Config, Install, Policy, Probing, Service, Target
from controller.web.app import WebApp
from tests.simulation import quiet
from tests.support.memory_network.network import Network
from tests.support.memory_network.testbed import Testbed
from tests.web.described import DescribedClient

CLIENT, NEAR, FAR = "10.0.0.1", "10.0.0.2", "10.0.0.3"
SERVICE = "10.100.0.1"
BEST, SECOND, THIRD = [1, 2, 4], [1, 3, 4], [1, 5, 4]

_DELAYS = {(1, 2): 1, (2, 4): 1, (1, 3): 3, (3, 4): 3, (1, 5): 6, (5, 4): 6, (3, 6): 12, (5, 6): 12}

WEB = Service("web", SERVICE, (Target(NEAR), Target(FAR)), Policy(hold=1.0))
CONFIG = Config(
    services={"web": WEB},
    probing=Probing(budget=60, period=1.0),
    install=Install(confirm_timeout=1.0, linger=0.5, audit_period=4.0, connection_idle=8.0),
)


def network():
    links = [(a, b, delay / 1000) for (a, b), delay in _DELAYS.items()]
    return Network(links, {CLIENT: 1, NEAR: 4, FAR: 6})


def start(net=None, config=CONFIG, kind=Testbed):
    """A controller that has settled, and has routed CLIENT to every service."""
    bed = kind(net or network(), config, tick=0.05)
    bed.run(0.1)
    bed.hosts[CLIENT].announce()
    bed.run_until(lambda: all(bed.route(name, 1) for name in config.services))
    return bed.settle()


def with_services(*services):
    return replace(CONFIG, services={service.name: service for service in services})


def avoiding(*switches):
    """A configuration that moves the route off these switches."""
    policy = replace(WEB.policy, avoid_switches=frozenset(switches))
    return with_services(replace(WEB, policy=policy))


def way(bed):
    """The switches by which CLIENT's packets reach a target, or None if they do not."""
    trace = bed.trace(CLIENT, SERVICE)
    return trace.switches if trace.receiver else None


def reported_way(bed):
    route = bed.route("web", 1).route
    return route and [1, *(link.dst.switch for link in route.main.path)]


def tables(bed):
    return {number: switch.rules() for number, switch in bed.switches.items()}


def traffic(bed, seconds):
    """Pings every 5 ms for a quarter of a second, and then every 50 ms.

    They begin with one that has been answered.
    """
    pings = bed.hosts[CLIENT].ping(SERVICE)
    assert bed.ask(pings)
    return bed.stream(bed.stream(pings, 0.25, interval=0.005), seconds, interval=0.05)


def assert_tidy(bed):
    """The switches hold the wanted rules, and no label or group that nothing leads to."""
    faults = [*quiet.table_faults(bed), *quiet.leftover_faults(bed)]
    assert not faults, "\n".join(faults)


def end_handover(bed):
    """After a move to another target, the old path stays for connections that may be open."""
    bed.run(bed.config.install.connection_idle)
    return bed.settle()


def until_sent_to(bed, switch):
    """Stop at the moment when the next change is on its way to a switch."""
    bed.changes.clear()
    bed.run_until(lambda: any(to == switch for to, _ in bed.changes), step=0)


def answer(bed, path):
    """What the controller's web server would say now."""
    backend = SimpleNamespace(view=bed.view, pause=lambda: None, is_stale=lambda: False)
    backend.host_paths = bed.controller.host_paths
    response = DescribedClient(WebApp(backend)).get(path)
    assert response.status_code == 200, response.text
    return response.json or response.text


def notices(bed):
    """The examples of each kind."""
    return {each["kind"]: each["examples"] for each in answer(bed, "/api/v1/status")["notices"]}
