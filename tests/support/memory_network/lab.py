"""A lab with the real manager and in-memory switches. It needs no root and no Open vSwitch."""

import contextlib
import multiprocessing
import os
import socket
import subprocess
import time

from controller.config import load_config
from mininet_topos.isolation.channel import Proxy
from mininet_topos.lab import Lab, Pings, wait_for
from mininet_topos.manager import Manager
from mininet_topos.traffic import StreamReport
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
    """Links can be cut, silenced and delayed, and hosts can ping. It needs a `folder`."""

    def _start(self):
        self.folder, port = self._kept_folder, free_port()
        self._settings["http"] = {"listen": f"127.0.0.1:{free_port()}"}
        self.config_file = self._write_files()
        flags = [*loopback_flags(port), *self._manager_flags]
        self.sandbox = Loopback(self._closing)
        http, log = load_config(self.config_file).http, self.folder / "controller.log"
        self.controller = Manager(self.sandbox, self.config_file, http, log, flags)
        self.controllers = [self.controller]
        self.controller.start()
        # The switches end first, since they take a lost controller for a fault.
        self._closing.callback(self.sandbox.close)
        self.sandbox.inside.build(self._blueprint)
        self.controller.wait_listening()
        self.sandbox.inside.start_switches(port)
        self.wait_ready()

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
