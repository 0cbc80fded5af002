"""Mininet's prompt, with commands to change links, start traffic and ask the controller."""

import contextlib
import itertools
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from mininet.cli import CLI
from mininet.log import error, output

from controller.config import load_config
from controller.config.flows import HostFlow
from controller.config.model import Config
from controller.errors import InputError
from controller.model.addresses import holds
from controller.text import units
from mininet_topos import files, iperf
from mininet_topos.blueprint import Blueprint, Host, Link, check_link
from mininet_topos.machine import LabError, search_path
from mininet_topos.waiting import wait_for


class Prompt(CLI):
    """`config` is the controller's file; the lab keeps the link table in `table_folder` true."""

    def __init__(
        self, net: Any, config: Path | None = None, table_folder: Path | None = None, **options: Any
    ) -> None:
        self._config_file = config or os.environ.get("PARETO_SDN_CONFIG")
        self._table_folder = table_folder
        self._traffic: list[subprocess.Popen[bytes]] = []
        self._ports = itertools.count(5201)
        with contextlib.ExitStack() as closing:
            closing.callback(self._stop_traffic)
            if not sys.stdin.isatty():
                # Mininet passes its input to a running command, which would eat a piped script.
                silence, writer = os.pipe()
                closing.callback(os.close, writer)
                options["stdin"] = closing.enter_context(open(silence))
                self.prompt = ""
            super().__init__(net, **options)

    def onecmd(self, line: str) -> Any:
        try:
            return super().onecmd(line)
        except (InputError, LabError, TimeoutError) as problem:
            error(f"{problem}\n")
            return False
        finally:
            sys.stdout.flush()

    def do_switches(self, _line: str) -> None:
        """List each switch's name in Mininet, its name in the controller, and its hosts."""
        hosts = self._blueprint.hosts.values()
        for switch in self._blueprint.switches.values():
            here = (f"{host.name} {host.address}" for host in hosts if host.switch == switch.name)
            output(f"{switch.bridge:<6} {switch.name:<30} {', '.join(here)}\n")

    def do_values(self, line: str) -> None:
        """List the delay, capacity and loss of every link, or of one switch's links.
        Usage: values [SWITCH]"""
        wanted = {self._switch(word) for word in _words(line, "values [SWITCH]", 0, 1)}
        for link in self._blueprint.links:
            if wanted <= {link.a, link.b}:
                self._show(link)

    def do_delay(self, line: str) -> None:
        """Set a link's one-way delay. Usage: delay SWITCH SWITCH 20ms"""
        a, b, value = _words(line, "delay SWITCH SWITCH 20ms", 3)
        self._change(a, b, delay_ms=units.parse_measure(value, "time", "ms") * 1000)

    def do_loss(self, line: str) -> None:
        """Set the share of frames that a link loses each way. Usage: loss SWITCH SWITCH 5%"""
        a, b, value = _words(line, "loss SWITCH SWITCH 5%", 3)
        self._change(a, b, loss=units.parse(value, "share", "%"))

    def do_capacity(self, line: str) -> None:
        """Set a link's capacity. Usage: capacity SWITCH SWITCH 10Mbps"""
        a, b, value = _words(line, "capacity SWITCH SWITCH 10Mbps", 3)
        self._change(a, b, mbps=units.parse(value, "rate", "Mbps") / 1e6)
        if self._table_folder:
            files.write_link_table(self._table_folder, self._blueprint)
        else:
            output("The controller cannot measure a capacity: change it in your link table too.\n")

    def do_link(self, line: str) -> None:
        """Take a link's ports down, or bring them up. Usage: link NODE NODE down|up"""
        *ends, state = _words(line, "link NODE NODE down|up", 3)
        nodes = (end if end in self.mn else self._bridge(self._switch(end)) for end in ends)
        super().do_link(" ".join([*nodes, state]))

    def do_traffic(self, line: str) -> None:
        """Send traffic in the background: UDP at a rate, or TCP at full speed; 60 s unless told.
        Usage: traffic HOST HOST|SERVICE|FLOW [RATE|tcp] [DURATION]
               traffic stop"""
        if line.strip() == "stop":
            self._stop_traffic()
            return
        usage = "traffic HOST HOST|SERVICE [RATE|tcp] [DURATION], or traffic stop"
        source, destination, *rest = _words(line, usage, 2, 4)
        rate, duration = (*rest, *("tcp", "60s")[len(rest) :])
        mbps = None if rate == "tcp" else units.parse(rate, "rate", "Mbps") / 1e6
        self._send(source, destination, mbps, units.parse(duration, "time", "s"))

    def do_status(self, line: str) -> None:
        """Show whether every route meets its SLA, as `pareto-sdn status` does."""
        self._ask("status", *_words(line, "status [OPTIONS]", 0, 20))

    def do_explain(self, line: str) -> None:
        """Show why a route goes where it goes. Usage: explain SERVICE|FLOW SWITCH"""
        service, ingress, *options = _words(line, "explain SERVICE SWITCH", 2, 20)
        self._ask("explain", *options, "--", service, self._switch(ingress))

    @property
    def _blueprint(self) -> Blueprint:
        if not hasattr(self.mn.topo, "blueprint"):
            raise InputError("this command needs the lab's topology: use --topo pareto,NAME")
        blueprint: Blueprint = self.mn.topo.blueprint
        return blueprint

    def _config(self) -> Config:
        return load_config(Path(self._config_file)) if self._config_file else Config()

    def _switch(self, word: str) -> str:
        """A switch's own name, from that or from its name in Mininet."""
        by_bridge = {switch.bridge: name for name, switch in self._blueprint.switches.items()}
        return by_bridge.get(word) or self._blueprint.switch(word).name

    def _bridge(self, switch: str) -> str:
        return self._blueprint.switches[switch].bridge

    def _change(self, a: str, b: str, **values: Any) -> None:
        """Like Mininet's `link`, this changes all the links between two switches."""
        links = self._blueprint.links
        first = self._blueprint.link(self._switch(a), self._switch(b))
        for index, link in enumerate(links):
            if {link.a, link.b} == {first.a, first.b}:
                check_link(link._replace(**values))
                self.mn[self._bridge(link.a)].intfs[link.a_port].link.change(**values)
                links[index] = link._replace(**values)
                self._show(links[index])

    def _show(self, link: Link) -> None:
        ends = f"{self._bridge(link.a)} {self._bridge(link.b)}"
        output(
            f"{ends:<10} {link.a} - {link.b}: {link.delay_ms:g} ms, {link.mbps:g} Mbit/s, "
            f"loss {link.loss * 100:g}%\n"
        )

    def _send(self, source: str, destination: str, mbps: float | None, seconds: float) -> None:
        client, config = self._blueprint.host(source), self._config()
        is_flow = destination in config.flows and destination not in self._blueprint.hosts
        flow = config.flows[destination] if is_flow else None
        service = flow.as_service if flow else config.services.get(destination)
        if flow:
            address, server = end_of_flow(flow, client, self._blueprint, config)
            servers = [server]
        elif service is None:
            server = self._blueprint.host(destination)
            address, servers = server.address, [server]
        elif not service.takes("tcp"):
            raise InputError(f"iperf3 needs TCP too, and the service {destination} takes only UDP")
        else:
            targets = {target.address for target in service.targets}
            address = service.address
            servers = [h for h in self._blueprint.hosts.values() if h.has_any(targets)]
        port = (service and service.port) or next(self._ports)
        for server in servers:
            self._listen(server.name, port, seconds)
        udp = bool(mbps) and (not service or service.takes("udp"))
        mark = ["--dscp", str(flow.dscp)] if flow and flow.dscp else []
        self._start(client.name, [*iperf.client_command(address, port, seconds, mbps, udp), *mark])
        pace = f"{mbps:g} Mbit/s" if mbps else "full speed"
        kind = "UDP" if udp else "TCP"
        output(f"{source} sends {kind} to {destination} at {pace} for {seconds:g} s\n")

    def _listen(self, host: str, port: int, seconds: float) -> None:
        self._start(host, iperf.server_command(port, seconds))
        listening = f"ss -Hltn sport = {port}"
        wait_for(lambda: self.mn[host].cmd(listening).strip(), 5, f"iperf3 to listen on {host}")

    def _start(self, host: str, command: list[str]) -> None:
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        self._traffic.append(self.mn[host].popen(command, **quiet))

    def _stop_traffic(self) -> None:
        while self._traffic:
            process = self._traffic.pop()
            process.send_signal(signal.SIGTERM)
            process.wait()

    def _ask(self, command: str, *arguments: str) -> None:
        environment = {**os.environ, "PATH": search_path()}
        if self._config_file:
            environment["PARETO_SDN_CONFIG"] = str(self._config_file)
        subprocess.run(["pareto-sdn", command, *arguments], env=environment)


def end_of_flow(
    flow: HostFlow, client: Host, blueprint: Blueprint, config: Config
) -> tuple[str, Host]:
    """An address to which the client's packets belong to the flow, and the host that has it."""
    if flow.as_service.protocols == ("icmp",):
        raise InputError(f"the flow {flow.name} takes only ICMP: use ping")
    for host in blueprint.hosts.values():
        ends = (client.address, host.address), (client.ipv6_address, host.ipv6_address)
        for start, end in ends if host != client else ():
            is_from = not flow.sources or any(holds(each, start) for each in flow.sources)
            if is_from and any(holds(each, end) for each in flow.destinations(config.networks)):
                return end, host
    raise InputError(f"the flow {flow.name} leads from {client.name} to no host of this lab")


def _words(line: str, usage: str, least: int, most: int | None = None) -> list[str]:
    try:
        words = shlex.split(line)
    except ValueError as problem:
        raise InputError(f"{str(problem).lower()}; usage: {usage}") from None
    if not least <= len(words) <= (most or least):
        raise InputError(f"usage: {usage}")
    return words
