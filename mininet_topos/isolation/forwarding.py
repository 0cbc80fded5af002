"""Offers a port inside the lab on the user's own loopback."""

import socket
from collections.abc import Callable

from mininet_topos.machine import LabError
from mininet_topos.sockets import hang_up, in_background


class Forwarder:
    def __init__(self, port: int, connect: Callable[[], socket.socket]) -> None:
        self._connect = connect
        try:
            self._listener = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            reason = (error.strerror or "").partition(" (")[0].lower()
            raise LabError(f"Cannot listen on 127.0.0.1:{port}: {reason}.") from None
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        in_background(self._accept)

    def close(self) -> None:
        hang_up(self._listener)

    def _accept(self) -> None:
        while True:
            in_background(self._join, self._listener.accept()[0])

    def _join(self, client: socket.socket) -> None:
        with client, self._connect() as server:
            server.settimeout(None)
            requests = in_background(_copy, client, server)
            try:
                _copy(server, client)
            finally:
                hang_up(client)
                requests.join()


def _copy(source: socket.socket, sink: socket.socket) -> None:
    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    try:
        while data := source.recv(65536):
            sink.sendall(data)
    finally:
        sink.shutdown(socket.SHUT_WR)
