"""The switches' connections, with a queue each way so that neither reading nor sending blocks.

When a second connection claims an id, the first may be dead without our knowing, or two switches
may be set up alike. So the first is asked a question, and keeps its place only if it answers.
The second waits, and takes over as soon as the first ends.
"""

import contextlib
import logging
import math
import socket
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from controller import framework
from controller.openflow import wire
from controller.openflow.messages import Barrier, Outgoing, Reply
from controller.timing import Agenda

_ANSWER_WITHIN = 1.0
# Ryu's send queue blocks the sender when it holds 16 buffers.
_MOST_QUEUED = 8
_MOST_UNSENT_BYTES = 32 << 20
# So many bytes of rules take a millisecond or two to decode. Then the loop gets a turn.
_LONG = 8192
# But not once messages are this old: a tick would take a switch that has answered for mute.
_BEHIND = 0.5
_REFUSAL_LASTS, _MOST_REFUSALS = 60.0, 1024

_plain_socket = framework.original("socket").socket

log = logging.getLogger("pareto-sdn")


@dataclass(eq=False)
class _Channel:
    datapath: Any
    unsent: bytearray = field(default_factory=bytearray)
    heard_at: float = 0.0
    #: A second connection that claims the same id, and when this one was last asked for it.
    rival: Any = None
    challenged_at: float = 0.0


class Refusals:
    """The connections that were turned away, for the log and the status. A switch tries again."""

    def __init__(self) -> None:
        #: By host and cause: when it was last refused.
        self._times: dict[tuple[str, str], float] = {}

    def add(self, address: tuple[str, int], cause: str) -> None:
        now, key = time.monotonic(), (address[0], cause)
        if key not in self._times and len(self.lately(now)) >= _MOST_REFUSALS:
            return
        if now > self._times.get(key, -math.inf) + _REFUSAL_LASTS:
            log.warning("refused a switch at %s: %s", *key)
        self._times[key] = now

    def lately(self, now: float) -> list[str]:
        self._times = {key: at for key, at in self._times.items() if now < at + _REFUSAL_LASTS}
        return [f"{host}: {cause}" for host, cause in self._times]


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
        self.refusals = Refusals()
        self._channels: dict[int, _Channel] = {}
        self._challenges: Agenda[_Channel] = Agenda()
        self._backed_up: set[int] = set()
        #: What the core has yet to hear, in order: the connection, the time of arrival, the bytes.
        self.unread: deque[tuple[Any, float, bytes]] = deque()

    def connected(self, now: float, datapath: Any) -> None:
        channel = self._channels.get(datapath.id)
        if not channel:
            self._channels[datapath.id] = _Channel(datapath)
            self.send(self._opened(now, datapath.id, datapath.address[0]))
            return
        if channel.rival:
            hang_up(channel.rival.socket)
        channel.rival = datapath
        self._challenge(now, channel)

    def disconnected(self, now: float, datapath: Any) -> None:
        channel = self._channels.get(datapath.id)
        if not channel or datapath not in (channel.datapath, channel.rival):
            return
        self._challenges.cancel(channel)
        rival, channel.rival = channel.rival, None
        if datapath is channel.datapath:
            del self._channels[datapath.id]
            self.send(self._closed(now, datapath.id))
            if rival:
                self.connected(now, rival)

    def keep_only(self, now: float, allowed: Callable[[int], bool]) -> None:
        for channel in [each for switch, each in self._channels.items() if not allowed(switch)]:
            if channel.rival:
                self._drop(now, channel.rival)
            self._drop(now, channel.datapath)

    def descriptors(self, switches: Iterable[int]) -> set[int]:
        channels = filter(None, map(self._channels.get, switches))
        return {channel.datapath.socket.fileno() for channel in channels}

    def put(self, datapath: Any, arrived: float, messages: list[bytes]) -> None:
        for message in messages:
            for part in wire.in_parts(message, _LONG) if len(message) > _LONG else (message,):
                self.unread.append((datapath, arrived, part))

    def put_auxiliary(self, auxiliary: Any, arrived: float, messages: list[bytes]) -> None:
        """We send nothing over an auxiliary connection, but a switch may send its packets."""
        channel = self._channels.get(auxiliary.id)
        if channel and channel.datapath.address[0] == auxiliary.address[0]:
            self.put(channel.datapath, arrived, list(filter(wire.is_packet_in, messages)))

    def take(self, now: float) -> Iterator[tuple[float, int, Reply]]:
        """The messages for one turn of the loop, each with its time of arrival and its switch.

        A turn has room for one long message. Only what a switch says after its own next one waits.
        """
        later, waiting, has_room = [], set(), True
        try:
            while self.unread:
                datapath, arrived, message = entry = self.unread.popleft()
                channel = self._channels.get(datapath.id)
                if channel is None or channel.datapath is not datapath:
                    continue
                channel.heard_at = arrived
                is_long = len(message) > _LONG and now - arrived < _BEHIND
                if (is_long and not has_room) or channel in waiting:
                    later.append(entry)
                    waiting.add(channel)
                    continue
                has_room &= not is_long
                try:
                    reply = wire.decode(message)
                except ValueError as error:
                    log.warning("switch %d: %s", datapath.id, error)
                    reply = None
                if reply:
                    yield arrived, datapath.id, reply
        finally:
            self.unread.extendleft(reversed(later))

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
        for _, channel in self._challenges.take_due(now):
            self._judge(now, channel)

    def _challenge(self, now: float, channel: _Channel) -> None:
        channel.challenged_at = now
        self._challenges.reschedule(now + _ANSWER_WITHIN, channel)
        self.send([(channel.datapath.id, Barrier(0))])

    def _judge(self, now: float, channel: _Channel) -> None:
        holder = channel.datapath
        if channel.heard_at < channel.challenged_at:
            self._drop(now, holder)
            return
        cause = f"two switches claim datapath id {holder.id:016x}"
        self.refusals.add(channel.rival.address, f"{cause}: the one at {holder.address[0]} stays")
        self._challenge(now, channel)

    def _drop(self, now: float, datapath: Any) -> None:
        hang_up(datapath.socket)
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


def hang_up(peer: Any) -> None:
    """Ryu's own `close` posts an event, which could block on the queue that we are serving."""
    with contextlib.suppress(OSError, ValueError):
        # Below any TLS layer, whose shutdown would wait for the peer.
        # It takes no new descriptor, as none may be left.
        plain = _plain_socket(fileno=peer.fileno())
        try:
            plain.shutdown(socket.SHUT_RDWR)
        finally:
            plain.detach()
