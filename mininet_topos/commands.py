"""What each of `pareto-lab`'s commands does."""

import contextlib
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import Console

from controller.config import load_config
from controller.errors import InputError
from controller.topologies import RocketfuelMissing, Topology
from mininet_topos import files
from mininet_topos.blueprint import Blueprint, Placement, draw_up
from mininet_topos.demo.scenario import choose_scenario
from mininet_topos.demo.story import run_demo
from mininet_topos.lab import Lab
from mininet_topos.machine import check_machine, describe_machine
from mininet_topos.maps import load_and_warn
from mininet_topos.progress import show_discovery
from mininet_topos.replay import command as replay_command
from mininet_topos.traffic import ECHO_PORT

DEMO_TOPOLOGY = "as3967"
#: A European backbone that comes with topohub.
STAND_IN_TOPOLOGY = "sndlib/cost266"


def demo(arguments: Namespace) -> None:
    console = _console()
    try:
        topology = _load(arguments.topology or DEMO_TOPOLOGY, arguments.seed)
    except RocketfuelMissing as missing:
        if arguments.topology:
            raise
        console.print(f"{missing}\nUntil then, the demo runs on {STAND_IN_TOPOLOGY}.")
        topology = _load(STAND_IN_TOPOLOGY, arguments.seed)
    check_machine()
    run_demo(topology, arguments.seed, console, _fresh_folder(arguments.keep))


def up(arguments: Namespace) -> None:
    console = _console()
    topology = load_and_warn(arguments.topology, arguments.seed)
    hosts = _placements(arguments.host, topology) if arguments.host else None
    config = arguments.config
    if not (config or hosts):
        topology = topology.largest_component()
        config = _example_settings(draw_up(topology.graph), arguments.seed)
    folder = _fresh_folder(arguments.keep, writes_config=not arguments.config)
    lab = Lab(topology.graph, hosts, config, wait=False, folder=folder, terminal=True)
    check_machine()
    console.print(f"Building {topology.name}: {len(lab.switches)} switches, {len(lab.links)} links")
    for note in topology.notes:
        if not (arguments.config and note.startswith("Cost:")):  # costs are then the user's own
            console.print(f"   {note}", style="dim")
    console.print(f"   {describe_machine()}", style="dim")
    with lab:
        url = lab.forward(lab.controller.http.port if arguments.port is None else arguments.port)
        try:
            show_discovery(lab, console)
        except TimeoutError as late:
            console.print(f"The lab {late}; `status` shows what is missing.")
        for host in lab.hosts:
            lab.announce(host)
        _start_services(lab, console)
        console.print(f"The page is at {url}/ and the metrics are at {url}/metrics")
        console.print(f"The configuration is {lab.config_file}", soft_wrap=True)
        console.print(f"The controller's log is {lab.folder / 'controller.log'}", soft_wrap=True)
        console.print(
            "Added commands: switches, values, delay, loss, capacity, traffic, status, explain"
        )
        sys.stdout.flush()
        lab.prompt()


def config(arguments: Namespace) -> None:
    blueprint = draw_up(_load(arguments.topology, arguments.seed).graph)
    folder = _fresh_folder(arguments.folder)
    assert folder
    table = files.write_link_table(folder, blueprint)
    written = files.write_config(folder, blueprint, _example_settings(blueprint, arguments.seed))
    print(f"Wrote {written} and {table}")


def replay(arguments: Namespace) -> int:
    return replay_command.run(arguments)


def _console() -> Console:
    width = None if sys.stdout.isatty() else 140
    return Console(markup=False, highlight=False, emoji=False, width=width)


def _load(name: str, seed: int) -> Topology:
    return load_and_warn(name, seed).largest_component()


def _fresh_folder(folder: Path | None, writes_config: bool = True) -> Path | None:
    if folder is None:
        return None
    for name in (files.CONFIG_NAME, files.LINK_TABLE_NAME) if writes_config else ():
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already: remove it, or name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    return folder


def _placements(words: Sequence[str], topology: Topology) -> dict[str, Placement]:
    hosts: dict[str, Placement] = {}
    for word in words:
        name, _, place = word.partition("=")
        if not place or name in hosts:
            raise InputError(f"--host {word}: write NAME=SWITCH[@ADDRESS], once for each name")
        switch, _, address = place.rpartition("@")
        has_address = switch and place not in topology.graph
        if not has_address:
            switch, address = place, ""
        is_router = switch in hosts and switch not in topology.graph
        node = switch if is_router else topology.node(switch)
        hosts[name] = (node, address) if has_address else node
    return hosts


def _example_settings(blueprint: Blueprint, seed: int) -> dict[str, Any]:
    """The demo's three services, where the topology is large enough for them."""
    with contextlib.suppress(InputError):
        scenario = choose_scenario(blueprint, seed)
        hosts = blueprint.hosts.values()
        return scenario.settings(
            [host.address for host in hosts if host.switch in scenario.targets]
        )
    return {}


def _start_services(lab: Lab, console: Console) -> None:
    """Start an echo server on each target, and say where the services are."""
    serving = set()
    config = load_config(lab.config_file)
    for flow in config.flows.values():
        console.print(f"Flow {flow.name} leads to {flow.to.address}, {flow.origin}")
    for service in config.services.values():
        addresses = {target.address for target in service.targets}
        names = [host.name for host in lab.hosts.values() if host.has_any(addresses)]
        serving.update(names)
        console.print(
            f"Service {service.name} is {service.address}, on {' '.join(names) or 'no host'}"
        )
    for name in serving:
        lab.serve(name)
    if serving:
        console.print(f"Each target echoes TCP and UDP on port {ECHO_PORT}, and tells its name")
