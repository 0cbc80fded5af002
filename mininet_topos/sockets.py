"""What the lab's servers, clients and relay all do with sockets."""

import contextlib
import socket
import struct
import threading
from collections.abc import Callable

_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33
#: Asks for the time at which the kernel got each packet, which comes as a `TIMESPEC`.
SO_TIMESTAMPNS = 35
TIMESPEC = struct.Struct("ll")


def in_background(task: Callable[..., object], *arguments: object) -> threading.Thread:
    """Run a task that ends, quietly, when its socket does."""

    def run() -> None:
        with contextlib.suppress(OSError):
            task(*arguments)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    return thread


def hang_up(connection: socket.socket) -> None:
    """Close a socket, and wake the threads that wait on it."""
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()


def enlarge_buffers(connection: socket.socket) -> None:
    """Or a reader that is kept waiting would lose packets that the network delivered.

    The size is forced, so that the machine's own limit can be left alone.
    """
    for option in (_SO_SNDBUFFORCE, _SO_RCVBUFFORCE):
        with contextlib.suppress(PermissionError):
            connection.setsockopt(socket.SOL_SOCKET, option, 8 << 20)
