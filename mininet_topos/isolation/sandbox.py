"""Private network, PID and mount namespaces, and the way into them from an ordinary process.

Nothing inside can touch the machine's network or processes, or outlive the process that made it.
"""

import contextlib
import ctypes
import itertools
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from multiprocessing import Pipe
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self, cast

from mininet_topos.isolation import pidfd
from mininet_topos.isolation.channel import Proxy
from mininet_topos.machine import LabError, check_machine, search_path

if TYPE_CHECKING:  # it imports Mininet, which is needed only inside
    from mininet_topos.inside import Inside

_CLONE_NEWNET = 0x40000000
#: As a node, the namespace in the middle of the links. No host or switch can have this name.
WIRING = "(wiring)"

# The shell is outside the namespaces and in a session of its own, so it is still there to
# remove the folder after the lab's owner has been killed.
_LAUNCHER = 'unshare --net --pid --fork --mount-proc --kill-child "$@"; rm -rf -- "$0"'

#: Text is a shell's command line; a list is run as it stands.
Command = str | Sequence[str | os.PathLike[str]]


class Result(NamedTuple):
    returncode: int
    #: Standard output and standard error together.
    output: str


class Sandbox:
    """`node` is a Mininet node's name, or None for the namespace that the controller runs in."""

    def __init__(self, terminal: bool = False) -> None:
        check_machine()
        self.folder = Path(tempfile.mkdtemp(prefix="pareto-lab-"))
        self._numbers = itertools.count(1)
        self._pids: dict[str | None, int] = {}
        self._channel, far_end = Pipe()
        #: Its methods run in the sandbox's first process.
        self.inside = cast("Inside", Proxy(self._channel))
        places = ("TMPDIR", "OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR")
        command = [sys.executable, "-P", "-m", "mininet_topos.inside", str(far_end.fileno())]
        with far_end:
            self._launcher = subprocess.Popen(
                ["sh", "-c", _LAUNCHER, self.folder, *command],
                env={
                    **os.environ,
                    **dict.fromkeys(places, str(self.folder)),
                    "PATH": search_path(),
                    **_same_checkout(),
                },
                stdin=None if terminal else subprocess.DEVNULL,
                pass_fds=[far_end.fileno()],
                start_new_session=True,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Return when every process inside has ended."""
        if not self._channel.closed:
            # A forked child may hold a copy of the channel, so closing ours is not enough.
            with socket.socket(fileno=os.dup(self._channel.fileno())) as channel:
                channel.shutdown(socket.SHUT_RDWR)
            self._channel.close()
        self._launcher.wait()

    def pid_of(self, node: str | None) -> int:
        """The id, as seen from outside, of a process in the node's namespace."""
        if node not in self._pids:
            handle = self.inside.open_process(self.inside.pid_of(node))
            self._pids[node] = pidfd.pid_here(handle)
            os.close(handle)
        return self._pids[node]

    def memory(self) -> int:
        """Bytes that the processes inside use, with shared pages counted once."""
        total = 0
        for path in Path(f"/proc/{self.pid_of(None)}/root/proc").glob("[0-9]*/smaps_rollup"):
            with contextlib.suppress(OSError, IndexError):  # the process has just ended
                total += 1024 * int(path.read_text().partition("\nPss:")[2].split()[0])
        return total

    def socket(
        self, node: str | None, family: int = socket.AF_INET, kind: int = socket.SOCK_STREAM
    ) -> socket.socket:
        return socket_of(self.pid_of(node), family, kind)

    def start(
        self,
        node: str | None,
        command: Command,
        variables: Mapping[str, str] | None = None,
        log: Path | None = None,
    ) -> "Process":
        words = ["sh", "-c", command] if isinstance(command, str) else list(map(str, command))
        log = log or self.folder / f"output-{next(self._numbers)}.log"
        return Process(self, self.inside.spawn(node, words, log, variables or {}), log)

    def run(self, node: str | None, command: Command, timeout: float = 30) -> Result:
        process = self.start(node, command)
        try:
            return process.wait(timeout)
        finally:
            process.stop()


class Process:
    """A process in the sandbox."""

    def __init__(self, sandbox: Sandbox, inner_pid: int, log: Path) -> None:
        self._sandbox = sandbox
        self._inner_pid = inner_pid
        self._log = log
        self._returncode: int | None = None
        self._handle = os.fdopen(sandbox.inside.open_process(inner_pid), "rb", buffering=0)
        #: As seen from outside the lab, for `/proc` and profilers.
        self.pid = pidfd.pid_here(self._handle.fileno())

    def __del__(self) -> None:
        with contextlib.suppress(AttributeError):
            self._handle.close()

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def running(self) -> bool:
        return not self._ends_within(0)

    def signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError):
            pidfd.send_signal(self._handle.fileno(), number)

    def wait(self, timeout: float = 30) -> Result:
        if not self._ends_within(timeout):
            raise TimeoutError(f"a command still runs after {timeout:g} s: {self.output[-2000:]}")
        if self._returncode is None:
            self._returncode = self._sandbox.inside.reap(self._inner_pid)
        return Result(self._returncode, self.output)

    def stop(self) -> Result:
        """End it with SIGKILL, together with its process group."""
        if self.running:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self.signal(signal.SIGKILL)
        return self.wait()

    def _ends_within(self, seconds: float) -> bool:
        ended = select.poll()
        ended.register(self._handle, select.POLLIN)
        return bool(ended.poll(seconds * 1000))


def socket_of(pid: int, family: int, kind: int, protocol: int = 0) -> socket.socket:
    """One in that process's namespace. A socket belongs for life to the one it was made in."""
    with open("/proc/thread-self/ns/net") as home, open(f"/proc/{pid}/ns/net") as away:
        try:
            _enter(away.fileno())
            return socket.socket(family, kind, protocol)
        finally:
            _enter(home.fileno())


def _same_checkout() -> dict[str, str]:
    """Variables that make a lab run the checkout that started it, even if another is installed."""
    root = Path(__file__).resolve().parents[2]
    if not (root / "pyproject.toml").exists():
        return {}
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(root), os.getenv("PYTHONPATH")]))}


def _enter(namespace: int) -> None:
    """Move this thread alone. `os.setns` needs Python 3.12."""
    if ctypes.CDLL(None, use_errno=True).setns(namespace, _CLONE_NEWNET):
        raise LabError(f"cannot enter a namespace: {os.strerror(ctypes.get_errno())}")
