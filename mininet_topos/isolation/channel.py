"""Calls the methods of an object that lives in another process.

A request is a method's name and its arguments, and the reply is its result or a `LabError`. Both
are pickled. The caller's proxy has the type of the object itself, so mypy checks each call.
"""

import os
import threading
import traceback
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from typing import Any

from mininet_topos.machine import LabError


class FileDescriptor(int):
    """A result that is an open file. It passes to the caller, who must close it."""


class Proxy:
    """Stands in for the object that `answer` serves; cast it to that class. Threads take turns."""

    def __init__(self, channel: Connection) -> None:
        self._channel = channel
        self._lock = threading.Lock()

    def __getattr__(self, method: str) -> Any:
        if method.startswith("_"):
            raise AttributeError(method)
        return partial(self._call, method)

    def _call(self, method: str, /, *arguments: object, **keywords: object) -> object:
        with self._lock:
            try:
                self._channel.send((method, arguments, keywords))
                reply = self._channel.recv()
                if isinstance(reply, FileDescriptor):
                    reply = FileDescriptor(recv_handle(self._channel))
            except (EOFError, OSError):
                raise LabError("the lab has stopped") from None
        if isinstance(reply, LabError):
            raise reply
        return reply


def answer(channel: Connection, served: object) -> None:
    """Wait for one request, and reply to it. Raises `EOFError` once the caller has gone."""
    method, arguments, keywords = channel.recv()
    try:
        reply = getattr(served, method)(*arguments, **keywords)
    except LabError as error:
        reply = error
    except Exception as error:
        reply = LabError(f"the lab could not {method.replace('_', ' ')}: {error}")
        reply.add_note(traceback.format_exc())
    channel.send(reply)
    if isinstance(reply, FileDescriptor):
        send_handle(channel, reply, 0)
        os.close(reply)
