"""Connections a second, throughput and rules, with conntrack and in the plain way. Needs root.

    sudo .venv/bin/python -m benchmarks.connections

Five services share two targets. Both ways run on the same Open vSwitch, one after the other.
"""

import argparse
import contextlib
import json
import select
import socket
import statistics
import struct
import sys
import time

import networkx as nx

from benchmarks.command import run_benchmark
from benchmarks.figures import markdown
from controller.packets import arp_frame
from controller.packets.ethernet import BROADCAST
from controller.packets.ip import ARP_REQUEST, Arp
from mininet_topos.lab import Lab, LabError, wait_for
from mininet_topos.sockets import in_background

HOSTS = {"client": "s1", "near": "s2", "far": "s3", "local": "s2"}
NEAR, FAR = "10.0.0.2", "10.0.0.3"
ADDRESSES = [f"10.100.0.{number}" for number in range(1, 6)]
FIRST, SECOND = ADDRESSES[:2]
PORT, AT_ONCE, MORE_CLIENTS = 8000, 32, 40
#: In seconds. A connection that takes longer has lost a packet, and is given up.
PATIENCE = 0.5


def network() -> nx.Graph:
    graph = nx.Graph()
    graph.add_edge("s1", "s2", delay=1, bandwidth=10_000)
    graph.add_edges_from([("s1", "s3"), ("s2", "s3")], delay=2, bandwidth=10_000)
    return graph


def accept_all(server: socket.socket) -> None:
    while True:
        server.accept()[0].close()


def open_connections(lab: Lab, address: str, seconds: float) -> tuple[int, int]:
    """Keep `AT_ONCE` handshakes under way. Returns how many were completed, and how many ended."""
    waiting: dict[socket.socket, float] = {}
    completed, ended, end = 0, 0, time.monotonic() + seconds
    while (now := time.monotonic()) < end:
        while len(waiting) < AT_ONCE:
            tcp = lab.socket("client")
            tcp.setblocking(False)
            tcp.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            tcp.connect_ex((address, PORT))
            waiting[tcp] = time.monotonic()
        _, ready, _ = select.select([], list(waiting), [], 0.01)
        completed += sum(not tcp.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) for tcp in ready)
        for tcp in {*ready, *(tcp for tcp, at in waiting.items() if now > at + PATIENCE)}:
            ended += 1
            del waiting[tcp]
            tcp.close()
    for tcp in waiting:
        tcp.close()
    return completed, ended


def packet_ins(lab: Lab) -> int:
    """Those that a connection can cause."""
    samples = lab.controller.metrics().samples("pareto_sdn_packet_ins_total")
    return int(
        sum(each.value for each in samples if each.labels["outcome"] in ("ipv4", "connection"))
    )


def flows(lab: Lab) -> int:
    """Once their number has stopped changing."""

    def count() -> int:
        return sum(lab.ofctl(switch, "dump-flows").count("cookie=") for switch in lab.switches)

    before, now = -1, count()
    while now != before:
        time.sleep(0.5)
        before, now = now, count()
    return now


def add_clients(lab: Lab) -> None:
    with lab.socket("client", socket.AF_PACKET, socket.SOCK_RAW) as raw:
        for number in range(MORE_CLIENTS):
            mac, address = f"02:00:00:01:00:{number:02x}", f"10.0.1.{number + 1}"
            hello = Arp(mac, BROADCAST, ARP_REQUEST, mac, address, BROADCAST, address)
            raw.sendto(arp_frame(hello), ("client-eth0", 0))
    everyone = len(HOSTS) + MORE_CLIENTS
    wait_for(lambda: lab.controller.get("/api/v1/status")["hosts"] == everyone)


def throughput(lab: Lab, host: str, seconds: int) -> float:
    """In Mbit/s, of one TCP connection."""
    load = lab.load(host, FIRST, seconds=seconds, servers=["near"])
    load.wait(seconds + 30)
    return float(json.loads(load.output)["end"]["sum_received"]["bits_per_second"]) / 1e6


def measure(conntrack: bool, seconds: int, runs: int) -> dict[str, float]:
    services = {f"s{n}": {"address": a, "targets": [NEAR, FAR]} for n, a in enumerate(ADDRESSES)}
    settings = {"services": services, "install": {"conntrack": conntrack and "auto"}}
    with Lab(network(), HOSTS, settings) as lab, contextlib.ExitStack() as closing:
        if conntrack and not lab.controller.get("/api/v1/status")["switches"]["conntrack"]:
            raise LabError("These switches have no conntrack. Try PARETO_LAB_WITHOUT=kernel.")
        for host in ("near", "far"):
            lab.serve(host)
            server = closing.enter_context(lab.socket(host))
            server.bind(("", PORT))
            server.listen(1024)
            in_background(accept_all, server)
        for host in ("client", "local"):
            wait_for(lambda host=host: lab.who_answers(host, FIRST) == "near")  # type: ignore[misc]
        wait_for(lambda: lab.ping("client", SECOND, 1).lost == 0)
        figures: dict[str, float] = {"Flows, with 2 clients": (at_first := flows(lab))}
        add_clients(lab)
        figures[f"Flows that {MORE_CLIENTS} more clients add"] = flows(lab) - at_first
        for name, host in (("one switch", "local"), ("two switches", "client")):
            rates = [throughput(lab, host, seconds) for _ in range(runs)]
            figures[f"Mbit/s through {name}"] = statistics.median(rates)

        def storm(name: str, address: str) -> None:
            counts = [open_connections(lab, address, seconds) for _ in range(runs)]
            completed, ended = zip(*counts, strict=True)
            figures[f"Connections a second{name}"] = statistics.median(completed) / seconds
            figures[f"Failed or late{name}, %"] = 100 * (1 - sum(completed) / sum(ended))

        before = flows(lab), packet_ins(lab)
        storm("", FIRST)
        storm(", to a second service", SECOND)
        lab.configure({"drain": {"targets": [NEAR]}})
        wait_for(lambda: lab.who_answers("client", FIRST) == "far")
        storm(", after a move", FIRST)
        figures["Packet-ins for all those connections"] = packet_ins(lab) - before[1]
        figures["Flows that they and the move add"] = flows(lab) - before[0]
    return figures


def run(options: argparse.Namespace) -> None:
    kept, plain = (measure(way, options.seconds, options.runs) for way in (True, False))
    print(
        markdown([{"What": name, "Conntrack": kept[name], "Plain": plain[name]} for name in kept])
    )


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=3, help="the length of one run")
    parser.add_argument("--runs", type=int, default=5, help="a rate is the median of so many")
    return run_benchmark(parser, run, argv, needs_root=True)


if __name__ == "__main__":
    sys.exit(main())
