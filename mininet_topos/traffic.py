"""Echo servers and the clients that check traffic, on sockets that belong to the lab's hosts."""

import contextlib
import itertools
import random
import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Self

from mininet_topos.priority import real_time_turns
from mininet_topos.sockets import enlarge_buffers, hang_up, in_background

ECHO_PORT = 7000
_IPV4_IN_IPV6 = "::ffff:"

#: A stream's datagram starts with its number. The echo is followed by the server's name.
_NUMBER = struct.Struct("!Q")
#: `tcpi_min_rtt` in Linux's `struct tcp_info`, in microseconds.
_LEAST_ROUND_TRIP = struct.Struct("148xI")


class EchoServer:
    """Over TCP it sends its name on a line and then echoes. Over UDP it appends its name."""

    def __init__(self, name: str, tcp: socket.socket, udp: socket.socket, port: int) -> None:
        self._name = name.encode()
        self._sockets = {tcp, udp}
        #: The addresses that TCP connections and datagrams came from.
        self.clients: set[str] = set()
        tcp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        for listener in (tcp, udp):
            listener.bind(("", port))
        tcp.listen(128)
        enlarge_buffers(udp)
        in_background(self._accept, tcp)
        in_background(self._answer, udp)

    def close(self) -> None:
        for connection in self._sockets.copy():
            hang_up(connection)

    def _accept(self, listener: socket.socket) -> None:
        while True:
            connection, client = listener.accept()
            self.clients.add(client[0].removeprefix(_IPV4_IN_IPV6))
            self._sockets.add(connection)
            in_background(self._echo, connection)

    def _echo(self, connection: socket.socket) -> None:
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.sendall(self._name + b"\n")
            while data := connection.recv(65536):
                connection.sendall(data)
        finally:
            self._sockets.discard(connection)
            connection.close()

    def _answer(self, udp: socket.socket) -> None:
        for _ in real_time_turns():
            data, client = udp.recvfrom(65536)
            if client is None:
                return
            self.clients.add(client[0].removeprefix(_IPV4_IN_IPV6))
            with contextlib.suppress(OSError):  # the host is cut off for now
                udp.sendto(data + b"\n" + self._name, client)


class EchoConnection:
    """A TCP connection to an echo server."""

    def __init__(self, tcp: socket.socket, address: str, port: int, timeout: float) -> None:
        self._socket = tcp
        try:
            tcp.settimeout(timeout)
            tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            tcp.connect((address, port))
            greeting = b""
            while not greeting.endswith(b"\n"):
                greeting += self._read(1)
        except OSError:
            tcp.close()
            raise
        #: The name of the host that answered.
        self.server = greeting.decode().strip()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        hang_up(self._socket)

    def round_trip(self) -> float:
        """The seconds that one byte takes there and back."""
        start = time.monotonic()
        self._socket.sendall(b"?")
        self._read(1)
        return time.monotonic() - start

    def least_round_trip(self) -> float:
        """The seconds until the quickest acknowledgement so far, which no busy program delays."""
        info = self._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _LEAST_ROUND_TRIP.size)
        return int(_LEAST_ROUND_TRIP.unpack(info)[0]) / 1e6

    def transfer(self, size: int) -> float:
        """Send random bytes, check that the same come back, and return the seconds it took."""
        data = random.Random(size).randbytes(size)
        start = time.monotonic()
        with ThreadPoolExecutor(1) as sender:
            sending = sender.submit(self._write, data)
            echo = self._read(size)
            sending.result()
        if echo != data:
            raise ConnectionError(f"the data came back from {self.server} changed")
        return time.monotonic() - start

    def _write(self, data: bytes) -> None:
        # In pieces, because the timeout of `sendall` covers the whole call.
        for start in range(0, len(data), 65536):
            self._socket.sendall(data[start : start + 65536])

    def _read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            piece = self._socket.recv(min(size - len(data), 1 << 20))
            if not piece:
                raise ConnectionError("the server closed the connection")
            data += piece
        return bytes(data)


class StreamReport(NamedTuple):
    sent: int
    #: Lost on the way there or on the way back.
    lost: int
    duplicates: int
    #: Seconds of traffic in the longest run of lost datagrams; 0 if none was lost.
    longest_gap: float
    #: The hosts that answered, in order, with one entry for each change.
    servers: tuple[str, ...]
    #: Seconds, for each datagram that came back, in the order of sending.
    round_trips: tuple[float, ...]
    #: The most seconds that the sender itself fell behind. It then sends in a burst.
    sender_lag: float


class Stream:
    """Numbered UDP datagrams at a steady rate, to an echo server and back."""

    def __init__(self, udp: socket.socket, rate: float, size: int, seconds: float) -> None:
        self._socket = udp
        self._interval = 1 / rate
        self._size = max(size, _NUMBER.size)
        self._sent_at: list[float] = []
        self._echoes: dict[int, tuple[float, str]] = {}
        self._duplicates = 0
        self._stopping = threading.Event()
        enlarge_buffers(udp)
        in_background(self._receive)
        self._sender = in_background(self._send, round(seconds * rate))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def received(self) -> int:
        return len(self._echoes)

    def wait_flowing(self, count: int = 50, timeout: float = 20) -> None:
        """Wait until `count` datagrams that are sent from now on have come back."""
        first = len(self._sent_at)
        deadline = time.monotonic() + timeout
        while sum(number in self._echoes for number in range(first, len(self._sent_at))) < count:
            if time.monotonic() > deadline:
                raise TimeoutError(f"a stream's datagrams did not come back within {timeout:g} s")
            time.sleep(0.02)

    def stop(self, patience: float = 1.0) -> StreamReport:
        """Stop sending, give what is in flight `patience` seconds to return, and report."""
        self._stopping.set()
        self._sender.join()
        deadline = time.monotonic() + patience
        while len(self._sent_at) - 1 not in self._echoes and time.monotonic() < deadline:
            time.sleep(0.005)
        self.close()
        echoes = sorted(self._echoes.copy().items())
        return StreamReport(
            sent=len(self._sent_at),
            lost=len(self._sent_at) - len(echoes),
            duplicates=self._duplicates,
            longest_gap=longest_run([n for n, _ in echoes], len(self._sent_at)) * self._interval,
            servers=tuple(name for name, _ in itertools.groupby(name for _, (_, name) in echoes)),
            round_trips=tuple(at - self._sent_at[number] for number, (at, _) in echoes),
            sender_lag=max(
                (at - self._sent_at[0] - n * self._interval for n, at in enumerate(self._sent_at)),
                default=0.0,
            ),
        )

    def close(self) -> None:
        self._stopping.set()
        hang_up(self._socket)

    def _send(self, count: int) -> None:
        start = time.monotonic()
        for number, _ in zip(range(count), real_time_turns(), strict=False):
            if self._stopping.wait(start + number * self._interval - time.monotonic()):
                return
            self._sent_at.append(time.monotonic())
            with contextlib.suppress(OSError):  # an ICMP error; the datagram counts as lost
                self._socket.send(_NUMBER.pack(number).ljust(self._size, b"."))

    def _receive(self) -> None:
        for _ in real_time_turns():
            if self._socket.fileno() < 0:
                return
            with contextlib.suppress(OSError, struct.error):  # an ICMP error, or not an echo
                echo, server = self._socket.recvfrom(65536)
                if server is None:  # hung up
                    return
                (number,) = _NUMBER.unpack_from(echo)
                if number in self._echoes:
                    self._duplicates += 1
                else:
                    self._echoes[number] = (time.monotonic(), echo[self._size + 1 :].decode())


def longest_run(received: list[int], sent: int) -> int:
    """The most consecutive numbers below `sent` that are missing from a sorted list."""
    return max(after - before - 1 for before, after in itertools.pairwise([-1, *received, sent]))
