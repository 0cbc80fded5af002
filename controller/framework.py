"""The hosting framework, Ryu or its fork os-ken, and the repairs that it needs.

Whichever manager is running has been imported before this module, and that decides.
"""

import importlib
import importlib.metadata
import logging
import socket
import ssl
import sys
import time
from collections.abc import Callable
from datetime import datetime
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
#: The standard module, from which eventlet has taken `epoll`.
select = eventlet.patcher.original("select")

_HANDSHAKE_SECONDS = 10
# A switch that acknowledges nothing for this long is gone. Probes keep every connection busy.
_DEAD_PEER_MILLISECONDS = 10_000
_HTTP_CLIENTS, _HTTP_SECONDS = 256, 10

log = logging.getLogger("pareto-sdn")


def listen(host: str, port: int) -> socket.socket:
    """Eventlet's defaults would let two controllers share a port, and queue only 50 switches."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return eventlet.listen((host, port), family, backlog=1024, reuse_port=False)


def when_readable(descriptor: int, call: Callable[[], None]) -> Callable[[], None]:
    """Have the loop itself make a call whenever a descriptor can be read. Returns how to stop."""
    loop = eventlet.hubs.get_hub()
    listener = loop.add(loop.READ, descriptor, lambda _: call(), lambda _: None, None)
    return lambda: loop.remove(listener)


def call_beside(function: Callable[..., Any], *arguments: Any) -> Any:
    """Make a call that may block in a thread of the system, while the loop runs on."""
    eventlet.tpool.set_num_threads(1)
    return eventlet.tpool.execute(function, *arguments)


def add_times_to_log() -> None:
    """The manager's own handlers write only the message. Syslog adds a time by itself."""
    formatter = logging.Formatter("%(asctime)s %(message)s")
    formatter.formatTime = lambda record, datefmt=None: (  # type: ignore[method-assign]
        datetime.fromtimestamp(record.created).astimezone().isoformat(timespec="milliseconds")
    )
    for each in logging.getLogger().handlers:
        if isinstance(each, logging.StreamHandler) and not each.formatter:
            each.setFormatter(formatter)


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


def repair(wrap: Callable[[Any], Any], on_fatal: Callable[[str], None]) -> None:
    """`wrap` is put around each switch's socket. `on_fatal` hears why none can connect."""

    def make_server(*arguments: Any, **tls: Any) -> _SwitchServer:
        try:
            return _SwitchServer(*arguments, **tls)
        except OSError as error:
            host, port = arguments[0]
            what = "load the TLS files or listen" if tls else "listen"
            on_fatal(f"cannot {what} for switches on {host}:{port}: {error.strerror or error}")
            raise

    connections = _module("controller.controller")
    serve = connections.datapath_connection_factory
    connections.datapath_connection_factory = lambda peer, address: serve(wrap(peer), address)
    connections.StreamServer = make_server
    start_connection = connections.Datapath.__init__

    def start_readably(datapath: Any, *arguments: Any) -> None:
        # Mininet tries the port with telnet, and crashes if our hello's random id is not UTF-8.
        start_connection(datapath, *arguments)
        datapath.xid = 1

    connections.Datapath.__init__ = start_readably


def _target(listener: socket.socket, scheme: str) -> str:
    """As `ovs-vsctl set-controller` takes it."""
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        return f"{scheme}:ADDRESS:{port}, with any address of this machine"
    return f"{scheme}:[{host}]:{port}" if ":" in host else f"{scheme}:{host}:{port}"


class _SwitchServer:
    """Stands in for Ryu's server, which loses its TLS settings after the first switch."""

    def __init__(self, address: tuple[str, int], serve: Callable[..., None], **tls: Any) -> None:
        self._serve, self._tls = serve, None
        if tls:
            self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            self._tls.load_cert_chain(tls["certfile"], tls["keyfile"])
            if "ciphers" in tls:
                self._tls.set_ciphers(tls["ciphers"])
            if "ca_certs" in tls:
                self._tls.verify_mode = ssl.CERT_REQUIRED
                self._tls.load_verify_locations(tls["ca_certs"])
            else:
                log.warning("without --ca-certs, TLS lets any switch connect")
        # With only the other kind of port given, the manager leaves this one unset.
        self._listener = listen(address[0], address[1] or 6653)
        log.info("switches should connect to %s", _target(self._listener, "ssl" if tls else "tcp"))

    def serve_forever(self) -> None:
        while True:
            try:
                hub.spawn(self._welcome, *self._listener.accept())
            except OSError as error:
                log.warning("cannot accept a switch: %s", error)
                hub.sleep(0.1)

    def _welcome(self, peer: socket.socket, address: tuple[str, int]) -> None:
        if hasattr(socket, "TCP_USER_TIMEOUT"):
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _DEAD_PEER_MILLISECONDS)
        if not self._tls:
            self._serve(peer, address)
            return
        try:
            peer = self._tls.wrap_socket(peer, server_side=True, do_handshake_on_connect=False)
            with Timeout(_HANDSHAKE_SECONDS, TimeoutError("no TLS handshake in time")):
                peer.do_handshake()
        except OSError as error:
            log.warning("refused a switch at %s: %s", address[0], error)
            peer.close()
        else:
            self._serve(peer, address)
