"""What the lab needs of this machine, and which of its kernel's features it can use."""

import os
import shutil
import subprocess
import sys
import sysconfig
from functools import cache
from pathlib import Path

from mininet_topos.emulation.shaping import Shape, redirect_commands

_PACKAGES = {
    "mnexec": "mininet",
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ip": "iproute2",
    "tc": "iproute2",
    "genl": "iproute2",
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


def describe_machine() -> str:
    datapath = "kernel" if has_kernel_datapath() else "userspace"
    shaping = "netem" if has_netem() else "the lab's relay"
    return f"Switches use Open vSwitch's {datapath} datapath, and links are shaped by {shaping}."


@cache
def has_kernel_datapath() -> bool:
    """Ask as `ovs-vswitchd` does. That loads the module, so a first lab picks as a second would."""
    return _allowed("kernel") and _succeeds("genl", "ctrl", "get", "name", "ovs_datapath")


@cache
def has_netem() -> bool:
    """Try the `tc` commands of a link in a throwaway namespace."""
    trial = "\n".join([*redirect_commands("lo", "lo"), *Shape().netem_commands("lo"), ""])
    return _allowed("netem") and _succeeds("unshare", "--net", "tc", "-batch", "-", given=trial)


def _allowed(feature: str) -> bool:
    return feature not in os.environ.get("PARETO_LAB_WITHOUT", "").split(",")


def _succeeds(*command: str, given: str = "") -> bool:
    environment = {**os.environ, "PATH": search_path()}
    done = subprocess.run(command, input=given, text=True, capture_output=True, env=environment)
    return done.returncode == 0
