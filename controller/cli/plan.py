"""`pareto-sdn plan`: where the routes would go, and which SLAs they would meet."""

import argparse
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from controller import pathcomp
from controller.cli import DEFAULT_FILE, client, plan_tables
from controller.cli.info import TOPOLOGY_HELP
from controller.cli.matrices import DEMANDS_HELP, add_matrix_options
from controller.cli.plots import plotter
from controller.config import load_config
from controller.config.model import TOKEN_VARIABLE
from controller.config.switches import parse_datapath_id
from controller.dry_run import comparison
from controller.dry_run import run as dry_run
from controller.dry_run.documents import Document, failure_document, plan_document
from controller.dry_run.policies import Settings, named_policies
from controller.dry_run.situation import Situation, from_controller, from_topology
from controller.errors import InputError
from controller.model.network import Link, LinkName
from controller.text.wording import in_any_case, quote, suggest
from controller.topologies import load_topology
from controller.topologies.matrix import matrix_for

#: Takes what is being done, and for a long job how much of it is done and how much there is.
_Show = Callable[..., None]
_Cuts = Callable[[dry_run.Result], Iterator[tuple[Link, dry_run.Result]]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help=f"default: {DEFAULT_FILE}; with --demands, none")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--topology", metavar="TOPOLOGY", help=TOPOLOGY_HELP)
    where.add_argument(
        "--url",
        help="the controller whose measurements to plan on (default: $PARETO_SDN_URL, or FILE's)",
    )
    add(
        "--demands",
        nargs="?",
        const="",
        metavar="FILE",
        help=f"place {DEMANDS_HELP}; with no FILE, the topology's own or else a gravity model",
    )
    add_matrix_options(parser)
    add(
        "--without-link",
        nargs=2,
        action="append",
        default=[],
        metavar=("A", "B"),
        help="as if every link between these switches were cut; repeat it for more",
    )
    add(
        "--without-switch",
        action="append",
        default=[],
        metavar="S",
        help="as if this switch were off; repeat it for more",
    )
    add("--each-failure", action="store_true", help="tell which SLAs each single cut would break")
    add("--seed", type=int, default=0, help="for values that the topology lacks")
    add("--all", action="store_true", help="list every route and every full link")
    add("--json", action="store_true", help="print JSON")
    add(
        "--plot",
        nargs="?",
        const="plan.png",
        metavar="FILE",
        help="draw the load on the map, as .png, .svg or .pdf (default: %(const)s)",
    )
    parser.epilog = f"It changes nothing. A controller's token is FILE's, or ${TOKEN_VARIABLE}."


def run(arguments: argparse.Namespace) -> int:
    if arguments.demands is not None:
        return _compare(arguments)
    if arguments.policy or arguments.load:
        raise InputError("--policy and --load are for a traffic matrix: add --demands")
    config = load_config(arguments.file or DEFAULT_FILE)
    draw = arguments.plot and plotter(Path(arguments.plot), "plan_plot")
    topology = arguments.topology and load_topology(arguments.topology, arguments.seed)
    notes = [f"warning: {warning}" for warning in config.warnings]
    if topology:
        situation, notes = from_topology(config, topology), [*notes, *topology.notes]
    else:
        situation = from_controller(config, client.connect_to(arguments.url, config.http))
    situation = _without_parts(situation, arguments)
    client.tell(notes)

    with _progress() as show:
        result = dry_run.run(situation, show)
        document = plan_document(result)
        if arguments.each_failure:
            document["failures"] = _failures(result, show)
    client.tell(f"warning: {warning}" for warning in document["warnings"])
    if draw:
        draw(Path(arguments.plot), document, situation.config, topology or None)
        print(f"Wrote {arguments.plot}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(document, indent=2))
    else:
        plan_tables.show(document, arguments.all)
    return 0


def _compare(arguments: argparse.Namespace) -> int:
    """Exits with 1 if a function has failed, as its row is then not its own."""
    if not arguments.topology:
        raise InputError("--demands needs a --topology")
    settings = Settings.read(arguments.file and Path(arguments.file))
    config, policies = settings.config, named_policies(arguments.policy, settings)
    draw = arguments.plot and plotter(Path(arguments.plot), "charts")
    topology = load_topology(arguments.topology, arguments.seed)
    matrix = matrix_for(topology, arguments.demands or None, arguments.seed)
    network = comparison.bare_network(config, topology, policies)
    demands, notes = comparison.demands_to_place(network, topology, matrix, arguments.load)
    if config.all_services:
        notes += (f"The services and flows of {arguments.file} are left out.",)
    situations = [
        _without_parts(comparison.with_demands(network, demands, each), arguments)
        for each in policies
    ]
    client.tell([*(f"warning: {warning}" for warning in config.warnings), *topology.notes, *notes])

    documents = []
    with _progress() as show:
        for named, situation in zip(policies, situations, strict=True):

            def step(what: str, *counts: int, name: str = named.name) -> None:
                show(f"{name}: {what}", *counts)

            place = dry_run.run if named.policy else comparison.on_shortest_paths
            result = place(situation, step)
            documents.append(comparison.document(named.name, result))
            if arguments.each_failure:
                cuts = dry_run.each_failure if named.policy else comparison.each_failure
                documents[-1]["failures"] = _failures(result, step, cuts)
    client.tell(
        f"warning: {each['policy']}: {text}" for each in documents for text in each["warnings"]
    )
    if draw:
        draw(Path(arguments.plot), documents)
        print(f"Wrote {arguments.plot}", file=sys.stderr)
    if arguments.json:
        # The usual members are those of the last policy, so that a script can read any plan.
        usual = {name: documents[-1][name] for name in ("summary", "routes", "links", "warnings")}
        print(json.dumps(usual | {"notes": notes, "policies": documents}, indent=2))
    else:
        plan_tables.compare(documents, arguments.all)
    return int(any(each["function_failed"] for each in documents))


def _failures(
    planned: dry_run.Result, show: _Show, cuts: _Cuts = dry_run.each_failure
) -> list[Document]:
    failures, total = [], len(planned.situation.links) // 2
    show("Cutting each link in turn", 0, total)
    for link, after in cuts(planned):
        failures.append(failure_document(link, planned, after))
        show("Cutting each link in turn", len(failures), total)
    return sorted(failures, key=lambda each: -len(each["broken"]))


def _without_parts(situation: Situation, arguments: argparse.Namespace) -> Situation:
    names = situation.config.switches

    def switch(flag: str, text: str) -> int:
        found = names.get(text) or parse_datapath_id(text) or names.get(in_any_case(text, names))
        if found is None or found not in situation.switches:
            raise InputError(f"{flag}: unknown switch {quote(text)}{suggest(text, names)}")
        return found

    cut = []
    for a, b in arguments.without_link:
        name = LinkName(switch("--without-link", a), switch("--without-link", b))
        if not (links := list(filter(name.matches, (*situation.links, *situation.down)))):
            raise InputError(f"--without-link: no link joins {quote(a)} and {quote(b)}")
        cut += links
    return situation.without(cut, [switch("--without-switch", s) for s in arguments.without_switch])


@contextmanager
def _progress() -> Iterator[_Show]:
    """On the error output: a bar on a terminal, or else a line for each tenth of a long job."""
    console = Console(stderr=True)
    words = TextColumn("{task.description}", markup=False)
    columns = SpinnerColumn(), words, BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Placing routes", total=None)

        def show(what: str, done: int = 0, total: int | None = None) -> None:
            what += f": {done:,} of {total:,}" if total else ""
            bar.update(task, description=what, completed=done, total=total)
            if bar.disable and total and done and 10 * done // total > 10 * (done - 1) // total:
                print(what, file=sys.stderr)

        if not pathcomp.is_compiled():
            show("Compiling the search, which is done only once")
        yield show
