"""The switches' connections: which one speaks for a datapath id, and sending without blocking.

When a second connection claims an id, the first may be dead without our knowing, or two switches
may be set up alike. So the first is asked a question, and keeps its place only if it answers.
The second waits, and takes over as soon as the first ends.
"""

import contextlib
import logging
import socket
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from controller.openflow import wire
from controller.openflow.messages import Barrier, Outgoing

_ANSWER_WITHIN = 1.0
# Ryu's send queue blocks the sender when it holds 16 buffers.
_MOST_QUEUED = 8
_MOST_UNSENT_BYTES = 32 << 20

log = logging.getLogger("pareto-sdn")


@dataclass(eq=False)
class _Channel:
    datapath: Any
    unsent: bytearray = field(default_factory=bytearray)
    heard_at: float = 0.0


@dataclass
class _Rival:
    datapath: Any
    challenged_at: float
    reported: bool = False


class Channels:
    """`opened` and `closed` are told the time and the switch whenever its connection changes.

    `opened` is also told the switch's address.
    """

    def __init__(
        self,
        opened: Callable[[float, int, str], Outgoing],
        closed: Callable[[float, int], Outgoing],
    ) -> None:
        self._opened, self._closed = opened, closed
        self._channels: dict[int, _Channel] = {}
        self._rivals: dict[int, _Rival] = {}
        self._backed_up: set[int] = set()

    def connected(self, now: float, datapath: Any) -> None:
        switch = datapath.id
        if switch not in self._channels:
            self._channels[switch] = _Channel(datapath)
            self.send(self._opened(now, switch, datapath.address[0]))
            return
        if earlier := self._rivals.get(switch):
            hang_up(earlier.datapath)
        self._rivals[switch] = _Rival(datapath, now)
        self.send([(switch, Barrier(0))])

    def disconnected(self, now: float, datapath: Any) -> None:
        switch = datapath.id
        if switch in self._rivals and self._rivals[switch].datapath is datapath:
            del self._rivals[switch]
        elif switch in self._channels and self._channels[switch].datapath is datapath:
            del self._channels[switch]
            self.send(self._closed(now, switch))
            if rival := self._rivals.pop(switch, None):
                self.connected(now, rival.datapath)

    def hear(self, now: float, datapath: Any) -> bool:
        """Whether a message on this connection counts."""
        channel = self._channels.get(datapath.id)
        if channel is None or channel.datapath is not datapath:
            return False
        channel.heard_at = now
        return True

    def keep_only(self, now: float, allowed: Callable[[int], bool]) -> None:
        for switch in [switch for switch in self._channels if not allowed(switch)]:
            if switch in self._rivals:
                self._drop(now, self._rivals[switch].datapath)
            self._drop(now, self._channels[switch].datapath)

    def send(self, outgoing: Outgoing) -> None:
        """A switch's messages are written together, so that it is woken once."""
        batches: defaultdict[int, list[bytes]] = defaultdict(list)
        for switch, message in outgoing:
            batches[switch].append(wire.encode(message))
        for switch, batch in batches.items():
            if channel := self._channels.get(switch):
                channel.unsent += b"".join(batch)
                self._write(channel)

    def tick(self, now: float) -> None:
        backed_up, self._backed_up = self._backed_up, set()
        for channel in filter(None, map(self._channels.get, backed_up)):
            if len(channel.unsent) > _MOST_UNSENT_BYTES:
                log.warning("switch %d does not read what it is sent", channel.datapath.id)
                self._drop(now, channel.datapath)
            elif channel.unsent:
                self._write(channel)
        for switch, rival in list(self._rivals.items()):
            if now >= rival.challenged_at + _ANSWER_WITHIN:
                self._judge(now, self._channels[switch], rival)

    def _judge(self, now: float, channel: _Channel, rival: _Rival) -> None:
        holder = channel.datapath
        if channel.heard_at < rival.challenged_at:
            self._drop(now, holder)
            return
        if not rival.reported:
            log.error(
                "two switches claim datapath id %016x: the one at %s:%d stays, %s:%d is ignored",
                *(holder.id, *holder.address[:2], *rival.datapath.address[:2]),
            )
        rival.challenged_at, rival.reported = now, True
        self.send([(holder.id, Barrier(0))])

    def _drop(self, now: float, datapath: Any) -> None:
        hang_up(datapath)
        self.disconnected(now, datapath)

    def _write(self, channel: _Channel) -> None:
        queue = channel.datapath.send_q
        if queue is not None and not queue.qsize():
            del channel.unsent[: channel.datapath.socket.send_at_once(channel.unsent)]
        if not channel.unsent:
            return
        if queue is not None and queue.qsize() >= _MOST_QUEUED:
            self._backed_up.add(channel.datapath.id)
        else:
            data, channel.unsent = channel.unsent, bytearray()
            channel.datapath.send(data)


def hang_up(datapath: Any) -> None:
    """Ryu's own `close` posts an event, which could block on the queue that we are serving."""
    with contextlib.suppress(OSError, ValueError):
        # Below any TLS layer, whose shutdown would wait for the peer.
        plain = socket.fromfd(datapath.socket.fileno(), socket.AF_INET, socket.SOCK_STREAM)
        with plain:
            plain.shutdown(socket.SHUT_RDWR)
