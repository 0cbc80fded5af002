"""What each path between hosts carries, from the counters of one switch."""

from collections.abc import Iterable

from controller.install.pipeline.families import in_common_terms, prefix_in
from controller.install.pipeline.fields import OF_SWITCH
from controller.install.pipeline.layout import BETWEEN_HOSTS, FlowKind, is_kind
from controller.install.pipeline.route import read_direct
from controller.model.addresses import holds
from controller.openflow.messages import HOST_PATHS_XID, NO_COUNTER, FlowCounters, Read
from controller.openflow.rules import Flow, Key

READ_HOST_PATHS = Read("flows", HOST_PATHS_XID, None, *BETWEEN_HOSTS)


class Rates:
    def __init__(self) -> None:
        self._read_at: float | None = None
        self._bytes: dict[Key, int] = {}
        #: Of the reading that is coming in.
        self._new_bytes: dict[Key, int] = {}
        self._grown: list[tuple[Flow, int]] = []

    def take(self, counters: Iterable[object]) -> None:
        for each in counters:
            if isinstance(each, FlowCounters) and each.bytes != NO_COUNTER:
                flow, _, size = each
                self._new_bytes[flow.key] = size
                if size > (before := self._bytes.get(flow.key, 0)):
                    self._grown.append((flow, size - before))

    def finish(self, now: float) -> dict[str, float]:
        """Bit/s by address. A first reading gives none."""
        grown, seconds = self._grown, 0.0 if self._read_at is None else now - self._read_at
        self._bytes, self._new_bytes, self._grown, self._read_at = self._new_bytes, {}, [], now
        by_place: dict[int, dict[str, float]] = {}
        for flow, size in grown if seconds else ():
            for address in read_direct([flow]):
                by_place.setdefault((flow.metadata or 0) & OF_SWITCH, {})[address] = size
        # A configured flow's packets pass the same entries first, and then go their own way.
        for flow, size in grown:
            if not is_kind(flow, FlowKind.DIRECT):
                fields = in_common_terms(flow.match)
                place, to = fields.get("metadata", 0), prefix_in(fields, "dst")
                sizes = by_place.get(
                    (place[0] if isinstance(place, tuple) else place) & OF_SWITCH, {}
                )
                named = [each for each in sizes if holds(to, each) or holds(each, to)]
                total = sum(map(sizes.__getitem__, named))
                for address in named if total else ():
                    sizes[address] *= max(1 - size / total, 0.0)
        return {a: 8 * size / seconds for sizes in by_place.values() for a, size in sizes.items()}
