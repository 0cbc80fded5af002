"""A lab with the real manager and in-memory switches. It needs no root and no Open vSwitch."""

import contextlib
import multiprocessing
import os
import socket
import subprocess
import time

from mininet_topos.isolation.channel import Proxy
from mininet_topos.lab import Lab, Pings, wait_for
from mininet_topos.traffic import StreamReport
from tests.cluster.server import EtcdServer
from tests.runtime.manager import free_port, loopback_flags
from tests.support.memory_network import live


class Loopback:
    """Stands in for the lab's sandbox: the manager runs beside us, and the network in a child."""

    def __init__(self, closing):
        self._closing = closing
        context = multiprocessing.get_context("spawn")
        self._requests, far_end = context.Pipe()
        self.inside = Proxy(self._requests)
        self._network = context.Process(target=live.serve, args=(far_end,), daemon=True)
        with far_end:
            self._network.start()

    def close(self):
        self._network.kill()
        self._network.join()
        self._requests.close()

    def socket(self, _node, family):
        return socket.socket(family)

    def start(self, _node, command, variables, log):
        with log.open("a") as output:
            process = Process(command, env=os.environ | variables, stdout=output, stderr=output)
        self._closing.enter_context(process)
        self._closing.callback(process.kill)
        return process


class Process(subprocess.Popen):
    signal = subprocess.Popen.send_signal

    @property
    def running(self):
        return self.poll() is None


class PingStream:
    def __init__(self, network, host, address, count, interval):
        self._network, self._count = network, count
        self._ends_at = time.monotonic() + (count - 1) * interval
        self._number = network.start_pings(host, address, count, interval)

    def lost(self, timeout):
        """Wait for the last ping's answer, and count those that have none."""

        def unanswered():
            return self._count - self._network.count_pings(self._number)

        timeout += max(self._ends_at - time.monotonic(), 0)
        with contextlib.suppress(TimeoutError):
            wait_for(lambda: not unanswered(), timeout)
        return unanswered()

    def stop(self):
        return StreamReport(self._count, self.lost(2), None, None, None, None, None)


class MemoryLab(Lab):
    """Links can be cut, silenced and delayed, and hosts can ping. It needs a `folder`.

    Its switches connect once, so a controller may be paused, and not ended.
    """

    def _start(self):
        self.folder, numbers = self._kept_folder, range(1 + self._standbys)
        ports, self._http_ports = ([free_port() for _ in numbers] for _ in range(2))
        if self._standbys:
            self.etcd = self._closing.enter_context(EtcdServer(self.folder))
        self.config_file = self._write_files()
        self.sandbox = Loopback(self._closing)
        self.controllers = [self._manager(n, loopback_flags(ports[n])) for n in numbers]
        self.controller = self.controllers[0]
        for each in self.controllers:
            each.start()
        # The switches end first, since they take a lost controller for a fault.
        self._closing.callback(self.sandbox.close)
        self.sandbox.inside.build(self._blueprint)
        for each in self.controllers:
            each.wait_listening()
        for number, port in enumerate(ports):
            self.sandbox.inside.start_switches(port, number)
        self.wait_ready()

    def _own_settings(self, number):
        own = {"http": {"listen": f"127.0.0.1:{self._http_ports[number]}"}}
        return own | ({"cluster": {"etcd": [self.etcd.url]}} if self._standbys else {})

    def announce(self, name):
        self.sandbox.inside.announce(name)

    def serve(self, host):
        """These hosts always answer."""

    def stream(self, host, destination, *, rate, seconds):
        address = self.address(destination)
        return PingStream(self.sandbox.inside, host, address, round(rate * seconds), 1 / rate)

    def ping(self, host, destination, count=3, *, timeout=2):
        pings = PingStream(self.sandbox.inside, host, self.address(destination), count, 0.02)
        return Pings(count, pings.lost(timeout), None, None)
