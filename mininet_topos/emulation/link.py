"""Links with a delay, a capacity and a loss that are really enforced.

A link between switches is two veth pairs that meet in one namespace, the wiring:

    s1-eth2 ---- w1a   (netem, or the relay)   w1b ---- s2-eth1

So Open vSwitch never sees, or resets, the shaping. A link to a host is a plain veth pair.
"""

import itertools
import json
import subprocess
import sys
from typing import Any, ClassVar

from mininet.link import Intf, Link

from mininet_topos.emulation.shaping import Shape, redirect_commands
from mininet_topos.isolation.namespace import NetworkNamespace, run_batch
from mininet_topos.machine import LabError, has_netem

# The kernel reports a veth's lost carrier up to a second late if its peer has the same index,
# which happens easily across namespaces. Indexes from here up meet no automatic one.
_indexes = itertools.count(1_000_000)


class Wiring(NetworkNamespace):
    """The middle of every link, and the process that looks after it."""

    def __init__(self) -> None:
        super().__init__("wiring")
        self.links = 0
        self._numbers = itertools.count(1)
        self._netem = has_netem()
        command = [sys.executable, "-P", "-m", "mininet_topos.emulation.relay"]
        self._relay = self.spawn(command, stdin=subprocess.PIPE, stderr=None)

    def connect(self, ports: tuple[str, str]) -> tuple[str, str]:
        """Make two ports, described as for `ip link add`, and return the ends that face them."""
        number = next(self._numbers)
        a, b = ends = (f"w{number}a", f"w{number}b")
        lines = []
        for port, end in zip(ports, ends, strict=True):
            lines += [_add_veth(port, f"name {end} netns {self.pid}"), f"link set {end} up"]
        self.batch("ip", lines)
        if self._netem:
            self.batch("tc", [*redirect_commands(a, b), *redirect_commands(b, a)])
        self._tell("watch", a, b)
        self.links += 1
        return ends

    def shape(self, entrance: str, exit: str, shape: Shape) -> None:
        if not self._netem:
            self._tell("carry", entrance, exit, *shape)
            return
        try:
            self.batch("tc", shape.netem_commands(exit))
        except LabError as refusal:
            link = f"a link of {shape.mbps:g} Mbit/s and {shape.delay_ms:g} ms"
            raise LabError(f"tc cannot make {link} on this machine.") from refusal

    def terminate(self) -> None:
        self._relay.kill()
        self._relay.communicate()
        super().terminate()

    def _tell(self, *order: object) -> None:
        assert self._relay.stdin and self._relay.stdout
        print(json.dumps(order), file=self._relay.stdin, flush=True)
        if not self._relay.stdout.readline():
            raise LabError("the relay that carries the links has stopped")


class _ReadyIntf(Intf):
    """Made with its address and already up, which saves four `ifconfig` runs for each port."""

    def config(self, **params: Any) -> Any:
        return super().config(**{"up": None, **params})


class LabLink(Link):
    """A link between switches. `shapes` holds the direction from the first, then the reverse."""

    _wiring: ClassVar[Wiring | None] = None

    def __init__(
        self,
        node1: Any,
        node2: Any,
        delay_ms: float = 0.0,
        mbps: float = 10_000.0,
        loss: float = 0.0,
        **params: Any,
    ) -> None:
        self.wiring = LabLink._wiring = LabLink._wiring or Wiring()
        self.shapes = [Shape(delay_ms, mbps, loss)] * 2
        self._silent = False
        super().__init__(node1, node2, **{**params, "intf": _ReadyIntf})
        self._enforce()

    def makeIntfPair(
        self, name1: str, name2: str, mac1: str, mac2: str, node1: Any, node2: Any, **_: Any
    ) -> None:
        self._ends = self.wiring.connect((_port(name1, mac1, node1), _port(name2, mac2, node2)))

    def change(self, sender: Any = None, **values: float) -> None:
        """Set fields of `Shape`: both ways, or only away from the node `sender`.

        If the values are refused, the link stays as it was.
        """
        before = list(self.shapes)
        for direction, port in enumerate((self.intf1, self.intf2)):
            if sender in (None, port.node):
                self.shapes[direction] = self.shapes[direction]._replace(**values)
        try:
            self._enforce()
        except LabError:
            self.shapes = before
            self._enforce()
            raise

    def set_silent(self, silent: bool) -> None:
        """A silent link loses every frame, while its ports stay up."""
        self._silent = silent
        self._enforce()

    def set_up(self, up: bool) -> None:
        """Like Mininet's `link` command, but at both ends at once."""
        ports = (self.intf1, self.intf2)
        for port in ports:
            port.node.sendCmd("ip link set", port, "up" if up else "down")
        for port in ports:
            port.node.waitOutput()

    def delete(self) -> None:
        super().delete()
        self.wiring.links -= 1
        if not self.wiring.links:
            self.wiring.terminate()
            LabLink._wiring = None

    def _enforce(self) -> None:
        for (entrance, exit), shape in zip(
            (self._ends, self._ends[::-1]), self.shapes, strict=True
        ):
            self.wiring.shape(entrance, exit, shape._replace(loss=1.0) if self._silent else shape)


class HostLink(Link):
    """A link from a host, its first node, to a switch."""

    def __init__(self, node1: Any, node2: Any, **params: Any) -> None:
        super().__init__(node1, node2, **{**params, "cls2": _ReadyIntf})
        # Nothing outside the kernel's own path would fill in an offloaded checksum.
        node1.cmd("ethtool --offload", self.intf1, "tx off")

    def makeIntfPair(
        self, name1: str, name2: str, mac1: str, mac2: str, node1: Any, node2: Any, **_: Any
    ) -> None:
        run_batch(["ip"], [_add_veth(_port(name2, mac2, node2), _port(name1, mac1, node1))])


def _add_veth(port: str, peer: str) -> str:
    return f"link add {port} index {next(_indexes)} up type veth peer {peer}"


def _port(name: str, mac: str | None, node: Any) -> str:
    return f"name {name} netns {node.pid}" + (f" address {mac}" if mac else "")
