"""What paths between hosts go by: each link's lasting length and queue, and its load."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.config.model import Policy
from controller.model.network import Link, LinkState

#: In seconds: how long a change must last. It doubles while changes keep coming.
HOLD = Policy.hold
_LONGEST_HOLD, _SETTLED = 32 * HOLD, 6
#: In seconds: a share of loss counts as that share of this delay.
LOSS_AS_DELAY = 1.0
#: A change is by more than so many seconds, and this share. A smaller fall is taken at once, as
#: noise only adds to a delay.
_LEAST_CHANGE, _LEAST_SHARE, _LEAST_FALL = 0.001, 0.1, 0.0001
#: A link has a queue of its own traffic if this share of it is in use; or if its use has grown so
#: many times over what it was, and is at least so many bit/s.
_FULL, _GROWTH, _LEAST_USE = 0.85, 1.5, 250e3
#: In seconds: for how long a link is taken to be as narrow as it was when it last had a queue.
_NARROW_FOR = 600.0
_SAMPLES = 4


@dataclass(slots=True)
class Hold:
    """Says when something has lasted."""

    since: float | None = None
    seconds: float = HOLD
    acted_at: float = -math.inf

    def has_lasted(self, now: float, is_so: bool) -> bool:
        self.since = (now if self.since is None else self.since) if is_so else None
        if now >= self.acted_at + _SETTLED * self.seconds:
            self.seconds = HOLD
        return self.since is not None and now >= self.since + self.seconds

    def acted(self, now: float) -> None:
        is_again = now < self.acted_at + _SETTLED * self.seconds
        self.seconds = min(2 * self.seconds, _LONGEST_HOLD) if is_again else HOLD
        self.since, self.acted_at = None, now


@dataclass(slots=True)
class KnownLink:
    """One direction."""

    found_at: float
    #: In seconds, with loss counted in: with no queue, and what a lasting queue adds.
    length: float = 0.0
    queue: float = 0.0
    hold: Hold = field(default_factory=Hold)
    is_young: bool = True
    #: In bit/s: as given or as the port claims, and less where a queue has belied that claim.
    capacity: float = 1e9
    narrowed: float | None = None
    narrow_until: float = -math.inf
    #: What it carried before it last changed.
    used_before: float = 0.0
    #: The latest samples of what it carries beside busy paths between hosts.
    others: deque[float] = field(default_factory=lambda: deque([0.0], _SAMPLES))


_UNKNOWN = KnownLink(0.0)


class HostLinks:
    def __init__(self) -> None:
        self.known: dict[Link, KnownLink] = {}
        #: In bit/s: what routes ask for or send, and what busy paths between hosts send.
        self.routed: Mapping[Link, float] = {}
        self.direct: dict[Link, float] = {}
        #: Whether any length or queue has changed; and whether by enough to move a path.
        self.has_changed = self.has_news = False

    def __getitem__(self, link: Link) -> KnownLink:
        return self.known.get(link, _UNKNOWN)

    def load(self, link: Link) -> float:
        """In bit/s. Counters lag, so the least of late counts."""
        return max(min(self[link].others), self.routed.get(link, 0.0)) + self.direct.get(link, 0.0)

    def sample(self, now: float, link: Link, state: LinkState | None) -> None:
        if state is None or "delay" in state.assumed:
            self.known.pop(link, None)
            return
        known = self.known.get(link) or self.known.setdefault(link, KnownLink(now))
        used = max(state.capacity - state.available, 0.0)
        known.others.append(max(used - self.direct.get(link, 0.0), 0.0))
        now_takes = state.delay_median + LOSS_AS_DELAY * state.loss
        has_grown = used >= max(_GROWTH * known.used_before, _LEAST_USE)
        is_loaded = state.utilisation >= _FULL or has_grown
        length = min(known.length, now_takes) if is_loaded else now_takes
        if known.is_young:
            self._follow(now, known, state.delay if is_loaded else now_takes)
        elif known.hold.has_lasted(now, _differs(known, length, now_takes)):
            known.length, known.queue = length, now_takes - length
            known.hold.acted(now)
            self.has_changed = self.has_news = True
        elif known.hold.since is None and length < known.length - _LEAST_FALL:
            known.length, self.has_changed = length, True
        has_queue = is_loaded and _is_change(length, now_takes)
        if not has_queue and known.hold.since is None:
            known.used_before += (used - known.used_before) / HOLD
        _guess_capacity(now, known, state, used, has_queue)

    def _follow(self, now: float, known: KnownLink, length: float) -> None:
        """The first samples are rough. Once a link has lasted, paths may move to it."""
        self.has_changed |= abs(length - known.length) > _LEAST_FALL
        known.length, known.is_young = length, now < known.found_at + HOLD
        self.has_news |= not known.is_young


def _differs(known: KnownLink, length: float, with_queue: float) -> bool:
    # The length of a queue wanders.
    is_queue_other = not known.queue / 2 <= with_queue - length <= 2 * known.queue
    was = known.length + known.queue
    return _is_change(known.length, length) or (is_queue_other and _is_change(was, with_queue))


def _is_change(old: float, new: float) -> bool:
    return abs(new - old) > _LEAST_CHANGE + _LEAST_SHARE * min(old, new)


def _guess_capacity(
    now: float, known: KnownLink, state: LinkState, used: float, has_queue: bool
) -> None:
    known.capacity, is_claim = max(state.capacity, 1.0), "capacity" in state.assumed
    if is_claim and has_queue and known.queue:
        known.narrow_until = now + _NARROW_FOR
    is_narrow = is_claim and now < known.narrow_until
    known.narrowed = max(known.narrowed or 1.0, used) if is_narrow else None
