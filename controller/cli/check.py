"""`pareto-sdn check`: every error in a configuration and its link table, or what they hold."""

import argparse
import os
import sys

from controller.choosing.functions import Functions
from controller.cli import DEFAULT_FILE
from controller.config import read_config
from controller.config.flows import HostFlow
from controller.config.model import Config, Service, schema_text
from controller.config.values import Value
from controller.model.addresses import Prefix
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.text import units
from controller.text.wording import count, how_it_picks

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
        help="compare the link table, drains, avoids and SLAs with this file or named network",
    )
    parser.add_argument("--links", action="store_true", help="list the link table as it was read")
    parser.add_argument("--strict", action="store_true", help="exit with 1 if there are warnings")
    parser.add_argument("--schema", action="store_true", help="only print the JSON Schema")


def run(arguments: argparse.Namespace) -> int:
    if arguments.schema:
        print(schema_text(), end="")
        return 0
    config, root = read_config(arguments.file)
    _check_functions(root)
    warnings, notes = config.warnings, tuple[str, ...]()
    if arguments.topology:
        from controller.cli.check_topology import compare  # networkx is slow to import

        found, notes = compare(config, root, arguments.topology)
        warnings += found
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    remark = f", with {count(len(warnings), 'warning')}" if warnings else ""
    print(f"{arguments.file} is valid{remark}: {_totals(config)}")
    for service in config.all_services.values():
        print(f"  {_describe(service, config.flows.get(service.name))}")
    for prefix in filter(lambda each: each.network, config.addresses.prefixes.values()):
        print(f"  {_describe_prefix(prefix, config)}")
    for criterion in _MEASURED:
        if pinned := sum(criterion.name in row.values for row in config.link_rows):
            what = f"{criterion.column} {criterion.name}".strip()
            print(f"  The link table pins the {what} of {count(pinned, 'link')}.")
    if arguments.links:
        _print_links(config)
    return 1 if arguments.strict and warnings else 0


def _check_functions(root: Value) -> None:
    """This imports them, which loading the file does not."""
    with Functions() as functions:
        functions.configure(root.scope.functions)
        for function, cause in functions.failures().items():
            root.scope.functions[function].error(f"{function} {cause}")
    root.scope.problems.raise_errors()


def _totals(config: Config) -> str:
    totals = (
        count(len(config.services), "service"),
        *[count(len(config.flows), "flow")] * bool(config.flows),
        count(len(config.policies), "policy", "policies"),
        count(len(config.switches), "named switch", "named switches"),
        count(len(config.link_rows), "link row"),
    )
    return ", ".join(totals)


def _describe(service: Service, flow: HostFlow | None) -> str:
    policy = service.policy
    lists = (",".join(map(str, each)) for each in (service.protocols, service.ports))
    address = " ".join(filter(None, (flow.origin if flow else service.address, *lists)))
    end = flow.to.address if flow else count(len(service.targets), "target")
    sla = units.format_bounds(policy.max, policy.min)
    picks = how_it_picks(policy.prefer, policy.choose)
    return f"{service.name}: {address} -> {end}; {sla}; {picks}"


def _describe_prefix(prefix: Prefix, config: Config) -> str:
    words = [f"{prefix.network}: {prefix.text} behind {prefix.via or 'the host'}"]
    words += [f"at {config.port_name(prefix.at)}"] if prefix.at else []
    words += [f"in VLAN {prefix.vlan}"] if prefix.vlan else []
    wider = config.addresses.prefixes.get(prefix.parent)
    overlap = f"; it wins over {wider.text} of {wider.network or 'the gateway'}" if wider else ""
    return " ".join(words) + overlap


def _print_links(config: Config) -> None:
    for row in config.link_rows:
        values = (
            f"{_COLUMNS.get(name, name)} {units.format_value(name, value)}"
            for name, value in row.values.items()
        )
        print(f"  {config.link_name(row.link)}: {', '.join(values) or 'no values'}")
