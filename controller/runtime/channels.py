"""The switches' connections, with a queue each way so that neither reading nor sending blocks.

When a second connection claims an id, the first may be dead without our knowing, or two switches
may be set up alike. So the first is asked a question, and keeps its place only if it answers.
The second waits, and takes over as soon as the first ends.
"""

import contextlib
import logging
import socket
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from controller.openflow import wire
from controller.openflow.messages import Barrier, Outgoing, Reply
from controller.timing import Agenda

_ANSWER_WITHIN = 1.0
# Ryu's send queue blocks the sender when it holds 16 buffers.
_MOST_QUEUED = 8
_MOST_UNSENT_BYTES = 32 << 20
# So many bytes of rules take a millisecond or two to decode. Then the loop gets a turn.
_LONG = 8192
# But not once messages are this old: a tick would take switches that have answered for mute.
_BEHIND = 0.05

log = logging.getLogger("pareto-sdn")


@dataclass(eq=False)
class _Channel:
    datapath: Any
    unsent: bytearray = field(default_factory=bytearray)
    heard_at: float = 0.0
    #: A second connection that claims the same id, and when this one was last asked for it.
    rival: Any = None
    challenged_at: float = 0.0
    rival_is_logged: bool = False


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
            hang_up(channel.rival)
        channel.rival, channel.rival_is_logged = datapath, False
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

    def put(self, datapath: Any, arrived: float, messages: list[bytes]) -> None:
        for message in messages:
            for part in wire.in_parts(message, _LONG):
                self.unread.append((datapath, arrived, part))

    def take(self, now: float) -> Iterator[tuple[float, int, Reply]]:
        """The messages for one turn of the loop, each with its time of arrival and its switch."""
        while self.unread:
            datapath, arrived, message = self.unread.popleft()
            channel = self._channels.get(datapath.id)
            if channel is None or channel.datapath is not datapath:
                continue
            channel.heard_at = arrived
            try:
                reply = wire.decode(message)
            except ValueError as error:
                log.warning("switch %d: %s", datapath.id, error)
                reply = None
            if reply:
                yield arrived, datapath.id, reply
            if len(message) > _LONG and now - arrived < _BEHIND:
                return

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
        if not channel.rival_is_logged:
            channel.rival_is_logged = True
            log.error(
                "two switches claim datapath id %016x: the one at %s:%d stays, %s:%d is ignored",
                *(holder.id, *holder.address[:2], *channel.rival.address[:2]),
            )
        self._challenge(now, channel)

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
