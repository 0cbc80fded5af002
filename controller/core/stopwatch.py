"""Times rounds and repairs, which end when their last message has been sent."""

from controller.core.journal import Journal
from controller.install.installer import Installer
from controller.model.network import Link, Port
from controller.model.routes import RouteKey

_LONGEST_REPAIR = 10.0


class Stopwatch:
    def __init__(self, installer: Installer, journal: Journal) -> None:
        self._installer, self._journal = installer, journal
        self._round_began: float | None = None
        self._repairs: dict[frozenset[Link], tuple[float, set[RouteKey]]] = {}

    def round_planned(self, began: float) -> None:
        if self._round_began is None:
            self._round_began = began

    def port_went_down(self, now: float, port: Port) -> None:
        by_link = self._installer.routes.by_link
        if link := next((link for link in by_link if port in link), None):
            cut = frozenset((link, link.reverse))
            keys = {key for each in cut for key in by_link.get(each, ())}
            # The link's other end may report only after the repair.
            if any(self._still_uses(key, cut) for key in keys):
                self._repairs.setdefault(cut, (now, keys))

    def all_sent(self, now: float) -> None:
        if self._round_began is not None and not self._installer.backlog:
            self._journal.observe("round", now - self._round_began)
            self._round_began = None
        for cut, (began, keys) in list(self._repairs.items()):
            # Stopping at the first that is unmended keeps this cheap after every message.
            while keys and not self._still_uses(key := next(iter(keys)), cut):
                keys.remove(key)
            if not keys or now > began + _LONGEST_REPAIR:
                self._journal.observe("repair", now - began)
                del self._repairs[cut]

    def _still_uses(self, key: RouteKey, cut: frozenset[Link]) -> bool:
        mover = self._installer.routes.by_key.get(key)
        return bool(mover and mover.wanted and not cut.isdisjoint(mover.wanted.path))
