"""What the lab needs of this machine, and which of its kernel's features it can use."""

import os
import shutil
import subprocess
import sys
import sysconfig
from functools import cache
from pathlib import Path

_PACKAGES = {
    "mnexec": "mininet",
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ip": "iproute2",
    "tc": "iproute2",
    "ifconfig": "net-tools",
    "ethtool": "ethtool",
    "ping": "iputils-ping",
    "iperf3": "iperf3",
    "unshare": "util-linux",
    "setpriv": "util-linux",
}


class LabError(RuntimeError):
    """The lab cannot start, or something in it did not work."""


def search_path() -> str:
    """PATH with this Python's own scripts first, and the system tools that it may lack last."""
    return os.pathsep.join(
        [sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"]
    )


def check_machine() -> None:
    """Raise `LabError`, with one sentence, unless a lab can run here."""
    if sys.platform != "linux":
        raise LabError("The lab needs Linux, because Mininet is built on network namespaces.")
    missing = [tool for tool in _PACKAGES if not shutil.which(tool, path=search_path())]
    if missing:
        packages = " ".join(sorted({_PACKAGES[tool] for tool in missing}))
        raise LabError(f"The lab needs {', '.join(missing)}: run `sudo apt install {packages}`.")
    if os.geteuid() != 0:
        raise LabError("The lab needs root to make network namespaces: run it with sudo.")
    if not _succeeds("unshare", "--net", "--pid", "--fork", "--mount-proc", "true"):
        raise LabError("The lab may not make namespaces here: a container needs --privileged.")
    if not has_kernel_datapath() and not Path("/dev/net/tun").exists():
        raise LabError("The lab needs /dev/net/tun for Open vSwitch's userspace datapath.")


def has_kernel_datapath() -> bool:
    return _allowed("kernel") and Path("/sys/module/openvswitch").exists()


@cache
def has_netem() -> bool:
    """Try, in a throwaway namespace, each kind of `tc` command that a link uses."""
    trial = (
        "tc qdisc add dev lo root handle 1: netem delay 1ms"
        " && tc qdisc add dev lo parent 1:1 tbf rate 1mbit burst 3028 limit 6056"
        " && tc qdisc add dev lo ingress"
        " && tc filter add dev lo ingress u32 match u32 0 0 action mirred egress redirect dev lo"
    )
    return _allowed("netem") and _succeeds("unshare", "--net", "sh", "-c", trial)


def _allowed(feature: str) -> bool:
    return feature not in os.environ.get("PARETO_LAB_WITHOUT", "").split(",")


def _succeeds(*command: str) -> bool:
    environment = {**os.environ, "PATH": search_path()}
    return subprocess.run(command, capture_output=True, env=environment).returncode == 0
