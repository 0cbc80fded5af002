"""`pareto-sdn check`: every error in a configuration and its link table, or what they hold."""

import argparse
import os
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable

from controller.cli import DEFAULT_FILE
from controller.config import load_config
from controller.config.model import Config, LinkRow, Service, schema_text
from controller.config.switches import loose_finder
from controller.errors import InputError
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.text import units
from controller.text.problems import Place, Problems
from controller.text.wording import count, preference, quote

#: The two switches of a topology's link, named as a link table would name them.
Ends = tuple[str, str]

#: What the controller measures on a link, unless the link table pins it.
_MEASURED = [each for each in BUILT_IN_CRITERIA.values() if each.source in ("probes", "counters")]
_COLUMNS = {each.name: each.column for each in BUILT_IN_CRITERIA.values() if each.column}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        default=os.environ.get("PARETO_SDN_CONFIG") or DEFAULT_FILE,
        metavar="FILE",
        help=f"the configuration (default: $PARETO_SDN_CONFIG, or {DEFAULT_FILE})",
    )
    parser.add_argument(
        "--topology",
        metavar="TOPOLOGY",
        help="report rows that match no link of this file or named network, and links with no row",
    )
    parser.add_argument("--links", action="store_true", help="list the link table as it was read")
    parser.add_argument("--strict", action="store_true", help="exit with 1 if there are warnings")
    parser.add_argument("--schema", action="store_true", help="only print the JSON Schema")


def run(arguments: argparse.Namespace) -> int:
    if arguments.schema:
        print(schema_text(), end="")
        return 0
    config = load_config(arguments.file)
    warnings = config.warnings
    if arguments.topology:
        from controller.topologies import load_topology  # networkx is slow to import

        links = load_topology(arguments.topology).graph.edges()
        warnings += _coverage_warnings(config, arguments.topology, links)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    remark = f", with {count(len(warnings), 'warning')}" if warnings else ""
    print(f"{arguments.file} is valid{remark}: {_totals(config)}")
    for service in config.services.values():
        print(f"  {_describe(service)}")
    for criterion in _MEASURED:
        if pinned := sum(criterion.name in row.values for row in config.link_rows):
            what = f"{criterion.column} {criterion.name}".strip()
            print(f"  The link table pins the {what} of {count(pinned, 'link')}.")
    if arguments.links:
        _print_links(config)
    return 1 if arguments.strict and warnings else 0


def _totals(config: Config) -> str:
    totals = (
        count(len(config.services), "service"),
        count(len(config.policies), "policy", "policies"),
        count(len(config.switches), "named switch", "named switches"),
        count(len(config.link_rows), "link row"),
    )
    return ", ".join(totals)


def _describe(service: Service) -> str:
    policy = service.policy
    lists = (",".join(map(str, each)) for each in (service.protocols, service.ports))
    address = " ".join(filter(None, (service.address, *lists)))
    return (
        f"{service.name}: {address} -> {count(len(service.targets), 'target')}; "
        f"{units.format_bounds(policy.max, policy.min)}; prefers {preference(policy.prefer)}"
    )


def _print_links(config: Config) -> None:
    for row in config.link_rows:
        values = (
            f"{_COLUMNS.get(name, name)} {units.format_value(name, value)}"
            for name, value in row.values.items()
        )
        print(f"  {config.link_name(row.link)}: {', '.join(values) or 'no values'}")


def _coverage_warnings(config: Config, network: str, links: Iterable[Ends]) -> tuple[str, ...]:
    """Of rows that match no link of the network, and of links with no row."""
    unmatched_rows, links_without_row = _match(config, links)
    problems = Problems()
    for row in sorted(unmatched_rows, key=lambda row: row.line):
        ends = _between(config.switch_name(row.link.a), config.switch_name(row.link.b))
        problems.warn(Place(str(config.link_data), row.line), f"{network} has no such link {ends}")
    for (a, b), number in Counter(links_without_row).items():
        problems.warn(Place(network), f"no row for {count(number, 'link')} {_between(a, b)}")
    return problems.warnings


def _match(config: Config, links: Iterable[Ends]) -> tuple[list[LinkRow], list[Ends]]:
    """What is left over of each. With no ports to go by, parallel links are only counted."""
    find_switch = loose_finder(config.switches, Problems())
    rows: dict[frozenset[int], list[LinkRow]] = defaultdict(list)
    for row in config.link_rows:
        rows[frozenset((row.link.a, row.link.b))].append(row)
    unmatched_rows, links_without_row = [], []
    link_counts: Counter[frozenset[int]] = Counter()
    for a, b in links:
        try:
            ends = frozenset((find_switch(a), find_switch(b)))
        except InputError:
            links_without_row.append((a, b))
            continue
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
