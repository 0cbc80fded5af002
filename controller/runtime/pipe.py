"""Python values over a socket pair, between the controller and its own worker process."""

import pickle
import socket
from typing import Any


def pack(value: object) -> bytes:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return len(data).to_bytes(4) + data


def receive(end: socket.socket) -> Any:
    """Raises EOFError once the other side is gone."""
    return pickle.loads(_read(end, int.from_bytes(_read(end, 4))))


def _read(end: socket.socket, size: int) -> bytearray:
    data = bytearray()
    while len(data) < size:
        part = end.recv(size - len(data))
        if not part:
            raise EOFError
        data += part
    return data
