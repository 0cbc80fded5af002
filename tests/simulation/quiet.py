"""What must hold once things are quiet. Each check yields what is wrong, for people."""

import math
from collections import Counter

import networkx as nx

from controller.install.pipeline.fields import label_mac
from controller.install.pipeline.layout import LABEL, is_above_hops
from controller.model.network import Port, reverse_path
from controller.openflow.rules import Flow, Group
from tests.simulation.world import can_talk
from tests.support.memory_network import packets


def table_faults(bed):
    for number, switch in bed.switches.items():
        if switch.powered:
            present = switch.rules()
            wanted = set(bed.controller.installer.reconciler[number].wanted.values())
            yield from (f"switch {number} lacks {rule}" for rule in wanted - present)
            yield from (f"switch {number} has unwanted {rule}" for rule in present - wanted)


def link_faults(bed, view):
    working = {cable.link for cable in bed.network.cables if cable.works}
    working |= {link.reverse for link in working}
    yield from (f"{link} works, but is not used" for link in working - view.snapshot.links.keys())
    used = {link for link in view.snapshot.links if link.src.switch != link.dst.switch}
    yield from (f"{link} is dead, but is used" for link in used - working)


def route_faults(bed, view, clients):
    """A route is up exactly if a live target can be reached, and packets go where it says."""
    for service in bed.config.services.values():
        for client in (each for each in clients if can_talk(each.address, service.address)):
            name, ingress = f"{service.name} from {client.address}", client.port.switch
            seen = view.routes.get((service.name, ingress))
            addresses = [target.address for target in service.targets]
            targets = reachable(bed, client, addresses, service.policy)
            if not seen or seen.report.state == "down":
                if targets and not (seen and is_dropped(service, seen)):
                    yield f"{name} could reach {targets}, but is {seen and seen.report}"
            elif not seen.route or any(b.target not in targets for b in seen.route.branches):
                yield f"{name} is said to be up, by {seen.route}, but can reach only {targets}"
            elif len(seen.route.branches) > service.split:
                yield f"{name} has too many branches: {seen.route}"
            elif not all(_is_open(k, service.policy, ingress) for k in _links_of(seen.route)):
                yield f"{name} uses what it is to avoid: {seen.route}"
            elif service.policy.otherwise == "drop" and _misses_its_sla(seen.report):
                yield f"{name} is not dropped, though {seen.report.cause}"
            else:
                yield from _path_faults(bed, name, client, service, seen.route)


def _misses_its_sla(report):
    return report.state != "met" and "needs conntrack" not in report.cause


def is_dropped(service, seen):
    return service.policy.otherwise == "drop" and seen.report.cause.startswith("dropped")


def is_served(bed, client, service):
    """For when `route_faults` has found none."""
    seen = bed.route(service.name, client.port.switch)
    return can_talk(client.address, service.address) and bool(seen) and seen.report.state != "down"


def booking_faults(bed, view):
    """No link is overbooked, and a refused demand that could harm a booking meets a meter."""
    booked, refused = Counter(), []
    for key, seen in view.routes.items():
        demands = bed.config.all_services[key.service].demand_at(key.ingress)
        for branch in seen.route.branches if seen.report.state != "down" else ():
            ways = branch.path, reverse_path(branch.path)
            for way, demand, limit in zip(ways, demands, branch.limits, strict=True):
                if seen.report.admitted:
                    booked.update(dict.fromkeys(way, branch.weight * demand))
                elif limit == math.inf and len(seen.route.branches) == 1:
                    refused += [(key, link, demand) for link in way if demand]
    for link, rate in booked.items():
        if link in view.snapshot.links and rate > view.snapshot.links[link].capacity + 1:
            yield f"{link} has {rate} booked"
    for key, link, demand in refused if bed.config.install.police else ():
        is_tight = (
            booked[link] and booked[link] + demand > bed.network.cable_at(link.src).ends[0].speed
        )
        if is_tight and not any(seen.report.exposed for seen in view.routes.values()):
            yield f"{key} is refused, and has no limit on {link}"


def _links_of(route):
    ways = (way for b in route.branches for way in (b.path, *b.detours, *b.reply_detours))
    return [link for way in ways for link in way or ()]


def _is_open(link, policy, ingress):
    ends = {link.src.switch, link.dst.switch} - {ingress}
    is_avoided = any(name.matches(link) for name in policy.avoid_links)
    return not is_avoided and ends.isdisjoint(policy.avoid_switches)


def reachable(bed, client, addresses, policy=None):
    """Those of the hosts that are alive, and joined to the client by links that it may use."""
    graph = nx.Graph()
    graph.add_nodes_from(bed.switches)
    graph.add_edges_from(
        [end.switch for end in cable.link]
        for cable in bed.network.cables
        if cable.works and (not policy or _is_open(cable.link, policy, client.port.switch))
    )
    near = nx.node_connected_component(graph, client.port.switch)
    hosts = [bed.hosts[address] for address in addresses]
    return [h.address for h in hosts if h.port.switch in near and h.cable.works and h.answering]


def _path_faults(bed, name, client, service, route):
    make = {"tcp": packets.tcp, "udp": packets.udp}.get(service.protocol)
    request = make and make(client.address, service.address, 1, service.port)
    out = bed.trace(client.address, service.address, request)
    # Where the controller has a say in new connections, only real packets can tell.
    if out.punted:
        return
    if (out.receiver, tuple(out.links)) not in [branch[:2] for branch in route.branches]:
        yield f"{name} goes by {out.switches} to {out.receiver}, not by {route}"
        return
    target, request = out.delivered[0]
    back = bed.network.trace(target.port, target.reply_to(request), after=out)
    if (back.receiver, tuple(back.links)) != (client.address, reverse_path(tuple(out.links))):
        yield f"{name} comes back by {back.switches} to {back.receiver}, not by {route}"


def leftover_faults(bed):
    """Every label and group must lie on a way from some entry, by a path or a detour.

    This reads only the switches, so it also finds what the controller wants for no reason.
    """
    if not all(switch.powered for switch in bed.switches.values()):
        return  # The entries that would account for some labels are out of sight.
    labelled, ahead = {}, []
    for number, switch in bed.switches.items():
        for rule in switch.rules():
            if isinstance(rule, Group):
                labelled[number, rule.id] = rule
            elif isinstance(rule, Flow) and is_above_hops(rule):
                if rule.metadata is not None:
                    ahead.append((number, label_mac(rule.metadata % 2**28)))
            elif isinstance(rule, Flow) and rule.table == LABEL and rule.goto is None:
                labelled[number, dict(rule.match)["eth_dst"]] = rule
            elif isinstance(rule, Flow) and (
                rule.goto == LABEL or ("resubmit", LABEL) in rule.actions
            ):
                ahead.append((number, dict(rule.actions).get("eth_dst")))
    for place in ahead:
        if rule := labelled.pop(place, None):
            ahead += _onward(bed.network, place[0], rule)
    yield from (f"switch {number} is left with {rule}" for (number, _), rule in labelled.items())


def _onward(network, switch, rule):
    exits = rule.buckets if isinstance(rule, Group) else [(None, rule.actions)]
    for watched, actions in exits:
        sets = dict(actions)
        if "group" in sets:
            yield switch, sets["group"]
        elif "output" in sets:
            port = Port(switch, watched or sets["output"])
            far_end = next(end for end in network.cable_at(port).link if end != port)
            yield far_end.switch, sets["eth_dst"]
