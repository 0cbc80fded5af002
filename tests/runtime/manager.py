"""A real manager on loopback, and just enough of a switch to connect to it."""

import contextlib
import json
import os
import socket
import struct
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from pathlib import Path

from mininet_topos.lab import wait_for

BIN = Path(sys.executable).parent


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def loopback_flags(port):
    host = ["--ofp-listen-host", "127.0.0.1"]
    return [*host, "--ofp-tcp-listen-port", str(port), "--ofp-ssl-listen-port", str(port)]


class Manager:
    def __init__(
        self,
        folder,
        settings="",
        command=("ryu-manager", "controller.app"),
        port=None,
        options=None,
        **variables,
    ):
        self.http_port, self.port = free_port(), port or free_port()
        self.config, self._log = folder / "net.yaml", folder / "log"
        self.write(settings)
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [BIN / command[0], *command[1:], *loopback_flags(self.port)],
                env={**os.environ, "PARETO_SDN_CONFIG": str(self.config), **variables},
                cwd=folder,
                **{"stdout": log, "stderr": log, **(options or {})},
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return self._log.read_text()

    def write(self, settings):
        listen = f'http: {{listen: "127.0.0.1:{self.http_port}"}}'
        self.config.write_text(f"version: 1\n{listen}\n{settings}\n")

    def wait_until_up(self):
        wait_for(lambda: self.get("/healthz")[0] == 200, 60, "the manager")
        return self

    def get(self, path):
        try:
            url = f"http://127.0.0.1:{self.http_port}{path}"
            with urllib.request.urlopen(url, timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def api(self, path):
        return json.loads(self.get(f"/api/v1/{path}")[1])

    def connected(self):
        return self.api("status")["switches"]["connected"]

    def notices(self):
        return {each["kind"]: each["examples"] for each in self.api("status")["notices"]}

    def children(self):
        pid = self.process.pid
        return list(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))

    def open_files(self):
        return len(list(Path(f"/proc/{self.process.pid}/fd").iterdir()))


class BareSwitch:
    """Has no ports, and says yes to everything. It holds one empty flow for each of `cookies`."""

    def __init__(self, manager, datapath_id, version=4, tls=None, cookies=(), auxiliary=0):
        self._auxiliary = auxiliary
        self._role = struct.pack("!I4xq", 1, -1)
        self.miss_send_len = 0
        self.cookies = cookies
        self.flow_mods = 0
        self.mute = False
        self.is_open = True
        self.is_being_read = threading.Event()
        self._id, self._version = datapath_id, version
        self._socket = socket.create_connection(("127.0.0.1", manager.port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self._socket = tls.wrap_socket(self._socket)
        with contextlib.suppress(OSError):
            self._send(0, 0)
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self):
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()

    def send_packet_in(self, frame):
        match = bytes.fromhex("0001000c800000040000000100000000")
        self._send(10, 0, bytes(16) + match + bytes(2) + frame)

    def _send(self, kind, xid, body=b""):
        self._socket.sendall(struct.pack("!BBHI", self._version, kind, 8 + len(body), xid) + body)

    def _serve(self):
        with contextlib.suppress(OSError, struct.error), self._socket.makefile("rb") as stream:
            while True:
                _, kind, length, xid = struct.unpack("!BBHI", stream.read(8))
                body = stream.read(length - 8)
                if not self.mute:
                    self._answer(kind, xid, body)
        self.is_open = False

    def _answer(self, kind, xid, body):
        if kind == 5:
            self._send(6, xid, struct.pack("!QIBB2xII", self._id, 0, 254, self._auxiliary, 0, 0))
        elif kind == 7:
            self._send(8, xid, struct.pack("!HH", 0, self.miss_send_len))
        elif kind == 9:
            self.miss_send_len = int.from_bytes(body[2:4])
        elif kind == 14:
            self.flow_mods += 1
        elif kind == 20:
            self._send(21, xid)
        elif kind == 24:
            self._role = body if any(body[:4]) else self._role
            self._send(25, xid, self._role)
        elif kind == 18:
            (what,) = struct.unpack_from("!H", body)
            items = bytes({8: 40, 11: 16}.get(what, 0))
            if what == 1:
                self.is_being_read.set()
                items = b"".join(struct.pack("!H22xQ16xHH4x", 56, c, 1, 4) for c in self.cookies)
            self._send(19, xid, body[:2] + bytes(6) + items)
