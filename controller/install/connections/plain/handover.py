"""Keeps a route's TCP connections at their targets when the route moves to another.

For as long as a connection may be silent, TCP that has no *affinity* goes to the controller. That
gives a SYN's connection an affinity to the new target, and any other an affinity to the old one.
An affinity is a flow of its own, which outlives the handover until it falls idle.
"""

from collections.abc import Callable, Mapping

from controller.config.model import Service
from controller.install.pipeline import route
from controller.install.pipeline.fields import FiveTuple
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.routes import RouteKey


class Handover:
    def __init__(self, key: RouteKey, reconciler: Reconciler) -> None:
        self._key, self._reconciler = key, reconciler
        #: None unless the handover is open.
        self.old_target: str | None = None
        self.affinities: dict[FiveTuple, str] = {}
        self._closes_at = 0.0
        self._service: Service | None = None
        self._tag = 0
        self._target: str | None = None
        self._ways: Mapping[str, route.Way] = {}

    @property
    def is_over(self) -> bool:
        return not self.old_target and not self.affinities

    def follow(
        self, service: Service, tag: int, target: str | None, ways: Mapping[str, route.Way]
    ) -> list[Slot]:
        """Take the route's target, and the way to each. Returns what changed."""
        self._service, self._tag, self._target, self._ways = service, tag, target, ways
        changed = self._want_catch() if self.old_target else []
        for connection in self.affinities:
            changed += self._want_affinity(connection)
        return changed

    def slots(self) -> list[Slot]:
        """The ingress may turn to another target once these are confirmed."""
        return self._reconciler.slots_of(("handover", self._key))

    def open(self, now: float, old_target: str) -> None:
        # One that is open stays as it is: all connections since it opened have their affinities.
        if not self.old_target:
            self.old_target = old_target
            self._closes_at = now + self._reconciler.settings.connection_idle

    def close(self) -> None:
        self.old_target = None
        self._forget(lambda _, target: target == self._target)
        self._want_catch()

    def clear(self) -> None:
        self._forget(lambda *_: True)
        self.close()

    def assign(self, connection: FiveTuple, opens: bool) -> bool | None:
        """Whether a connection's affinity is confirmed yet; None if it needs none."""
        if connection not in self.affinities:
            if not self.old_target or not self._target:
                return None
            self.affinities[connection] = self._target if opens else self.old_target
            self._want_affinity(connection)
        return self._reconciler.is_confirmed(self._owner(connection))

    def adopt(self, connection: FiveTuple, target: str) -> None:
        """Its flow is wanted once a path to the target has been laid."""
        self.affinities[connection] = target

    def needed_targets(self, now: float, is_alive: Callable[[str], bool]) -> set[str]:
        """End what is over, and return the targets that connections may still be using."""
        old = self.old_target
        if old and (now >= self._closes_at or old == self._target or not is_alive(old)):
            self.close()
        targets = set(self.affinities.values())
        if dead := {target for target in targets if not is_alive(target)}:
            self._forget(lambda _, target: target in dead)
        return targets - dead | ({self.old_target} if self.old_target else set())

    def expire(self, now: float) -> None:
        """An affinity of an earlier run has no flow of ours to go by until its path is laid."""
        is_idle = self._reconciler.is_idle
        self._forget(lambda each, target: target in self._ways and is_idle(now, self._owner(each)))

    def _owner(self, connection: FiveTuple) -> tuple[str, RouteKey, FiveTuple]:
        return "affinity", self._key, connection

    def _want_catch(self) -> list[Slot]:
        service, flows = self._service, []
        if self.old_target and self._target and service:
            seconds = self._reconciler.settings.connection_idle
            flows = route.handover(service, self.old_target, seconds)
        return self._reconciler.own_at(("handover", self._key), self._key.ingress, flows)

    def _want_affinity(self, connection: FiveTuple) -> list[Slot]:
        target = self.affinities[connection]
        if not self._service or target not in self._ways:
            return []
        flow = route.affinity(self._tag, connection, self._ways[target])
        return self._reconciler.own_at(self._owner(connection), self._key.ingress, [flow])

    def _forget(self, chosen: Callable[[FiveTuple, str], bool]) -> None:
        for connection in [pair[0] for pair in self.affinities.items() if chosen(*pair)]:
            del self.affinities[connection]
            self._reconciler.own(self._owner(connection))
