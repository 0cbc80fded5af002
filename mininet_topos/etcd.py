"""A lab's own etcd, for a cluster of controllers."""

import shutil

from mininet_topos.isolation.sandbox import Process, Sandbox
from mininet_topos.machine import LabError, search_path
from mininet_topos.manager import Manager

_PORT = 2379


class LabEtcd:
    """Each controller reaches it at a loopback address of its own, so that one can be cut off."""

    def __init__(self, sandbox: Sandbox) -> None:
        if not shutil.which("etcd", path=search_path()):
            raise LabError("A lab with standbys needs etcd, which Debian has as etcd-server.")
        self._sandbox = sandbox
        self._process: Process | None = None

    @staticmethod
    def url_for(number: int) -> str:
        return f"http://{_address(number)}:{_PORT}"

    def start(self) -> None:
        """With the data that it had, if any."""
        flags = {
            "data-dir": self._sandbox.folder / "etcd",
            "listen-client-urls": f"http://0.0.0.0:{_PORT}",
            "advertise-client-urls": self.url_for(0),
        }
        self._process = self._sandbox.start(
            None, ["etcd", *(f"--{k}={v}" for k, v in flags.items())]
        )

    def kill(self) -> None:
        if self._process:
            self._process.stop()

    def cut_off(self, controller: Manager) -> None:
        self._route("add", controller)

    def let_in(self, controller: Manager) -> None:
        self._route("del", controller)

    def _route(self, verb: str, controller: Manager) -> None:
        command = f"ip route {verb} blackhole {_address(controller.number)} table local"
        if (result := self._sandbox.run(None, command)).returncode:
            raise LabError(f"{command} failed: {result.output.strip()}")


def _address(number: int) -> str:
    return f"127.0.1.{number + 1}"
