"""Random flows for a seed, and the check that each packet takes the route of the right one."""

from dataclasses import replace
from ipaddress import ip_address, ip_network

from controller.config.flows import HostFlow
from controller.config.model import Target
from controller.model.network import reverse_path
from tests.simulation import quiet, world
from tests.support.memory_network import packets
from tests.support.memory_network.hosts import RoutedHost


def edited(random, network, config):
    """One to three flows, of which some may be as they were. None drops its traffic."""
    flows = {}
    for name in random.sample(["f1", "f2", "f3"], random.randint(1, 3)):
        is_kept = name in config.flows and random.random() < 0.5
        flow = config.flows[name] if is_kept else _random_flow(random, network, config, name)
        if flow.to.address in (*network.hosts, *config.networks):
            flows[name] = flow
    return replace(config, flows=flows)


def _random_flow(random, network, config, name):
    hosts = [a for a in network.hosts if a in (*world.CLIENTS, *world.TARGETS)]
    to = random.choice(hosts)
    others = [a for a in hosts if a != to and world.can_talk(a, to)]
    wide = "fd00::/16" if ":" in to else "10.0.0.0/22"
    sources = random.choice([(), (wide,), *[(each,) for each in others[:2]]])
    behind = isinstance(network.hosts[to], RoutedHost) and config.addresses.routed(to)
    protocol = random.choice((None, None, "tcp", "udp"))
    return HostFlow(
        name,
        Target(behind.network if behind and random.random() < 0.5 else to),
        sources,
        protocol,
        port=random.choice((None, 80)) if protocol else None,
        policy=world.random_policy(random),
        demand=random.choice((0.0, 0.0, 3e8, 1.1e9)),
        split=random.choice((1, 4)),
    )


def flow_faults(bed, view, clients):
    for client in clients:
        for peer in quiet.reachable(bed, client, world.peers(bed.network, client)):
            if bed.hosts[peer].port.switch == client.port.switch:
                continue
            for protocol, make in (("tcp", packets.tcp), ("udp", packets.udp)):
                request = make(client.address, peer, 1, 80)
                yield from _faults_of(bed, view, client, peer, protocol, request)


def _faults_of(bed, view, client, peer, protocol, request):
    flow, is_reply = _taker(bed, client.address, peer, protocol, 1, 80)
    if not flow or is_reply:
        return
    name = f"{flow.name} from {client.address} to {peer}"
    seen = view.routes.get((flow.name, client.port.switch))
    if not (seen and seen.route and seen.report.state != "down"):
        yield f"{name} has no route: {seen and seen.report}"
        return
    # A pair that has not talked has no entry in table 2, and is asked about first.
    out = bed.trace(client.address, peer, request)
    if out.punted or "two switches" in seen.report.cause:
        return
    if out.receiver != peer or tuple(out.links) not in [b.path for b in seen.route.branches]:
        yield f"{name} goes by {out.switches} to {out.receiver}, not by {seen.route}"
    elif _taker(bed, peer, client.address, protocol, 80, 1) == (flow, True):
        target, arrived = out.delivered[0]
        back = bed.network.trace(target.port, target.reply_to(arrived), after=out)
        is_reversed = tuple(back.links) == reverse_path(tuple(out.links))
        if not back.punted and not (back.receiver == client.address and is_reversed):
            yield f"{name} comes back by {back.switches} to {back.receiver}, not by {seen.route}"


def _taker(bed, src, dst, protocol, src_port, dst_port):
    """By the manual's rule: the flow that takes a packet, and whether as a reply."""
    config, routed = (
        bed.config,
        [a for a, host in bed.hosts.items() if isinstance(host, RoutedHost)],
    )

    def is_in(address, texts):
        return any(ip_address(address) in ip_network(text) for text in texts)

    def leads_to(flow, address):
        prefix = config.addresses.routed(address) if address in routed else None
        return flow.to.address in (address, prefix and prefix.network)

    takers = [
        (flow, is_reply)
        for flow in config.flows.values()
        for is_reply, near, far, port in ((False, src, dst, dst_port), (True, dst, src, src_port))
        if leads_to(flow, far)
        and not leads_to(flow, near)
        and (not flow.sources or is_in(near, flow.sources))
        and flow.protocol in (None, protocol)
        and flow.port in (None, port)
    ]

    def rank(taker):
        flow, is_reply = taker
        length = ip_network(flow.sources[0]).prefixlen if flow.sources else 0
        return -bool(flow.protocol) - bool(flow.port), is_reply, -length

    return min(takers, key=rank, default=(None, False))
