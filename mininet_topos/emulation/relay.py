"""The process in the middle of the links: it delays, paces and drops frames where netem is missing.

One packet socket reads every link, and one heap holds every frame in flight. A frame's time
counts from the kernel's own timestamp, so waiting for this process is not added to its delay.
Orders arrive on standard input, a JSON list to a line, and each is answered with an empty line.
"""

import contextlib
import heapq
import itertools
import json
import os
import random
import select
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from mininet_topos.emulation.carrier import CarrierWatch
from mininet_topos.emulation.shaping import ETHERNET_HEADER, Shape
from mininet_topos.priority import real_time_turns
from mininet_topos.sockets import SO_TIMESTAMPNS, TIMESPEC, enlarge_buffers

# From Linux's headers; the socket module lacks them.
_ETH_P_ALL = 3
_SOL_PACKET, _PACKET_AUXDATA, _PACKET_IGNORE_OUTGOING = 263, 8, 23
_TP_STATUS_VLAN_VALID = 0x10

_AUXDATA = struct.Struct("I12xHH")
#: Frames read in one go, before those that are due get their turn.
_BATCH = 16
#: In seconds: the most that a frame is sent ahead of its time, and the steps of finding how much.
_MOST_LEAD, _LEAD_STEP = 100e-6, 1e-6


@dataclass
class RelayedDirection:
    """One direction of a link: a queue, a transmitter and a length of fibre."""

    exit: str
    shape: Shape
    chance: Callable[[], float]
    busy_until: float = 0.0
    last_arrival: float = 0.0

    def arrival(self, now: float, size: int) -> float | None:
        """When a frame that enters now comes out; None if it is lost."""
        shape = self.shape
        if size > shape.mtu + ETHERNET_HEADER or (shape.loss and self.chance() < shape.loss):
            return None
        rate = shape.bytes_per_second
        sent = max(now, self.busy_until) + size / rate
        if (sent - now) * rate > shape.queue_bytes:
            return None
        self.busy_until = sent
        self.last_arrival = max(now + shape.delay_ms / 1000, self.last_arrival) + size / rate
        return self.last_arrival


class Relay:
    def __init__(self) -> None:
        self._directions: dict[str, RelayedDirection] = {}
        self._in_flight: list[tuple[float, int, bytes, str]] = []
        self._order = itertools.count()
        #: How late this thread usually wakes, which would otherwise add to every link's delay.
        self._lead = 0.0
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ETH_P_ALL))
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self._socket.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        self._socket.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        enlarge_buffers(self._socket)

    def carry(self, entrance: str, exit: str, shape: Shape) -> None:
        if entrance in self._directions:
            self._directions[entrance].shape = shape
        else:
            self._directions[entrance] = RelayedDirection(
                exit, shape, random.Random(entrance).random
            )

    def run(self) -> None:
        for _ in real_time_turns():
            wait = self._deliver()
            # Unlike poll and epoll, select can wait for less than a millisecond.
            if select.select([self._socket], [], [], wait)[0]:
                self._receive()

    def _receive(self) -> None:
        clock_offset = time.time() - time.monotonic()
        for _ in range(_BATCH):
            try:
                frame, (stamp, details), _, sender = self._socket.recvmsg(16384, 128)
            except BlockingIOError:
                return
            direction = self._directions.get(sender[0])
            if direction is None:
                continue
            seconds, nanoseconds = TIMESPEC.unpack(stamp[2])
            entered = min(seconds + nanoseconds / 1e9 - clock_offset, time.monotonic())
            status, vlan, tag_type = _AUXDATA.unpack(details[2])
            if status & _TP_STATUS_VLAN_VALID:  # the kernel took the tag off
                frame = frame[:12] + struct.pack("!HH", tag_type, vlan) + frame[12:]
            due = direction.arrival(entered, len(frame))
            if due is not None:
                heapq.heappush(self._in_flight, (due, next(self._order), frame, direction.exit))

    def _deliver(self) -> float | None:
        """Send the frames that are due, and return the time until the next one."""
        while self._in_flight:
            early = self._in_flight[0][0] - time.monotonic()
            if early > self._lead:
                return early - self._lead
            step = -_LEAD_STEP if early > 0 else _LEAD_STEP
            self._lead = min(max(self._lead + step, 0.0), _MOST_LEAD)
            _, _, frame, exit = heapq.heappop(self._in_flight)
            with contextlib.suppress(OSError):  # the link was cut with the frame on it
                self._socket.sendto(frame, (exit, 0))
        return None


def _keep_running(task: Callable[[], None]) -> None:
    """Run a task in a thread, and end the process if it fails, so that the failure shows."""

    def run() -> None:
        try:
            task()
        except Exception as error:
            sys.excepthook(type(error), error, error.__traceback__)
            os._exit(1)

    threading.Thread(target=run, daemon=True).start()


def main() -> None:
    watch = CarrierWatch()
    _keep_running(watch.run)
    relay = None
    for line in sys.stdin:
        order, a, b, *values = json.loads(line)
        if order == "watch":
            watch.add(a, b)
        else:
            if relay is None:
                relay = Relay()
                _keep_running(relay.run)
            relay.carry(a, b, Shape(*values))
        print(flush=True)


if __name__ == "__main__":
    main()
