"""Open vSwitch switches that bring their own daemons, and leave the machine's alone.

One `ovs-vswitchd` visits all its switches on every turn. With a large network on one daemon, that
adds milliseconds to each probe, and on the userspace datapath to each hop. Here a daemon runs a few
switches, in a network namespace of its own. A switch's shell lives in that namespace too, so
Mininet's commands work as usual.
"""

import ipaddress
import os
import shlex
import shutil
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

from mininet.node import OVSSwitch

from mininet_topos.isolation.namespace import NetworkNamespace, run_batch
from mininet_topos.machine import LabError, has_kernel_datapath
from mininet_topos.priority import raise_session

SWITCHES_PER_DAEMON = 3

#: Set aside for benchmarks by RFC 2544, so it is unlikely to be in use.
_CONTROL_NETWORK = ipaddress.IPv4Network("198.18.0.0/15")

# A daemon allocates and frees a thousand blocks on every turn; glibc keeps only 7 of a size handy.
_ALLOCATOR = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=4000:glibc.malloc.mxfast=0"}

_SETTINGS = (
    "other_config:n-handler-threads=1",
    "other_config:n-revalidator-threads=1",
    # Copying counters into the database stalls forwarding; OpenFlow does not read them there.
    "other_config:stats-update-interval=3600000",
)

# As docs/production.md advises. Conntrack in userspace otherwise drops those under 1,200 bytes.
_KEEP_SMALL_FRAGMENTS = ("ovs-appctl", "dpctl/ipf-set-min-frag", "v4", "400")


class Daemon(NetworkNamespace):
    """One `ovs-vswitchd` with its database."""

    def __init__(self, number: int) -> None:
        super().__init__(f"ovs{number}")
        self.number = number
        self.switches: list[LabSwitch] = []
        self.folder = Path(tempfile.mkdtemp(prefix=f"{self.name}-"))
        places = ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR")
        self.environment = {**os.environ, **_ALLOCATOR, **dict.fromkeys(places, str(self.folder))}
        self._join_control_network()
        self._processes = [
            self._start(
                "sh",
                "-c",
                'ovsdb-tool create && exec ovsdb-server --remote="punix:$OVS_RUNDIR/db.sock"'
                " --pidfile --log-file -vconsole:off",
            )
        ]

    def configure(self, commands: Sequence[str]) -> subprocess.Popen[str]:
        """Start `ovs-vsctl`, which ends when `ovs-vswitchd` has applied the commands."""
        if len(self._processes) == 1:
            self._start_switch_daemon()
        words = shlex.split(" ".join(commands))
        settings = ["init", "--", "set", "Open_vSwitch", ".", *_SETTINGS]
        return self.spawn(["ovs-vsctl", "--timeout=120", *settings, *words], env=self.environment)

    def terminate(self) -> None:
        for process in self._processes:
            process.kill()
            process.wait()
        super().terminate()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _start_switch_daemon(self) -> None:
        # A client that finds no database waits a whole second before it tries again.
        while not (self.folder / "db.sock").exists():
            if self._processes[0].poll() is not None:
                raise LabError(f"ovsdb-server did not start: {self._log.read_text().strip()}")
            time.sleep(0.005)
        self._processes.append(
            self._start("ovs-vswitchd", "--pidfile", "--log-file", "-vconsole:off")
        )

    @property
    def _log(self) -> Path:
        return self.folder / "output.log"

    def _start(self, *command: str) -> subprocess.Popen[str]:
        with self._log.open("a") as log:
            return self.spawn(
                command, env=self.environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def _join_control_network(self) -> None:
        """Route everything, 127.0.0.1 included, to Mininet's namespace, where controllers are."""
        outer, inner = (_CONTROL_NETWORK[4 * self.number + end] for end in (1, 2))
        uplink = f"{self.name}-control"
        run_batch(
            ["ip"],
            [
                f"link add {uplink} up type veth peer name control netns {self.pid}",
                f"address add {outer}/30 dev {uplink}",
            ],
        )
        Path(f"/proc/sys/net/ipv4/conf/{uplink}/route_localnet").write_text("1")
        self.cmd("echo 1 > /proc/sys/net/ipv4/conf/control/route_localnet")
        self.batch(
            "ip",
            [
                "link set lo up",
                "address flush dev lo",
                "link set control up",
                f"address add {inner}/30 dev control",
                f"route add default via {outer}",
            ],
        )


class LabSwitch(OVSSwitch):
    """An OpenFlow 1.3 switch that forwards nothing without rules."""

    _daemons: ClassVar[list[Daemon]] = []

    def __init__(self, name: str, per_daemon: int | None = None, **params: Any) -> None:
        kernel = params.get("datapath", "kernel") == "kernel" and has_kernel_datapath()
        self.daemon = self._daemon_with_room(per_daemon or SWITCHES_PER_DAEMON)
        self.daemon.switches.append(self)
        params.setdefault("protocols", "OpenFlow13")
        params.update(datapath="kernel" if kernel else "user", batch=True)
        super().__init__(name, **params)
        # A port that this shell shuts drops frames at once, but is reported only when `ip` ends.
        raise_session(self.pid)

    @classmethod
    def _daemon_with_room(cls, limit: int) -> Daemon:
        if not cls._daemons or len(cls._daemons[-1].switches) >= limit:
            cls._daemons.append(Daemon(cls._daemons[-1].number + 1 if cls._daemons else 1))
        return cls._daemons[-1]

    @classmethod
    def setup(cls) -> None:
        """Mininet would insist here on the machine's own Open vSwitch running."""

    @classmethod
    def isOldOVS(cls) -> bool:
        return False

    def _popen(self, cmd: list[str], **params: Any) -> Any:
        params.setdefault("env", self.daemon.environment)
        return super()._popen(["mnexec", "-a", str(self.daemon.pid), *cmd], **params)

    def dpctl(self, *args: str) -> Any:
        return self.cmd("ovs-ofctl -O OpenFlow13", args[0], self, *args[1:])

    def attach(self, intf: Any) -> None:
        self.vsctl("add-port", self, intf, self.intfOpts(intf))
        intf.ifconfig("up")

    @classmethod
    def batchStartup(cls, switches: Sequence["LabSwitch"]) -> Sequence["LabSwitch"]:
        commands: dict[Daemon, list[str]] = {}
        for switch in switches:
            commands.setdefault(switch.daemon, []).extend(switch.commands)
            switch.commands, switch.batch = [], False
        for process in [daemon.configure(lines) for daemon, lines in commands.items()]:
            _, complaint = process.communicate()
            if process.returncode or "Error detected" in complaint:
                raise LabError(f"Open vSwitch refused the switches: {complaint.strip()}")
        in_userspace = {switch.daemon for switch in switches if switch.datapath == "user"}
        for process in [
            each.spawn(_KEEP_SMALL_FRAGMENTS, env=each.environment) for each in in_userspace
        ]:
            process.communicate()
        return switches

    @classmethod
    def batchShutdown(cls, switches: Sequence["LabSwitch"]) -> Sequence["LabSwitch"]:
        """Nothing to undo: bridges and ports go with their daemon's namespace."""
        return switches

    def terminate(self) -> None:
        super().terminate()
        if self in self.daemon.switches:
            self.daemon.switches.remove(self)
            if not self.daemon.switches:
                self._daemons.remove(self.daemon)
                self.daemon.terminate()
