"""The lab's controller: its process, its log and its HTTP interface."""

import http.client
import json
import shutil
import signal
import socket
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from prometheus_client.parser import text_string_to_metric_families

from controller.config.model import Http
from mininet_topos.isolation.sandbox import Process, Sandbox
from mininet_topos.machine import LabError, search_path
from mininet_topos.waiting import wait_for

OPENFLOW_PORT = 6653


class Response(NamedTuple):
    status: int
    text: str

    def json(self) -> Any:
        return json.loads(self.text)


class Sample(NamedTuple):
    labels: dict[str, str]
    value: float


class Metrics:
    """One scrape. Samples are chosen by their name and any of their labels."""

    def __init__(self, text: str) -> None:
        self._lines = text.splitlines()

    def samples(self, name: str, /, **labels: str) -> list[Sample]:
        # Parsing all of a large network's series would take a second.
        wanted = "\n".join(line for line in self._lines if line.startswith(name))
        return [
            Sample(sample.labels, sample.value)
            for family in text_string_to_metric_families(wanted)
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]

    def value(self, name: str, /, **labels: str) -> float | None:
        """The one matching sample's value; None if there is none."""
        samples = self.samples(name, **labels)
        if len(samples) > 1:
            raise LookupError(f"{len(samples)} samples of {name} match {labels}")
        return samples[0].value if samples else None

    def count(self, name: str) -> int:
        return sum(line.startswith((f"{name}{{", f"{name} ")) for line in self._lines)

    def total(self, name: str, /, **labels: str) -> float:
        return sum(sample.value for sample in self.samples(name, **labels))


class Manager:
    """`ryu-manager controller.app`, inside the lab."""

    def __init__(
        self,
        sandbox: Sandbox,
        config: Path | None,
        http: Http,
        log: Path,
        flags: Sequence[str],
        number: int = 0,
    ) -> None:
        #: Its place among the lab's controllers, by which its ports are higher than the usual.
        self.number = number
        self._sandbox = sandbox
        self._config = config
        self._log = log
        self._process: Process | None = None
        self.http = http
        #: For the manager, from its next start.
        self.flags = list(flags)

    def start(self) -> None:
        if self.running:
            raise LabError("the controller is already running")
        variables = {"PARETO_SDN_CONFIG": str(self._config or ""), "PYTHONUNBUFFERED": "1"}
        command = [_manager_command(), *self.flags, "controller.app"]
        self._process = self._sandbox.start(None, command, variables, self._log)

    def kill(self) -> None:
        """As `kill -9` of the manager alone."""
        self.process.signal(signal.SIGKILL)
        self.process.wait()

    def stop(self) -> None:
        """As a service manager does. A master hands over."""
        self.process.signal(signal.SIGTERM)
        self.process.wait()

    def restart(self) -> None:
        self.kill()
        self.start()
        self.wait_listening()

    def pause(self) -> None:
        self.process.signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.process.signal(signal.SIGCONT)

    def reload(self) -> None:
        self.process.signal(signal.SIGHUP)

    @property
    def process(self) -> Process:
        if self._process is None:
            raise LabError("the controller has not been started")
        return self._process

    @property
    def program(self) -> str:
        return Path(_manager_command()).name

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.running

    @property
    def pid(self) -> int:
        return self.process.pid

    @property
    def log(self) -> str:
        """All that it has written, over every restart."""
        return self._log.read_text(errors="replace") if self._log.exists() else ""

    def check_running(self) -> None:
        if not self.running:
            raise LabError(f"the controller has stopped:\n{self.log[-3000:].strip()}")

    def wait_listening(self, timeout: float = 60) -> None:
        def answers() -> bool:
            self.check_running()
            return bool(self.request("GET", "/healthz"))

        wait_for(answers, timeout, "the controller to listen", interval=0.02)

    def is_master(self) -> bool:
        """False also for one that is not running, or does not answer at once."""
        try:
            status = self.request("GET", "/api/v1/status", timeout=1).json()
        except OSError:
            return False
        return (status.get("cluster") or {}).get("role") == "master"

    def measured_links(self) -> int:
        """How many link directions it has found and measured."""
        return self.metrics().count("pareto_sdn_link_delay_age_seconds")

    def wait_ready(self, links: int, timeout: float) -> None:
        """Wait until it is ready, and has measured both directions of so many links."""

        def ready() -> bool:
            self.check_running()
            settled = self.request("GET", "/readyz").status == 200
            return settled and self.measured_links() >= 2 * links

        wait_for(ready, timeout, "the controller to measure every link", interval=0.1)

    def connect(self) -> socket.socket:
        """A connection to its HTTP port."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.http.host, self.http.host)
        connection = self._sandbox.socket(None, socket.AF_INET6 if ":" in host else socket.AF_INET)
        try:
            connection.settimeout(30)
            connection.connect((host, self.http.port))
        except OSError:
            connection.close()
            raise
        return connection

    def request(self, method: str, path: str, body: object = None, timeout: float = 30) -> Response:
        """Send `body`, if any, as JSON."""
        headers = {} if method == "GET" else {"Content-Type": "application/json"}
        if self.http.token:
            headers["Authorization"] = f"Bearer {self.http.token}"
        client = http.client.HTTPConnection("127.0.0.1", self.http.port)
        client.sock = self.connect()
        client.sock.settimeout(timeout)
        try:
            client.request(method, path, None if body is None else json.dumps(body), headers)
            response = client.getresponse()
            return Response(response.status, response.read().decode(errors="replace"))
        finally:
            client.close()

    def get(self, path: str) -> Any:
        """The JSON at a path. Any status but success raises `LabError`."""
        return self._succeed("GET", path).json()

    def post(self, path: str, body: object = None) -> Any:
        response = self._succeed("POST", path, body)
        return response.json() if response.text else None

    def metrics(self) -> Metrics:
        return Metrics(self._succeed("GET", "/metrics").text)

    def _succeed(self, method: str, path: str, body: object = None) -> Response:
        response = self.request(method, path, body)
        if response.status >= 300:
            raise LabError(f"{method} {path} gave {response.status}: {response.text.strip()}")
        return response


def _manager_command() -> str:
    """The manager of this Python's own environment: Ryu's where it is installed."""
    for name in ("ryu-manager", "osken-manager"):
        if found := shutil.which(name, path=search_path().partition(":")[0]):
            return found
    if found := shutil.which("ryu-manager") or shutil.which("osken-manager"):
        return found
    raise LabError(f"The lab needs ryu-manager or osken-manager, installed for {sys.executable}.")
