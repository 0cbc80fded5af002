"""Takes the switches' connections in place of the manager's server, up to their first words.

Ryu's server loses its TLS settings after the first switch, and keeps for ever a connection that
never says hello. Here such *strangers* have a deadline, and only a share of our descriptors.
"""

import contextlib
import logging
import resource
import socket
import ssl
import time
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, NoReturn

from controller import framework
from controller.errors import InputError
from controller.framework import hub
from controller.model.addresses import with_port
from controller.openflow import wire
from controller.runtime.channels import Refusals, hang_up
from controller.runtime.sockets import Tap

#: In seconds: for TLS and OpenFlow's handshake together; and the same while others wait for room.
_HANDSHAKE, _HANDSHAKE_WHEN_FULL = 15.0, 2.0
_MOST_STRANGERS = 1024
# A switch that acknowledges nothing for this long is gone. Probes keep every connection busy.
_DEAD_PEER_MILLISECONDS = 10_000

Address = tuple[str, int]

log = logging.getLogger("pareto-sdn")


class Listener:
    """`wrap` is put around each switch's socket. `on_fatal` hears why none can connect."""

    def __init__(
        self,
        wrap: Callable[[Any], Tap],
        refusals: Refusals,
        on_fatal: Callable[[Exception], NoReturn],
    ) -> None:
        self._wrap, self._refusals, self._on_fatal = wrap, refusals, on_fatal
        #: The connections that have not yet said which switch they are, oldest first.
        self._strangers: dict[_Stranger, None] = {}
        self._room = min(_raise_file_limit() // 4, _MOST_STRANGERS)
        self._serve = framework.replace_server(self._make_server, self._welcome)

    def watch(self) -> None:
        """The task that ends the connections which stay strangers."""
        while True:
            hub.sleep(0.1 if self._strangers else 1.0)
            patience = _HANDSHAKE if len(self._strangers) < self._room else _HANDSHAKE_WHEN_FULL
            now = time.monotonic()
            for each in list(self._strangers):
                if each.tap and each.tap.sink:
                    del self._strangers[each]
                elif now > each.since + patience:
                    del self._strangers[each]
                    self._refusals.add(each.address, "it did not finish its handshake in time")
                    hang_up(each.socket)

    def _make_server(self, address: Address, _: object, **flags: Any) -> object:
        # With only the other kind of port given, the manager leaves this one unset.
        host, port = address[0], address[1] or 6653
        try:
            tls = _context(flags) if flags else None
            listener = framework.listen(host, port)
        except InputError as error:
            self._on_fatal(error)
        except OSError as error:
            cause = f"cannot listen for switches on {host}:{port}: {error.strerror or error}"
            self._on_fatal(OSError(cause))
        log.info("switches should connect to %s", _target(listener, "ssl" if tls else "tcp"))
        return SimpleNamespace(serve_forever=partial(self._accept, listener, tls))

    def _accept(self, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
        while True:
            while len(self._strangers) >= self._room:
                hub.sleep(0.05)
            try:
                hub.spawn(self._welcome, *listener.accept(), tls)
            except OSError as error:
                self._refusals.add(listener.getsockname(), f"cannot accept any: {error.strerror}")
                hub.sleep(0.1)
            # It is counted before the next is taken.
            hub.sleep(0)

    def _welcome(self, peer: Any, address: Address, tls: ssl.SSLContext | None = None) -> None:
        stranger = _Stranger(peer, address)
        self._strangers[stranger] = None
        try:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _DEAD_PEER_MILLISECONDS)
            if tls:
                peer = tls.wrap_socket(peer, server_side=True, do_handshake_on_connect=False)
                stranger.socket = peer
                peer.do_handshake()
        except OSError as error:
            if stranger in self._strangers:
                self._refusals.add(address, str(error))
            peer.close()
        else:
            stranger.tap = self._wrap(peer)
            self._serve(stranger.tap, address)
            if 0 < stranger.tap.version < wire.VERSION:
                self._refusals.add(address, "it does not offer OpenFlow 1.3")
        finally:
            self._strangers.pop(stranger, None)


class _Stranger:
    def __init__(self, peer: Any, address: Address) -> None:
        self.socket, self.address, self.since = peer, address, time.monotonic()
        self.tap: Tap | None = None


def check_tls_flags() -> None:
    """With only some of them, the manager serves plain OpenFlow and says nothing."""
    flags = framework.flags
    names = ("ctl-privkey", "ctl-cert", "ca-certs")
    given = [f"--{name}" for name in names if flags[name.replace("-", "_")] is not None]
    if flags.ofp_ssl_listen_port and not flags.ofp_tcp_listen_port:
        given.append("--ofp-ssl-listen-port")
    if given and (missing := [f"--{name}" for name in names[:2] if f"--{name}" not in given]):
        raise InputError(f"{given[0]} asks for TLS, which also needs {' and '.join(missing)}")
    if given and flags.ofp_switch_address_list:
        log.warning("the connections to --ofp-switch-address-list have no TLS")


def _context(flags: dict[str, Any]) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(flags["certfile"], flags["keyfile"])
        if "ciphers" in flags:
            context.set_ciphers(flags["ciphers"])
        if "ca_certs" in flags:
            context.verify_mode = ssl.CERT_REQUIRED
            context.load_verify_locations(flags["ca_certs"])
        else:
            log.warning("without --ca-certs, TLS lets any switch connect")
    except OSError as error:
        files = ", ".join(
            flags[name] for name in ("keyfile", "certfile", "ca_certs") if name in flags
        )
        raise InputError(f"cannot load the TLS files {files}: {error.strerror or error}") from error
    return context


def _raise_file_limit() -> int:
    """Each switch takes a descriptor, and the usual soft limit is 1,024."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def _target(listener: socket.socket, scheme: str) -> str:
    """As `ovs-vsctl set-controller` takes it."""
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        return f"{scheme}:ADDRESS:{port}, with any address of this machine"
    return f"{scheme}:{with_port(host, port)}"
