"""Makes a link's two veth pairs behave as one cable: when one port goes down, so does the other.

An end in the wiring that loses its carrier has had its switch port shut. The opposite end is
then held down, until that carrier returns.
"""

import contextlib
import fcntl
import socket
import struct
from pathlib import Path

_RTMGRP_LINK = 1
_SIOCSIFFLAGS = 0x8914
_IFF_UP, _IFF_BROADCAST, _IFF_MULTICAST = 0x1, 0x2, 0x1000
#: The interface index in a netlink message about a link.
_INDEX = struct.Struct("20xi")


class CarrierWatch:
    def __init__(self) -> None:
        self._cables: dict[int, tuple[str, str]] = {}
        self._held: set[str] = set()
        self._events = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._events.bind((0, _RTMGRP_LINK))

    def add(self, a: str, b: str) -> None:
        for end in (a, b):
            self._cables[socket.if_nametoindex(end)] = (a, b)

    def run(self) -> None:
        while True:
            try:
                (index,) = _INDEX.unpack_from(self._events.recv(65536))
                cables = {self._cables[index]} if index in self._cables else set()
            except OSError:  # events were lost, so any cable may have changed
                cables = set(self._cables.copy().values())
            for a, b in cables:
                with contextlib.suppress(OSError):  # the link is being deleted
                    self._follow(a, b)
                    self._follow(b, a)

    def _follow(self, leader: str, follower: str) -> None:
        if leader in self._held:
            return
        lit = Path("/sys/class/net", leader, "carrier").read_text().strip() == "1"
        if lit == (follower in self._held):
            flags = _IFF_BROADCAST | _IFF_MULTICAST | (_IFF_UP if lit else 0)
            fcntl.ioctl(
                self._events, _SIOCSIFFLAGS, struct.pack("16sH22x", follower.encode(), flags)
            )
            self._held ^= {follower}
