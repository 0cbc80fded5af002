"""Socket buffers beyond the machine's limit, so that the limit itself can be left alone."""

import contextlib
import socket

_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33


def enlarge_buffers(connection: socket.socket) -> None:
    """Or a reader that is kept waiting would lose packets that the network delivered."""
    for option in (_SO_SNDBUFFORCE, _SO_RCVBUFFORCE):
        with contextlib.suppress(PermissionError):
            connection.setsockopt(socket.SOL_SOCKET, option, 8 << 20)
