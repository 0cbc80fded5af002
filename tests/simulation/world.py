"""A small random network and its configuration, both made from a seed."""

from dataclasses import replace

from controller.config.model import (
    Config,
    Drain,
    HealthCheck,
    Install,
    LinkRow,
    Policy,
    Probing,
    Service,
    Target,
)
from controller.config.ports import PortRange
from controller.model.network import LinkName
from tests.simulation.sites import in_ipv6
from tests.support.memory_network.network import Network

CLIENTS = ("10.0.1.1", "10.0.1.2", "10.0.1.3")
TARGETS = ("10.0.2.1", "10.0.2.2", "10.0.2.3")
CLIENTS, TARGETS = ((*each, *map(in_ipv6, each)) for each in (CLIENTS, TARGETS))

_BOTH = {"listed_protocols": ("tcp", "udp"), "listed_ports": (PortRange(79, 83),)}
#: With no targets yet. Two share an address, and two a port.
_SERVICES = (
    Service("any", "10.100.0.1", ()),
    Service("web", "10.100.0.2", (), protocol="tcp", port=80),
    Service("game", "10.100.0.2", (), protocol="udp", port=7777),
    Service("range", "10.100.0.3", (), protocol="tcp", port=79, udp="stay", **_BOTH),
)


def random_network(random, sites=None):
    """Four to seven switches: a random tree, and more links that may be parallel to others."""
    switches = range(1, random.randint(4, 7) + 1)
    pairs = [(switch, random.randrange(1, switch)) for switch in switches[1:]]
    pairs += [random.sample(switches, 2) for _ in range(random.randint(2, 4))]
    hosts = CLIENTS[: random.randint(2, 3)] + TARGETS[: random.randint(2, 3)]
    links = [(a, b, random_delay(random)) for a, b in pairs]
    places = {address: random.choice(switches) for address in hosts}
    network = Network(links, None if sites else places, seed=random.random())
    network.sites = sites
    if sites:
        sites.place(network, places)
    share_of_plain = random.choice((0, 0, 0, 0.3, 1))
    for switch in network.switches.values():
        switch.pipeline.has_conntrack = random.random() >= share_of_plain
        switch.channel.latency = random.choice((0.0002, 0.001, 0.005, 0.02))
        switch.channel.change_time = random.choice((0.0, 0.0002, 0.002))
        switch.part_size = random.choice((5, 50))
        if random.random() < 0.1:
            switch.pipeline.max_groups = 0
        if random.random() < 0.1:
            switch.pipeline.max_meters = 0
    return network


def peers(network, client):
    """Those that need the switches to be reached."""
    hosts = (network.hosts[a] for a in network.hosts if a in (*CLIENTS, *TARGETS))
    return [h.address for h in hosts if h.mac != client.mac and can_talk(h.address, client.address)]


def can_talk(address, other):
    return (":" in address) == (":" in other)


def random_delay(random):
    return random.choice((0.001, 0.002, 0.004, 0.008, 0.016))


def random_config(random, network):
    """Timers are short, so that a few virtual seconds see each of them run out."""
    config = Config(
        link_rows=_random_costs(random, network),
        probing=Probing(budget=60, period=1.0, stats_period=2.0),
        install=Install(confirm_timeout=0.5, linger=0.3, audit_period=4.0, connection_idle=2.0),
    )
    config = network.sites.added_to(config) if network.sites else config
    kinds = random.sample(_SERVICES, random.randint(1, 2))
    return _with_services(config, [_random_service(random, network, kind) for kind in kinds])


def edited(random, network, config):
    """The configuration after one edit of the kind that operators make."""
    services = dict(config.services)
    name = random.choice(list(services))
    match random.randrange(8):
        case 0:
            return replace(config, link_rows=_random_costs(random, network))
        case 1:
            return replace(config, drain=_random_drain(random, network))
        case 2:
            install = replace(config.install, failover=not config.install.failover)
            return replace(config, install=install)
        case 3:
            services[name] = replace(services[name], policy=random_policy(random))
        case 4:
            targets = _random_targets(random, network, services[name])
            services[name] = replace(services[name], targets=targets)
        case 5 if len(services) > 1:
            del services[name]
        case 6:
            install = replace(config.install, conntrack=not config.install.conntrack)
            return replace(config, install=install)
        case _:
            service = _random_service(random, network, random.choice(_SERVICES))
            services[service.name] = service
    return _with_services(config, services.values())


def contended(random, network, before, config):
    """The same with demands, priorities, splits, `drop` and `avoid`, for links of 1 Gbit/s.

    They are drawn for each service that is new or edited, and now and then for another.
    """
    services = [
        _contended_service(random, network, service)
        if service != before.services.get(name) or random.random() < 0.3
        else service
        for name, service in config.services.items()
    ]
    install = replace(config.install, police=random.random() < 0.85)
    return _with_services(replace(config, install=install), services)


def _contended_service(random, network, service):
    switch, link = random.choice(list(network.switches)), _name(random.choice(network.cables))
    policy = replace(
        service.policy,
        otherwise="drop" if random.random() < 0.15 else "closest",
        avoid_switches=frozenset({switch} if random.random() < 0.1 else ()),
        avoid_links=(link,) if random.random() < 0.1 else (),
    )
    return replace(
        service,
        policy=policy,
        demand=random.choice((0.0, 4e8, 7e8, 7e8, 1.1e9, 1.1e9, 1.4e9)),
        reply_demand=random.choice((None, None, 0.0)),
        priority=random.randrange(3),
        split=random.choice((1, 2, 4, 4)),
    )


def _with_services(config, services):
    return replace(config, services={service.name: service for service in services})


def _random_service(random, network, kind):
    health = HealthCheck(random.choice(("arp", "ping")), interval=0.5)
    kind = network.sites.service(kind) if network.sites else kind
    targets, policy = _random_targets(random, network, kind), random_policy(random)
    return replace(kind, targets=targets, policy=policy, health=health)


def _random_targets(random, network, service):
    addresses = [a for a in TARGETS if a in network.hosts and can_talk(a, service.address)]
    chosen = random.sample(addresses, random.randint(1, len(addresses)))
    return tuple(
        Target(a, backup=random.random() < 0.2, vlan=network.hosts[a].vlan) for a in chosen
    )


def random_policy(random):
    return Policy(
        max=random.choice(({}, {"delay": 0.01}, {"hops": 2})),
        prefer=random.choice((("delay",), ("cost", "delay"), ("hops", "cost"), "balanced")),
        hold=0.5,
    )


def _random_costs(random, network):
    return tuple(LinkRow(_name(cable), {"cost": random.randint(1, 9)}) for cable in network.cables)


def _random_drain(random, network):
    return random.choice(
        (
            Drain(),
            Drain(switches=frozenset({random.choice(list(network.switches))})),
            Drain(links=(_name(random.choice(network.cables)),)),
            Drain(
                targets=frozenset({random.choice([a for a in TARGETS if a in network.hosts][:2])})
            ),
        )
    )


def _name(cable):
    a, b = cable.link
    return LinkName(a.switch, b.switch, a.number, b.number)
