"""Python values over a socket pair, between the controller and its own worker process."""

import io
import itertools
import pickle
import socket
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

from controller.model.network import Link, LinkState, Port, Snapshot
from controller.model.routes import Branch, Round, Route, RouteKey


def pack(value: object) -> bytes:
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer, pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = _REDUCERS
    pickler.dump(value)
    return buffer.tell().to_bytes(4) + buffer.getvalue()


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


class _Changes(NamedTuple):
    """In the place of a snapshot's links."""

    gone: list[Link]
    changed: dict[Link, LinkState]


class Rounds:
    """One for each end of a pipe. It leaves out what the round before has already brought.

    A repair's snapshot is the last one but for a link or two, and packing it whole would take a
    fifth of the repair's time.
    """

    def __init__(self) -> None:
        self._last = Snapshot()

    def shrink(self, whole: Round) -> tuple[Round, _Changes | None, bool]:
        last, self._last = self._last, whole.snapshot
        links, old, has_same_hosts = self._last.links, last.links, self._last.hosts is last.hosts
        changes, snapshot = None, replace(self._last, hosts={}) if has_same_hosts else self._last
        if whole.urgent:
            changed = {link: state for link, state in links.items() if old.get(link) is not state}
            changes = _Changes([link for link in old if link not in links], changed)
            snapshot = replace(snapshot, links={})
        return replace(whole, snapshot=snapshot), changes, has_same_hosts

    def restore(self, part: Round, changes: _Changes | None, has_same_hosts: bool) -> Round:
        snapshot = (
            replace(part.snapshot, hosts=self._last.hosts) if has_same_hosts else part.snapshot
        )
        if changes:
            links = {**self._last.links, **changes.changed}
            for link in changes.gone:
                del links[link]
            snapshot = replace(snapshot, links=links)
        self._last = snapshot
        return replace(part, snapshot=snapshot)


# Pickle is several times as fast on plain tuples as on named ones, and a round holds thousands.


@lru_cache(maxsize=1 << 16)
def _link(a: int, a_port: int, b: int, b_port: int) -> Link:
    """Cached, so that all the routes over a link hold the same object."""
    return Link(Port(a, a_port), Port(b, b_port))


def _route(*branches: tuple) -> Route:
    return Route(tuple([tuple.__new__(Branch, branch) for branch in branches]))


# A round's links and routes are mostly those of the round before, so both ends keep the last.


@lru_cache(maxsize=3)
def _pack_links(links: tuple[Link, ...]) -> bytes:
    return pickle.dumps([src + dst for src, dst in links])


@lru_cache(maxsize=3)
def _unpack_links(data: bytes) -> list[Link]:
    return list(itertools.starmap(_link, pickle.loads(data)))


@lru_cache(maxsize=1)
def _pack_keys(keys: frozenset[RouteKey]) -> bytes:
    return pickle.dumps(list(map(tuple, keys)))


@lru_cache(maxsize=1)
def _unpack_keys(data: bytes) -> frozenset[RouteKey]:
    return frozenset(map(partial(tuple.__new__, RouteKey), pickle.loads(data)))


def _snapshot(rest: dict[str, Any], links: bytes, states: list[tuple]) -> Snapshot:
    named = map(partial(tuple.__new__, LinkState), states)
    return Snapshot(**rest, links=dict(zip(_unpack_links(links), named, strict=True)))


def _round(rest: dict[str, Any], keys: bytes) -> Round:
    return Round(**rest, keys=_unpack_keys(keys))


def _all_but(value: object, name: str) -> dict[str, Any]:
    return {key: field for key, field in vars(value).items() if key != name}


def _reduce_snapshot(snapshot: Snapshot) -> tuple:
    links, states = _pack_links(tuple(snapshot.links)), list(map(tuple, snapshot.links.values()))
    return _snapshot, (_all_but(snapshot, "links"), links, states)


_REDUCERS: dict[type, Any] = {
    Link: lambda link: (_link, link.src + link.dst),
    Route: lambda route: (_route, tuple(map(tuple, route.branches))),
    Snapshot: _reduce_snapshot,
    Round: lambda round_: (_round, (_all_but(round_, "keys"), _pack_keys(round_.keys))),
}
