"""Keeps a cluster's member in touch with etcd, and hands over when the controller is stopped."""

import logging
import secrets
import signal
import socket
import time
from collections.abc import Callable
from functools import partial

from controller import __version__
from controller.cluster.member import Member
from controller.config.cluster import Cluster
from controller.framework import hub
from controller.model.addresses import is_unspecified, with_port
from controller.openflow.messages import Outgoing
from controller.runtime.etcd import Etcd, EtcdError
from controller.view import Peer

#: In seconds: the process ends this long after the signal, whatever holds it up.
_LEAVE_WITHIN = 5

log = logging.getLogger("pareto-sdn")


def describe(settings: Cluster, address: tuple[str, int]) -> Peer:
    """`address` is where the page is served."""
    name, (host, port) = socket.gethostname(), address
    url = settings.advertise or f"http://{with_port(name if is_unspecified(host) else host, port)}"
    return Peer(secrets.token_hex(8), name, url, __version__, switches=0, digests={})


class Membership:
    """`call` runs a step on the event queue and waits, so a queue that is stuck loses the lease."""

    def __init__(
        self,
        settings: Cluster,
        member: Member,
        call: Callable[[Callable[[float], Outgoing | None]], None],
    ) -> None:
        self._settings, self._member, self._call = settings, member, call
        self._etcd, self._visiting = Etcd(settings), hub.Semaphore()

    def run(self) -> None:
        while True:
            with self._visiting:
                self._visit()
            hub.sleep(self._member.rest(time.monotonic()))

    def leave_on(self, *signals: int) -> None:
        """A second signal ends the process at once."""

        def begin(number: int, _: object) -> None:
            for each in signals:
                signal.signal(each, signal.SIG_DFL)
            signal.alarm(_LEAVE_WITHIN)
            hub.spawn(self._leave, number)

        for each in signals:
            signal.signal(each, begin)

    def _visit(self) -> None:
        member, began = self._member, time.monotonic()
        try:
            registry = self._etcd.visit(member.visit(began))
        except EtcdError as error:
            self._call(partial(member.visit_failed, began=began, cause=str(error)))
        else:
            self._call(partial(member.visited, began=began, registry=registry))

    def _leave(self, number: int) -> None:
        with self._visiting:
            self._call(
                partial(self._member.stand_by, why="it is being stopped", level=logging.INFO)
            )
            for _ in self._settings.etcd:
                try:
                    self._etcd.leave()
                    break
                except EtcdError as error:
                    log.warning("the lease could not be given up: %s", error)
            for each in logging.getLogger().handlers:
                each.flush()
            signal.raise_signal(number)
