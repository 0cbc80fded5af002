"""`pareto-sdn check --topology`: what a configuration says that a network does not bear out."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from controller.cli.check_slas import Network, check_slas
from controller.config.model import Config, LinkRow
from controller.config.switches import loose_finder
from controller.config.values import Value
from controller.dry_run.situation import from_topology
from controller.errors import InputError
from controller.model.network import LinkName
from controller.text import units
from controller.text.problems import Place, Problems
from controller.text.wording import count, quote
from controller.topologies import Topology, load_topology
from controller.topologies.topology import WARNING, from_base_units

#: The two switches of a topology's link, named as a link table would name them.
Ends = tuple[str, str]

#: What stands in for a value that was drawn at random, and which nobody would write.
_NOT_KNOWN = {
    "delay": math.nan,
    "cost": math.nan,
    "bandwidth": from_base_units(units.MAX_RATE, "rate"),
}


def compare(config: Config, root: Value, name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Warnings, and notes on what could not be checked. `root` is the configuration's tree."""
    topology = load_topology(name)
    switches = _find_switches(config, topology)
    network = _network(config, topology, switches, name)
    found, notes = Problems(), Problems()
    for part, value in root.scope.barred:
        if absence := _absence(part, network):
            found.warn(value.place, f"{value.keys}: {name} has no {absence}")
    check_slas(network, root, found, notes)
    own = tuple(warning.removeprefix(WARNING) for warning in topology.warnings)
    coverage = _coverage_warnings(config, topology, switches, name)
    return own + coverage + found.warnings, notes.warnings


def _find_switches(config: Config, topology: Topology) -> dict[str, int]:
    """By name or id, or `s7` as Mininet has it. Any other node gets an id that no switch has."""
    find_switch, switches = loose_finder(config.switches, Problems()), {}
    for number, node in enumerate(topology.graph, 1):
        numbered = re.fullmatch(r"s([1-9][0-9]{0,17})", node)
        switches[node] = int(numbered[1]) if numbered else -number
        with suppress(InputError):
            switches[node] = find_switch(node)
    return switches


def _network(config: Config, topology: Topology, switches: Mapping[str, int], name: str) -> Network:
    graph = topology.graph.copy()
    for edge, criteria in topology.drawn.items():
        graph.edges[edge].update((criterion, _NOT_KNOWN[criterion]) for criterion in criteria)
    # With no services: a switch of theirs that the topology lacks is a warning here, not an error.
    bare = replace(config, switches=switches, services={})
    links = from_topology(bare, replace(topology, graph=graph)).links
    names = {switch: node for node, switch in switches.items()}
    names |= {switch: own for own, switch in config.switches.items() if switch in names}
    return Network(name, config, names, links)


def _absence(part: int | LinkName, network: Network) -> str | None:
    """A topology has no ports, so a link is known by its two switches."""
    name = network.config.switch_name
    if isinstance(part, int):
        return None if part in network.names else f"switch {quote(name(part))}"
    return None if network.between(part) else f"link {_between(name(part.a), name(part.b))}"


def _coverage_warnings(
    config: Config, topology: Topology, switches: Mapping[str, int], network: str
) -> tuple[str, ...]:
    """Of rows that match no link of the network, and of links with no row."""
    unmatched_rows, links_without_row = _match(config, topology, switches)
    problems = Problems()
    for row in sorted(unmatched_rows, key=lambda row: row.line):
        ends = _between(config.switch_name(row.link.a), config.switch_name(row.link.b))
        problems.warn(Place(str(config.link_data), row.line), f"{network} has no such link {ends}")
    for (a, b), number in Counter(links_without_row).items():
        problems.warn(Place(network), f"no row for {count(number, 'link')} {_between(a, b)}")
    return problems.warnings


def _match(
    config: Config, topology: Topology, switches: Mapping[str, int]
) -> tuple[list[LinkRow], list[Ends]]:
    """What is left over of each. With no ports to go by, parallel links are only counted."""
    rows: dict[frozenset[int], list[LinkRow]] = defaultdict(list)
    for row in config.link_rows:
        rows[frozenset((row.link.a, row.link.b))].append(row)
    unmatched_rows, links_without_row = [], []
    link_counts: Counter[frozenset[int]] = Counter()
    for a, b in topology.graph.edges():
        ends = frozenset((switches[a], switches[b]))
        link_counts[ends] += 1
        if link_counts[ends] > len(rows[ends]) and all(map(_names_a_port, rows[ends])):
            links_without_row.append((a, b))
    for ends, between in rows.items():
        with_ports = [row for row in between if _names_a_port(row)]
        unmatched_rows += with_ports[link_counts[ends] :] if link_counts[ends] else between
    return unmatched_rows, links_without_row


def _names_a_port(row: LinkRow) -> bool:
    return row.link.a_port is not None or row.link.b_port is not None


def _between(a: str, b: str) -> str:
    return f"between {quote(a)} and {quote(b)}"
