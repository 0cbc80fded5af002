"""A network namespace for the lab's own plumbing, which Mininet's prompt does not list."""

import subprocess
from collections.abc import Sequence
from typing import Any

from mininet.node import Node

from mininet_topos.machine import LabError
from mininet_topos.priority import raise_process


class NetworkNamespace(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name, inNamespace=True)
        # Or every switch port would send router solicitations of its own.
        self.cmd("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")

    def spawn(self, command: Sequence[str], **options: Any) -> subprocess.Popen[str]:
        """Start a process that cannot outlive this one, and that is seldom kept waiting."""
        mortal = ["setpriv", "--pdeathsig", "KILL", *command]
        process: subprocess.Popen[str] = self.popen(mortal, text=True, **within(self), **options)
        raise_process(process.pid)
        return process

    def batch(self, tool: str, lines: Sequence[str]) -> None:
        run_batch(["mnexec", "-a", str(self.pid), tool], lines)


def within(node: Node) -> dict[str, Any]:
    """Options for `Node.popen` that keep a process in our session, and so at our priority."""
    return {"mncmd": ["mnexec", "-a", str(node.pid)], "process_group": 0}


def run_batch(tool: Sequence[str], lines: Sequence[str]) -> None:
    """Run many commands of `ip` or `tc` in one process."""
    done = subprocess.run(
        [*tool, "-batch", "-"], input="\n".join(lines) + "\n", capture_output=True, text=True
    )
    if done.returncode:
        raise LabError(f"{tool[-1]} failed on {'; '.join(lines)}: {done.stderr.strip()}")
