"""What a cluster keeps in etcd, and the one exchange by which a controller reads and changes it."""

import json
from collections import defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

from controller.config.cluster import is_web_address
from controller.model.network import Port
from controller.model.routes import Notes, RouteKey
from controller.view import Peer

_GENERATIONS = 1 << 64


class Claim(NamedTuple):
    """To be named master, if nobody is, and nobody has been since the registry was read."""

    generation: int
    #: That registry's.
    revision: int


class Visit(NamedTuple):
    """Renews a controller's lease and its entry, and may do one thing more."""

    own: Peer
    claim: Claim | None = None
    #: To be named master no longer, if it still is under this generation.
    resigns: int | None = None


class Registry(NamedTuple):
    """As it is after a visit."""

    #: Those whose leases last.
    peers: tuple[Peer, ...] = ()
    #: The id of the one that is named.
    master: str | None = None
    #: Of the last claim, which stays when its master has gone; and etcd's revision at that claim.
    generation: int = 0
    revision: int = 0
    #: The seconds that the visitor's lease now has. etcd may give more than it was asked for.
    lease: float = 0.0


def is_later(generation: int, other: int) -> bool:
    """As OpenFlow compares them: the numbers wrap round."""
    return 0 < (generation - other) % _GENERATIONS < _GENERATIONS // 2


def next_generation(*known: int) -> int:
    """Neither 0 nor the highest number, which stand for none."""
    latest = known[0]
    for each in known:
        latest = each if is_later(each, latest) else latest
    return latest + 1 if latest < _GENERATIONS - 2 else 1


def write_entry(peer: Peer) -> str:
    """Controllers of different releases read each other's, so members may only be added."""
    entry = peer._asdict()
    if peer.notes:
        unbooked = defaultdict(list)
        for service, ingress in sorted(peer.notes.unbooked):
            unbooked[service].append(ingress)
        entry["notes"] = {"bursty": sorted(peer.notes.bursty), "unbooked": unbooked}
    return json.dumps(entry, separators=(",", ":"))


@lru_cache(maxsize=16)
def read_entry(text: str) -> Peer | None:
    """None for what no controller has written."""
    try:
        entry = json.loads(text)
        entry["notes"] = _read_notes(entry["notes"]) if entry["notes"] else None
        peer = Peer(*(entry[name] for name in Peer._fields))
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        return None
    kinds = str, str, str, str, int, dict
    return peer if all(map(isinstance, peer, kinds)) and is_web_address(peer.url) else None


def _read_notes(notes: dict[str, Any]) -> Notes:
    unbooked = notes["unbooked"].items()
    return Notes(
        frozenset(Port(*map(int, port)) for port in notes["bursty"]),
        frozenset(RouteKey(service, int(each)) for service, some in unbooked for each in some),
    )
