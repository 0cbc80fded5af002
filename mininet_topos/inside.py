"""The first process in the lab's namespaces. It owns Mininet, and does what the lab asks.

When the channel closes, for whatever reason, it exits, and the kernel ends all that it started.
"""

import os
import resource
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from mininet.log import setLogLevel
from mininet.net import Mininet
from mininet.node import RemoteController

from mininet_topos.blueprint import Blueprint, Host, Link
from mininet_topos.emulation.link import LabLink
from mininet_topos.emulation.shaping import Shape
from mininet_topos.isolation import pidfd
from mininet_topos.isolation.channel import FileDescriptor, answer
from mininet_topos.isolation.namespace import run_batch, within
from mininet_topos.isolation.sandbox import WIRING
from mininet_topos.priority import raise_session
from mininet_topos.topo import LabTopo, host_link_options, link_options


class _ControllerAddress(RemoteController):
    """Where the switches look for a controller, whether or not one is running."""

    def checkListening(self) -> None:
        pass


class Inside:
    """What `Sandbox.inside` stands for. Switches go by their names in the blueprint."""

    def __init__(self) -> None:
        self._processes: dict[int, subprocess.Popen[bytes]] = {}

    def build(
        self, blueprint: Blueprint, ports: Sequence[int], switches_per_daemon: int | None
    ) -> None:
        """Each switch connects to a controller at each of `ports`."""
        self._blueprint = blueprint
        Mininet.inited = True  # or it would change the whole machine's sysctls
        self._net = Mininet(
            LabTopo(blueprint, switches_per_daemon),
            controller=[partial(_ControllerAddress, port=port) for port in ports],
        )

    def start_switches(self) -> None:
        self._net.start()
        # So that `ovs-ofctl` finds every switch from the lab's own namespace, as it usually does.
        for switch in self._net.switches:
            name = f"{switch.name}.mgmt"
            Path(os.environ["OVS_RUNDIR"], name).symlink_to(switch.daemon.folder / name)

    def pid_of(self, node: str | None) -> int:
        if node == WIRING:
            return int(self._find(self._blueprint.links[0]).wiring.pid)
        return os.getpid() if node is None else int(self._net[node].pid)

    def open_process(self, pid: int) -> FileDescriptor:
        return FileDescriptor(pidfd.open_handle(pid))

    def spawn(
        self, node: str | None, command: Sequence[str], output: Path, variables: Mapping[str, str]
    ) -> int:
        with output.open("ab") as log:
            options: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            if variables:
                options["env"] = {**os.environ, **variables}
            if node is None:
                process = subprocess.Popen(["env", "--", *command], process_group=0, **options)
            else:
                process = self._net[node].popen(list(command), **within(self._net[node]), **options)
        self._processes[process.pid] = process
        return int(process.pid)

    def reap(self, pid: int) -> int:
        return self._processes.pop(pid).wait()

    def change_link(self, link: Link, sender: str | None, values: Mapping[str, float]) -> None:
        self._find(link).change(self._switch(sender) if sender else None, **values)

    def shapes_of(self, link: Link) -> list[Shape]:
        """From `a`, and then from `b`."""
        return self._find(link).shapes

    def set_link_up(self, link: Link, up: bool) -> None:
        self._find(link).set_up(up)

    def set_link_silent(self, link: Link, silent: bool) -> None:
        self._find(link).set_silent(silent)

    def add_link(self, link: Link) -> None:
        added = self._net.addLink(**link_options(self._blueprint, link))
        for port in (added.intf1, added.intf2):
            port.node.attach(port)

    def move_host(self, host: Host) -> None:
        node = self._net[host.name]
        old = node.intf().link
        old.intf2.node.detach(old.intf2)
        self._net.delLink(old)
        new = self._net.addLink(**host_link_options(self._blueprint, host))
        node.configDefault()
        new.intf2.node.attach(new.intf2)

    def set_host_up(self, name: str, up: bool) -> None:
        self._net[name].intf().link.intf2.ifconfig("up" if up else "down")

    def prompt(self, config: Path, table_folder: Path | None) -> None:
        from mininet_topos.prompt import Prompt  # slow to import, and seldom needed

        signal.signal(signal.SIGINT, signal.default_int_handler)
        setLogLevel("output")
        Prompt(self._net, config=config, table_folder=table_folder)
        sys.stdout.flush()

    def _switch(self, name: str) -> Any:
        return self._net[self._blueprint.switches[name].bridge]

    def _find(self, link: Link) -> LabLink:
        found: LabLink = self._switch(link.a).intfs[link.a_port].link
        return found


def _exit_with_parent(channel: Connection) -> None:
    hang_up = select.poll()
    hang_up.register(channel, select.POLLRDHUP)
    hang_up.poll()
    os._exit(0)


def main() -> None:
    channel = Connection(int(sys.argv[1]))
    os.set_inheritable(channel.fileno(), False)
    threading.Thread(target=_exit_with_parent, args=(channel,), daemon=True).start()
    os.setpgid(0, 0)
    raise_session(os.getpid())
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 16384), most_files))
    run_batch(["ip"], ["link set lo up"])
    setLogLevel("error")
    inside = Inside()
    try:
        while True:
            answer(channel, inside)
    except (EOFError, ConnectionError):
        os._exit(0)


if __name__ == "__main__":
    main()
