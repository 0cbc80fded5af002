"""A real network and its controller, driven from an ordinary Python process such as pytest.

with Lab("sndlib/abilene", hosts={"client": "ATLAng", "server": "STTLng"}) as lab:
    assert lab.ping("client", "server").lost == 0
"""

import contextlib
import itertools
import os
import re
import signal
import socket
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import networkx as nx

from controller.config import load_config
from controller.config.model import Config, Http
from controller.dry_run.policies import Settings
from controller.errors import InputError
from controller.model.addresses import is_ipv6
from controller.packets import arp_frame
from controller.packets.ip import ARP_REQUEST, Arp
from controller.topologies.demands import Demands
from controller.topologies.matrix import matrix_for
from mininet_topos import files, iperf
from mininet_topos.blueprint import Host, Link, Placement, Switch, check_link, draw_up
from mininet_topos.emulation.shaping import LARGEST_MTU
from mininet_topos.etcd import LabEtcd
from mininet_topos.isolation.forwarding import Forwarder
from mininet_topos.isolation.sandbox import Command, Process, Result, Sandbox
from mininet_topos.machine import LabError, describe_machine
from mininet_topos.manager import OPENFLOW_PORT, Manager
from mininet_topos.maps import as_topology, load_and_warn
from mininet_topos.replay import SECONDS, stage
from mininet_topos.replay.results import Results
from mininet_topos.replay.script import hosts_by_switch, write_script
from mininet_topos.traffic import ECHO_PORT, EchoConnection, EchoServer, Stream
from mininet_topos.waiting import wait_for

__all__ = ["Lab", "LabError", "wait_for"]

_MOST_STANDBYS = 4


class Pings(NamedTuple):
    sent: int
    lost: int
    duplicates: int
    #: Seconds.
    round_trips: tuple[float, ...]


class Lab:
    """Starts on entering a `with` block, and is gone without trace on leaving it.

    `topology` is a name or file as for `pareto-lab`, or a networkx graph whose links may have
    `delay` (ms), `bandwidth` (Mbit/s), `cost` and `loss`, by any name that a file may give them.
    `hosts` maps a name to a switch, or to a switch and an address; hosts are 10.0.0.1, 10.0.0.2
    and so on, in order, and also fd00:10::1 and so on. An earlier host's name in place of a switch
    puts one behind that as its router. `config` is a configuration file of your own, or settings
    to merge into the one that the lab writes. With `standbys`, so many more controllers run as a
    cluster, around an etcd of the lab's own.
    """

    def __init__(
        self,
        topology: "str | os.PathLike[str] | nx.Graph",
        hosts: Mapping[str, Placement] | None = None,
        config: Mapping[str, Any] | str | os.PathLike[str] | None = None,
        *,
        controller: bool = True,
        manager_flags: Sequence[str] = (),
        wait: bool = True,
        folder: str | os.PathLike[str] | None = None,
        seed: int = 0,
        switches_per_daemon: int | None = None,
        terminal: bool = False,
        standbys: int = 0,
    ) -> None:
        self._own_file = Path(config).resolve() if isinstance(config, str | os.PathLike) else None
        if not 0 <= standbys <= _MOST_STANDBYS:
            raise InputError(f"a lab has 0 to {_MOST_STANDBYS} standbys, not {standbys}")
        if standbys and self._own_file:
            raise InputError("each standby needs a file of its own, so give `config` as settings")
        self._standbys = standbys
        self._settings = dict(config) if isinstance(config, Mapping) else {}
        dpids = load_config(self._own_file).switches if self._own_file else None
        self._loaded = None if isinstance(topology, nx.Graph) else load_and_warn(topology, seed)
        self._blueprint = draw_up(self._loaded.graph if self._loaded else topology, hosts, dpids)
        self._seed = seed
        self._with_controller = controller
        self._manager_flags = manager_flags
        self._wait = wait and controller
        self._kept_folder = Path(folder).resolve() if folder else None
        self._switches_per_daemon = switches_per_daemon
        self._terminal = terminal
        self._closing = contextlib.ExitStack()
        self._load_ports = itertools.count(5201)

    def __enter__(self) -> Self:
        try:
            self._start()
        except BaseException as error:
            self.__exit__(type(error), error)
            raise
        return self

    def __exit__(self, _kind: object, error: BaseException | None, *_: object) -> None:
        if isinstance(error, AssertionError | OSError) and hasattr(self, "controller"):
            error.add_note(f"The end of the controller's log:\n{self.controller.log[-3000:]}")
        self._closing.close()

    def _start(self) -> None:
        self.sandbox = self._closing.enter_context(Sandbox(self._terminal))
        #: Holds the written configuration, the link table and the controller's log.
        self.folder = self._kept_folder or self.sandbox.folder
        self.folder.mkdir(parents=True, exist_ok=True)
        self.config_file = self._own_file or self._write_files()
        config = load_config(self.config_file) if self._with_controller else Config()
        self._blueprint.gateways = tuple(sorted(config.addresses.gateways))
        self.controllers = [self._manager(n, _port_flags(n)) for n in range(1 + self._standbys)]
        #: In a cluster, the one that `wait_ready` last found to be the master.
        self.controller = self.controllers[0]
        if self._standbys:
            self.etcd = LabEtcd(self.sandbox)
            self.etcd.start()
        started = self.controllers if self._with_controller else []
        for each in started:
            each.start()
        ports = [OPENFLOW_PORT + each.number for each in self.controllers]
        self.sandbox.inside.build(self._blueprint, ports, self._switches_per_daemon)
        for each in started:
            each.wait_listening()
        self.sandbox.inside.start_switches()
        if self._wait:
            self.wait_ready()

    def _manager(self, number: int, flags: Sequence[str]) -> Manager:
        file = self._own_file or self.folder / files.numbered(files.CONFIG_NAME, number)
        http = load_config(file).http if self._with_controller or number else Http()
        log = self.folder / files.numbered("controller.log", number)
        return Manager(self.sandbox, file, http, log, [*self._manager_flags, *flags], number)

    # What is there

    @property
    def switches(self) -> Mapping[str, Switch]:
        return self._blueprint.switches

    @property
    def hosts(self) -> Mapping[str, Host]:
        return self._blueprint.hosts

    @property
    def links(self) -> Sequence[Link]:
        """With the values that are imposed now; a one-way change does not show."""
        return tuple(self._blueprint.links)

    def link(self, a: str, b: str, index: int = 0) -> Link:
        """Here and below, `index` chooses among parallel links."""
        return self._blueprint.link(a, b, index)

    def address(self, destination: str) -> str:
        """A host's address. An address stands for itself."""
        if re.fullmatch(r"[0-9.]+|.*:.*", destination):
            return destination
        return self._blueprint.host(destination).address

    # The controller

    def measured_links(self) -> int:
        """How many link directions the controller has found and measured."""
        return self.controller.measured_links()

    def wait_ready(self, timeout: float = 120) -> None:
        """Wait until the controller is ready and has measured every link."""
        if self._standbys:
            masters = partial(filter, Manager.is_master, self.controllers)
            self.controller = wait_for(lambda: next(masters(), None), timeout, "a master")
        self.controller.wait_ready(len(self.links), timeout)

    wait_for = staticmethod(wait_for)

    def configure(self, changes: Mapping[str, Any]) -> None:
        """Merge settings into the written configuration, which the controller then reloads.

        None removes a key.
        """
        if self._own_file:
            raise InputError(f"the lab does not rewrite your own file, {self._own_file}")
        self._settings = files.merge(self._settings, changes)
        self._write_configs()
        for each in self.controllers:
            if each.running:
                each.reload()

    def forward(self, port: int = 0) -> str:
        """Offer the controller's HTTP port on this machine's loopback, and return its URL."""
        self.sandbox.pid_of(None)  # now, as the prompt may later keep the channel busy
        forwarder = Forwarder(port, self.controller.connect)
        self._closing.callback(forwarder.close)
        return forwarder.url

    def prompt(self) -> None:
        """Run Mininet's prompt until the user leaves it. The lab must have `terminal` set."""
        group = self.sandbox.pid_of(None)
        # The lab is in a session of its own, so the terminal's signals reach only this process.
        handlers = {
            signal.SIGINT: signal.signal(signal.SIGINT, lambda number, _: os.killpg(group, number)),
            signal.SIGTSTP: signal.signal(signal.SIGTSTP, signal.SIG_IGN),
        }
        try:
            table_folder = None if self._own_file else self.folder
            self.sandbox.inside.prompt(self.config_file, table_folder)
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def _write_files(self) -> Path:
        files.write_link_table(self.folder, self._blueprint)
        return self._write_configs()

    def _write_configs(self) -> Path:
        """One for each controller. Returns the first."""
        numbers = range(1 + self._standbys)
        settings = (files.merge(self._settings, self._own_settings(n)) for n in numbers)
        write = partial(files.write_config, self.folder, self._blueprint)
        first, *_ = map(write, settings, numbers)
        return first

    def _own_settings(self, number: int) -> dict[str, Any]:
        own: dict[str, Any] = {"http": {"listen": Http.port + number}} if number else {}
        return own | ({"cluster": {"etcd": [LabEtcd.url_for(number)]}} if self._standbys else {})

    # Changing the network

    def set_link(
        self,
        a: str,
        b: str,
        index: int = 0,
        *,
        delay_ms: float | None = None,
        mbps: float | None = None,
        loss: float | None = None,
        one_way: bool = False,
    ) -> None:
        """Change what a link does, without telling the controller. `one_way` is from a to b."""
        link = self.link(a, b, index)
        given = {"delay_ms": delay_ms, "mbps": mbps, "loss": loss}
        values: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        changed = link._replace(**values)
        check_link(changed)
        self.sandbox.inside.change_link(link, a if one_way else None, values)
        if not one_way:
            self._blueprint.links[self._blueprint.links.index(link)] = changed

    def set_mtu(self, a: str, b: str, index: int = 0, *, mtu: int | None) -> None:
        """Lose larger packets without a word, as a tunnel may. None lifts the limit."""
        link = self.link(a, b, index)
        if mtu is not None and not 68 <= mtu <= LARGEST_MTU:
            raise InputError(f"link {a} - {b}: the MTU must be from 68 to 65,535 bytes, not {mtu}")
        self.sandbox.inside.change_link(link, None, {"mtu": mtu or LARGEST_MTU})

    def set_queue(self, a: str, b: str, index: int = 0, *, ms: float) -> None:
        """Give a link a queue of another length than 20 ms. It holds at least four full frames."""
        if not 0 <= ms <= 10_000:
            raise InputError(f"link {a} - {b}: the queue must be from 0 to 10,000 ms, not {ms:g}")
        self.sandbox.inside.change_link(self.link(a, b, index), None, {"queue_ms": ms})

    def cut(self, a: str, b: str, index: int = 0) -> None:
        """Take both ports of a link down."""
        self.sandbox.inside.set_link_up(self.link(a, b, index), False)

    def silence(self, a: str, b: str, index: int = 0) -> None:
        """Lose every frame on a link, with its ports up."""
        self.sandbox.inside.set_link_silent(self.link(a, b, index), True)

    def restore(self, a: str, b: str, index: int = 0) -> None:
        """Undo `cut` and `silence`."""
        link = self.link(a, b, index)
        self.sandbox.inside.set_link_silent(link, False)
        self.sandbox.inside.set_link_up(link, True)

    def add_link(self, a: str, b: str, *, delay_ms: float = 1, mbps: float = 100) -> Link:
        """Plug in a new link, which has no row in the link table."""
        ports = (self._blueprint.free_port(self._blueprint.switch(end).name) for end in (a, b))
        link = Link(a, b, next(ports), next(ports), delay_ms, mbps, cost=1)
        check_link(link)
        self.sandbox.inside.add_link(link)
        self._blueprint.links.append(link)
        return link

    def move_host(self, name: str, switch: str) -> Host:
        """Plug a host into a new port. It keeps its addresses and says nothing."""
        if name in (*self._blueprint.routers, *self._blueprint.routers.values()):
            raise InputError(f"host {name}: a router and the hosts behind it cannot be moved")
        port = self._blueprint.free_port(self._blueprint.switch(switch).name)
        host = self._blueprint.host(name)._replace(switch=switch, port=port)
        self.sandbox.inside.move_host(host)
        self._blueprint.hosts[name] = host
        return host

    def announce(self, name: str) -> None:
        """Send a gratuitous ARP, as most machines do when they are plugged in."""
        host = self._blueprint.host(name)
        everyone = "ff:ff:ff:ff:ff:ff"
        arp = Arp(host.mac, everyone, ARP_REQUEST, host.mac, host.address, everyone, host.address)
        with self.socket(name, socket.AF_PACKET, socket.SOCK_RAW) as raw:
            raw.sendto(arp_frame(arp), (f"{name}-eth0", 0))

    def stop_host(self, name: str, *, port_down: bool = False) -> None:
        """Make a host deaf and mute; its switch port stays up unless `port_down`."""
        if port_down:
            self.sandbox.inside.set_host_up(self._blueprint.host(name).name, False)
        else:
            self._check(name, f"tc qdisc replace dev {name}-eth0 root pfifo limit 0")

    def resume_host(self, name: str) -> None:
        self.run(name, f"tc qdisc del dev {name}-eth0 root")
        self.sandbox.inside.set_host_up(name, True)

    # Commands

    def run(self, node: str | None, command: Command, timeout: float = 30) -> Result:
        """Run a command on a host or a switch, or with None beside the controller."""
        return self.sandbox.run(self._node(node), command, timeout)

    def start(self, node: str | None, command: Command) -> Process:
        return self.sandbox.start(self._node(node), command)

    def ofctl(self, switch: str, command: str, *arguments: str) -> str:
        """Such as `ofctl("s1", "dump-flows")`; the bridge's name is filled in."""
        bridge = self._blueprint.switch(switch).bridge
        return self._check(switch, ["ovs-ofctl", "-O", "OpenFlow13", command, bridge, *arguments])

    def vsctl(self, switch: str, *arguments: str) -> str:
        """Run `ovs-vsctl` against the daemon that holds a switch."""
        return self._check(switch, ["ovs-vsctl", *arguments])

    def appctl(self, switch: str, *arguments: str) -> str:
        return self._check(switch, ["ovs-appctl", *arguments])

    def _node(self, name: str | None) -> str | None:
        if name is None or name in self.hosts:
            return name
        return self._blueprint.switch(name).bridge

    def _check(self, node: str, command: Command) -> str:
        result = self.run(node, command)
        if result.returncode:
            raise LabError(f"{command} failed on {node}: {result.output.strip()}")
        return result.output

    # Traffic. A destination is a host's name or an address.

    def socket(
        self, host: str | None, family: int = socket.AF_INET, kind: int = socket.SOCK_STREAM
    ) -> socket.socket:
        """An ordinary socket that lives on a host, for you to use and close."""
        return self.sandbox.socket(self._node(host), family, kind)

    def serve(self, host: str, port: int = ECHO_PORT) -> EchoServer:
        """Start a TCP and UDP echo server that tells its host's name, in both families."""
        family = socket.AF_INET6 if Path("/proc/sys/net/ipv6").exists() else socket.AF_INET
        tcp, udp = self.socket(host, family), self.socket(host, family, socket.SOCK_DGRAM)
        server = EchoServer(host, tcp, udp, port)
        self._closing.callback(server.close)
        return server

    def connect(
        self, host: str, destination: str, port: int = ECHO_PORT, timeout: float = 10
    ) -> EchoConnection:
        address = self.address(destination)
        connection = EchoConnection(self.socket(host, _family(address)), address, port, timeout)
        return self._closing.enter_context(connection)

    def who_answers(
        self, host: str, destination: str, port: int = ECHO_PORT, timeout: float = 2
    ) -> str | None:
        """The name of the echo server that a new TCP connection reaches; None if it fails."""
        try:
            with self.connect(host, destination, port, timeout) as connection:
                return connection.server
        except OSError:
            return None

    def stream(
        self,
        host: str,
        destination: str,
        port: int = ECHO_PORT,
        *,
        rate: float = 1000,
        size: int = 64,
        seconds: float = 600,
    ) -> Stream:
        """Start sending `rate` numbered datagrams a second to an echo server."""
        address = self.address(destination)
        udp = self.socket(host, _family(address), socket.SOCK_DGRAM)
        udp.connect((address, port))
        return self._closing.enter_context(Stream(udp, rate, size, seconds))

    def ping(
        self, host: str, destination: str, count: int = 3, *, size: int = 56, timeout: float = 2
    ) -> Pings:
        options = ["-n", "-c", str(count), "-i", "0.02", "-s", str(size), "-W", str(timeout)]
        command = ["env", "LC_ALL=C", "ping", *options, self.address(destination)]
        output = self.run(host, command, timeout + count + 10).output
        replies = re.findall(r"time=([0-9.]+) ms( \(DUP!\))?", output)
        times = tuple(float(ms) / 1000 for ms, duplicate in replies if not duplicate)
        return Pings(count, count - len(times), len(replies) - len(times), times)

    def load(
        self,
        host: str,
        destination: str,
        mbps: float | None = None,
        *,
        seconds: int = 60,
        servers: Sequence[str] = (),
    ) -> Process:
        """Start iperf3: UDP at `mbps`, or else TCP at full speed. Its output is JSON.

        For a service's address, name the hosts that may get the traffic in `servers`.
        """
        port = next(self._load_ports)
        for name in servers or [self._blueprint.host(destination).name]:
            self._start_load_server(name, port, seconds)
        address = self.address(destination)
        return self.start(host, iperf.client_command(address, port, seconds, mbps, udp=bool(mbps)))

    def replay(
        self,
        policies: Sequence[str] = (),
        demands: str | os.PathLike[str] | Demands | None = None,
        *,
        seconds: int = SECONDS,
        load: float | None = None,
        packet_rate: float | None = None,
    ) -> Results:
        """Play a traffic matrix under each policy in turn, as `pareto-lab replay` does.

        `demands` is a file, or Mbit/s by source and target. Meanwhile the links are scaled, and
        the lab's own controller is stopped. It then starts again, on empty switches.
        """
        topology = self._loaded or as_topology(self._blueprint)
        matrix = matrix_for(topology, demands, self._seed, hosts_by_switch(self._blueprint))
        script = write_script(
            *(topology, self._blueprint, matrix, policies, Settings.read(self.config_file)),
            seconds=seconds,
            load=load,
            packet_rate=packet_rate,
            seed=self._seed,
        )
        results = Results([*topology.notes, *script.matrix.notes, describe_machine()])
        print(*script.matrix.notes, sep="\n", file=sys.stderr)
        stage.play(self, script, results)
        sys.stderr.writelines(f"{warning}\n" for warning in results.warnings)
        return results

    def bytes_sent(self) -> Counter[tuple[str, int]]:
        """By switch and port, from the kernel's counters. Subtract two readings to see a path."""
        sent: Counter[tuple[str, int]] = Counter()
        for name, bridge, *_ in self.switches.values():
            table = Path(f"/proc/{self.sandbox.pid_of(bridge)}/net/dev").read_text()
            for port, counters in re.findall(rf"\b{bridge}-eth(\d+):(.*)", table):
                sent[name, int(port)] = int(counters.split()[8])
        return sent

    def _start_load_server(self, host: str, port: int, seconds: float) -> None:
        server = self.start(host, iperf.server_command(port, seconds))
        wait_for(lambda: "listening" in server.output, what="iperf3 to listen", interval=0.01)


def _port_flags(number: int) -> list[str]:
    """The first controller's are left to the user."""
    return [f"--ofp-{k}-listen-port={OPENFLOW_PORT + number}" for k in ("tcp", "ssl") if number]


def _family(address: str) -> int:
    return socket.AF_INET6 if is_ipv6(address) else socket.AF_INET
