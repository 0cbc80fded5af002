"""What a cluster keeps in etcd, and the one exchange by which a controller reads and changes it."""

from typing import NamedTuple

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
