"""The hosting framework, Ryu or its fork os-ken, and the repairs that it needs.

Whichever manager is running has been imported before this module, and that decides.
"""

import importlib
import importlib.metadata
import logging
import socket
import sys
import time
from collections.abc import Callable
from typing import Any

import eventlet
import eventlet.hubs
import eventlet.patcher
import eventlet.queue
import eventlet.tpool
import eventlet.wsgi

_PACKAGE = "ryu" if "ryu.cmd.manager" in sys.modules or "os_ken" not in sys.modules else "os_ken"


def _module(name: str) -> Any:
    return importlib.import_module(f"{_PACKAGE}.{name}")


VERSION = f"{_PACKAGE.replace('_', '-')} {importlib.metadata.version(_PACKAGE)}"
App: Any = getattr(_module("base.app_manager"), "RyuApp" if _PACKAGE == "ryu" else "OSKenApp")
events = _module("controller.ofp_event")
handler = _module("controller.handler")
hub = _module("lib.hub")
Queue, Timeout = eventlet.queue.LightQueue, eventlet.Timeout
#: The manager's command line.
flags = _module("cfg").CONF
#: Gives a standard module as it was before eventlet, which has taken `epoll` from this one.
original = eventlet.patcher.original
select = original("select")

_HTTP_CLIENTS, _HTTP_SECONDS = 256, 10
# One each for the history and the configuration, either of whose disks may hang.
_THREADS = 2


def listen(host: str, port: int) -> socket.socket:
    """Eventlet's defaults would let two controllers share a port, and queue only 50 switches."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return eventlet.listen((host, port), family, backlog=1024, reuse_port=False)


def when_readable(descriptor: int, call: Callable[[], None]) -> Callable[[], None]:
    """Have the loop itself make a call whenever a descriptor can be read. Returns how to stop."""
    loop = eventlet.hubs.get_hub()
    listener = loop.add(loop.READ, descriptor, lambda _: call(), lambda _: None, None)
    return lambda: loop.remove(listener)


def start_threads() -> None:
    """For `call_beside`, while there are descriptors to be had."""
    eventlet.tpool.set_num_threads(_THREADS)
    eventlet.tpool.setup()


def call_beside(function: Callable[..., Any], *arguments: Any) -> Any:
    """Make a call that may block in a thread of the system, while the loop runs on."""
    return eventlet.tpool.execute(function, *arguments)


def time_turns(report: Callable[[float], None]) -> None:
    """Report how long each turn of the loop takes, from one look at its sockets to the next."""
    loop = eventlet.hubs.get_hub()
    wait, woke_at = loop.do_poll, time.monotonic()

    def timed_wait(seconds: float) -> Any:
        nonlocal woke_at
        report(time.monotonic() - woke_at)
        try:
            return wait(seconds)
        finally:
            woke_at = time.monotonic()

    loop.do_poll = timed_wait


def serve_http(listener: socket.socket, application: Callable[..., Any]) -> None:
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    eventlet.wsgi.server(
        listener.dup(),
        application,
        log=logging.getLogger("pareto-sdn.http"),
        log_output=False,
        debug=False,
        max_size=_HTTP_CLIENTS,
        socket_timeout=_HTTP_SECONDS,
    )


def replace_server(
    make_server: Callable[..., object], welcome: Callable[..., None]
) -> Callable[..., None]:
    """`welcome` gets the connections that the manager opens. Returns how the manager serves one."""
    connections = _module("controller.controller")
    serve, start_connection = connections.datapath_connection_factory, connections.Datapath.__init__

    def start_readably(datapath: Any, *arguments: Any) -> None:
        # Mininet tries the port with telnet, and crashes if our hello's random id is not UTF-8.
        start_connection(datapath, *arguments)
        datapath.xid = 1

    connections.StreamServer, connections.datapath_connection_factory = make_server, welcome
    connections.Datapath.__init__ = start_readably
    return serve
