"""`pareto-lab replay`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from controller.cli import display
from controller.cli.client import printable, tell
from controller.cli.matrices import label
from controller.dry_run.policies import Settings
from controller.text.wording import count
from controller.topologies import load_topology
from controller.topologies.matrix import matrix_for
from mininet_topos.blueprint import draw_up
from mininet_topos.lab import Lab
from mininet_topos.machine import check_machine, describe_machine
from mininet_topos.replay import stage
from mininet_topos.replay.results import (
    NOTES,
    PLOTS,
    TABLES,
    Results,
    Summary,
    check_unused,
    make_folder,
)
from mininet_topos.replay.script import Script, largest, write_script


def run(arguments: Namespace) -> int:
    settings = Settings.read(arguments.config)
    topology = load_topology(arguments.topology, arguments.seed)
    matrix = largest(matrix_for(topology, arguments.demands, arguments.seed))
    hosts = {f"h{number}": node for number, node in enumerate(matrix.nodes, 1)}
    script = write_script(
        *(topology, draw_up(topology.graph, hosts), matrix, arguments.policy, settings),
        seconds=arguments.seconds,
        load=arguments.load,
        packet_rate=arguments.packet_rate,
        seed=arguments.seed,
    )
    check_unused(arguments.out)
    check_machine()
    make_folder(arguments.out)
    notes = [*settings.config.warnings, *topology.notes, *script.matrix.notes, describe_machine()]
    results = Results(notes)
    tell(notes)
    try:
        with _progress(script) as show:
            show(topology.name, f"building {count(len(topology.graph), 'switch', 'switches')}", 0)
            with Lab(topology.graph, hosts, controller=False) as lab:
                stage.play(lab, script, results, show)
    finally:
        if results.summary:  # also if a later policy fails, or the user stops it
            _show_summary(results.summary)
            results.save(arguments.out)
            print(f"\nWrote {', '.join((*TABLES, *PLOTS, NOTES))} to {arguments.out}", flush=True)
            tell(results.warnings)
    return int(any(each.function_failed for each in results.summary))


def _show_summary(summary: list[Summary]) -> None:
    rows = [
        (
            label(each.policy, each.function_failed),
            f"{each.sent:,}",
            "-" if each.loss is None else f"{each.loss:.2%}",
            "-" if each.delay_ms is None else f"{each.delay_ms:.1f} ms",
            f"{each.highest_offered:.0%}",
            f"{each.moves:,}",
            f"{each.machine_lost:,}",
        )
        for each in summary
    ]
    headings = "Policy", "Packets", "Lost", "Mean delay", "Busiest link", "Moves", "Machine lost"
    display.table(headings, rows, numbers=headings[1:])


@contextmanager
def _progress(script: Script) -> Iterator[stage.Show]:
    """On the error output: a bar on a terminal, or else a line for each step and each quarter."""
    console, names = Console(stderr=True), [each.name for each in script.policies]
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=len(names) * script.seconds)

        def show(name: str, step: str, second: int) -> None:
            line = f"{name}: {step}" + (f", {second} of {script.seconds} s" if second else "")
            before = names.index(name) * script.seconds if name in names else 0
            bar.update(task, description=printable(line), completed=before + second)
            if bar.disable and 4 * second // script.seconds > 4 * (second - 1) // script.seconds:
                tell([line])

        yield show
