"""Removes a path that is out of use, once no packet can still be on it."""

from collections import deque
from typing import NamedTuple

from controller.install.hops import Hop, Hops
from controller.install.tables import Slot, Tables

# A switch that has been out of reach for this long no longer keeps old paths in the others.
_PATIENCE = 60.0
_RELEASES_AT_A_TIME = 20


class _Retiree(NamedTuple):
    first_hops: tuple[Hop | None, ...]
    entries: list[Slot]
    since: float


class Retirement:
    def __init__(self, tables: Tables, hops: Hops) -> None:
        self._tables, self._hops = tables, hops
        self._entered: list[_Retiree] = []
        self._lingering: deque[tuple[float, _Retiree]] = deque()
        self._check_at = 0.0

    def retire(self, now: float, entries: list[Slot], *first_hops: Hop | None) -> None:
        """Release the hops after `entries`, which led to them, have changed in the switches."""
        self._entered.append(_Retiree(first_hops, entries, now))

    def tick(self, now: float) -> None:
        if self._entered and now >= self._check_at:
            self._check_at = now + 0.1
            retirees, self._entered = self._entered, []
            for retiree in retirees:
                closed = all(self._tables[s].is_confirmed(key) for s, key in retiree.entries)
                if closed or now > retiree.since + _PATIENCE:
                    self._lingering.append((now + self._tables.settings.linger, retiree))
                else:
                    self._entered.append(retiree)
        for _ in range(_RELEASES_AT_A_TIME):
            if not self._lingering or now < self._lingering[0][0]:
                break
            for hop in self._lingering.popleft()[1].first_hops:
                self._hops.release(hop)
