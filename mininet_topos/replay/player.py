"""The process that sends and receives a replay's datagrams, in the hosts' namespaces.

It is one thread, in a process of its own, so that nothing the caller does can hold a packet up.
"""

import heapq
import itertools
import math
import pickle
import random
import socket
import struct
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mininet_topos.isolation.sandbox import socket_of
from mininet_topos.priority import real_time_turns
from mininet_topos.sockets import SO_TIMESTAMPNS, TIMESPEC, enlarge_buffers

#: In bytes, with every header: 100 of them a second are 1 Mbit/s.
FRAME = 1250
PORT = 7100
#: In seconds. A packet that is later than this is not sent, as a burst would overflow a queue.
LATE = 0.025

_PAYLOAD = FRAME - 14 - 20 - 8
#: The order's mark, the stream's number, the second, and the nanosecond of sending.
_HEADER = struct.Struct("!IIIQ")
#: In seconds: from the announcement to the start, and between two looks at what has arrived.
_LEAD, _READ_EVERY = 0.05, 0.02


class Stream(NamedTuple):
    #: Processes in the two hosts' namespaces.
    sender: int
    receiver: int
    address: str
    #: From each time on, so many packets a second.
    rates: Sequence[tuple[float, float]]


class Order(NamedTuple):
    streams: Sequence[Stream]
    seconds: float
    #: The longest that a packet can be on its way.
    patience: float
    seed: int


@dataclass(slots=True)
class Tally:
    """Of the packets that one stream had to send in one second."""

    sent: int = 0
    unsent: int = 0
    received: int = 0
    #: In seconds.
    total_delay: float = 0.0
    highest_delay: float = 0.0


def departures(rates: Sequence[tuple[float, float]], end: float, phase: float) -> Iterator[float]:
    """Evenly spaced. The first leaves once `phase` of a packet is due, so streams do not align."""
    owed = phase
    for (start, rate), (stop, _) in itertools.pairwise([*rates, (end, 0.0)]):
        due = rate * max(min(stop, end) - start, 0.0)
        packets = max(math.ceil(due - owed), 0)
        yield from (start + (owed + number) / rate for number in range(packets))
        owed += packets - due


class _Player:
    def __init__(self, order: Order) -> None:
        self._order, self._mark, self._on_the_way = order, random.getrandbits(32), 0
        self.tallies = defaultdict[tuple[int, int], Tally](Tally)
        self._senders = {pid: _udp(pid) for pid in {each.sender for each in order.streams}}
        self._receivers = [_udp(pid) for pid in {each.receiver for each in order.streams}]
        for receiver in self._receivers:
            receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
            receiver.bind(("", PORT))

    def play(self) -> None:
        order, draw = self._order, random.Random(self._order.seed).random
        timetables = [
            zip(departures(each.rates, order.seconds, draw()), itertools.repeat(number))
            for number, each in enumerate(order.streams)
        ]
        read_at = start = time.monotonic() + _LEAD
        print(start, flush=True)
        for (due, number), _ in zip(heapq.merge(*timetables), real_time_turns(), strict=False):
            if (early := start + due - time.monotonic()) > 0:
                time.sleep(early)
            now = time.monotonic()
            self._send(number, int(due), is_late=now - start - due > LATE)
            if now > read_at:
                self._read()
                read_at = now + _READ_EVERY
        deadline = time.monotonic() + order.patience
        while self._on_the_way > 0 and time.monotonic() < deadline:
            time.sleep(_READ_EVERY)
            self._read()

    def _send(self, number: int, second: int, is_late: bool) -> None:
        stream, tally = self._order.streams[number], self.tallies[number, second]
        if not is_late:
            data = _HEADER.pack(self._mark, number, second, time.time_ns()).ljust(_PAYLOAD, b".")
            with suppress(OSError):
                self._senders[stream.sender].sendto(data, (stream.address, PORT))
                tally.sent += 1
                self._on_the_way += 1
                return
        tally.unsent += 1

    def _read(self) -> None:
        for receiver in self._receivers:
            with suppress(BlockingIOError):
                while True:
                    data, ((_, _, stamp),), _, _ = receiver.recvmsg(_HEADER.size, 64)
                    self._count(data.ljust(_HEADER.size), *TIMESPEC.unpack(stamp))

    def _count(self, data: bytes, seconds: int, nanoseconds: int) -> None:
        mark, number, second, sent_at = _HEADER.unpack(data)
        if mark == self._mark:  # and not a straggler of an earlier order
            tally, delay = self.tallies[number, second], (seconds * 10**9 + nanoseconds - sent_at)
            tally.received += 1
            tally.total_delay += delay / 1e9
            tally.highest_delay = max(tally.highest_delay, delay / 1e9)
            self._on_the_way -= 1


def _udp(pid: int) -> socket.socket:
    udp = socket_of(pid, socket.AF_INET, socket.SOCK_DGRAM)
    udp.setblocking(False)
    enlarge_buffers(udp)
    return udp


def main() -> None:
    """The file holds the order, and afterwards the tallies by stream and second."""
    file = Path(sys.argv[1])
    player = _Player(pickle.loads(file.read_bytes()))
    player.play()
    file.write_bytes(pickle.dumps(dict(player.tallies)))
