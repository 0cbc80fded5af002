"""The meters that hold branches to their limits.

Deleting a meter deletes the flows that use it, and a flow cannot be added before its meter. So a
meter is treated like a hop: it never changes, is confirmed before any flow leads to it, and is
retired after the last. Its number is a hash, which a restarted controller derives again.
"""

import hashlib
import math
from collections.abc import Hashable
from dataclasses import dataclass

from controller.install.pipeline.layout import limiting_meter, route_meters
from controller.install.reconciler import Reconciler
from controller.openflow.rules import Meter

_TRIES = 64


@dataclass(eq=False, slots=True)
class Limiter:
    name: Hashable
    switch: int
    meter: Meter
    users: int = 0


class Limiters:
    def __init__(self, reconciler: Reconciler) -> None:
        self._reconciler = reconciler
        self._by_name: dict[Hashable, Limiter] = {}

    def acquire(self, switch: int, stream: Hashable, limit: float) -> Limiter | None:
        """`limit` is in bit/s. None if there is no limit, or no number is free."""
        if limit == math.inf:
            return None
        name = switch, stream, round(limit / 1e3)
        if limiter := self._by_name.get(name) or self._add(name):
            limiter.users += 1
        return limiter

    def release(self, limiter: Limiter) -> None:
        limiter.users -= 1
        if not limiter.users:
            del self._by_name[limiter.name]
            self._reconciler[limiter.switch].let_go(limiter.meter.key)

    def read(self, switch: int, number: int | None) -> float:
        """The limit that a meter of an earlier run sets."""
        meter = self._reconciler[switch].present.get(("meter", number))
        return meter.rate * 1e3 if isinstance(meter, Meter) and meter.in_kilobits else math.inf

    def _add(self, name: tuple[int, Hashable, int]) -> Limiter | None:
        switch, _, kilobits = name
        rules, content = self._reconciler[switch], repr(name).encode()
        numbers = route_meters(rules.meter_limit)
        for _ in range(_TRIES if numbers else 0):
            content = hashlib.blake2s(content).digest()
            meter = limiting_meter(numbers[int.from_bytes(content[:4]) % len(numbers)], kilobits)
            is_taken = meter.key in rules.wanted or meter.key in rules.foreign
            if not is_taken and rules.present.get(meter.key, meter) == meter:
                self._reconciler.want(switch, meter.key, meter)
                return self._by_name.setdefault(name, Limiter(name, switch, meter))
        return None
