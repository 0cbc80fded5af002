"""A flow table, indexed so that a look-up costs one hash for each shape of flow."""

from functools import lru_cache
from ipaddress import ip_address
from operator import itemgetter

from controller.install.pipeline.layout import is_above_hops


class Entry:
    """A flow and its counters."""

    __slots__ = ("bytes", "flow", "packets")

    def __init__(self, flow):
        self.flow = flow
        self.packets = self.bytes = 0


class FlowTable:
    def __init__(self):
        #: Entries by their shape (priority, EtherType, fields and masks), and then their values.
        self._shapes = {}
        self._order = []

    def add(self, entry):
        shape, key = _shape_and_key(entry.flow.priority, entry.flow.match)
        if shape not in self._shapes:
            self._shapes[shape] = {}
            self._sort()
        self._shapes[shape][key] = entry

    def remove(self, entry):
        shape, key = _shape_and_key(entry.flow.priority, entry.flow.match)
        del self._shapes[shape][key]
        if not self._shapes[shape]:
            del self._shapes[shape]
            self._sort()

    def look_up(self, packet):
        best = None
        for priority, eth_type, read_key, entries in self._order:
            if best and priority < best.flow.priority:
                break
            if eth_type and eth_type != packet["eth_type"]:
                continue
            if entry := entries.get(read_key(packet)):
                # OpenFlow leaves the winner undefined, so a controller must never allow this.
                is_clash = best and _differ(entry.flow, best.flow)
                # But for two configured flows that trade priorities in a reload: either may win.
                if is_clash and is_above_hops(best.flow):
                    is_clash, entry = False, (best, entry)[len(entries) + best.packets & 1]
                assert not is_clash, f"{best.flow} and {entry.flow} both match {packet}"
                best = entry
        return best

    def _sort(self):
        rows = [
            (priority, eth_type, _key_reader(fields), entries)
            for (priority, eth_type, fields), entries in self._shapes.items()
        ]
        self._order = sorted(rows, key=itemgetter(0), reverse=True)


def matches(flow, packet):
    return all(
        masked(packet[name], value[1]) == masked(*value)
        if isinstance(value, tuple)
        else packet[name] == value
        for name, value in flow.match
    )


@lru_cache(maxsize=1 << 14)
def masked(value, mask):
    return None if value is None else _number(value) & _number(mask)


def _number(value):
    if isinstance(value, int):
        return value
    if value.count(":") == 5 and "::" not in value:
        return int(value.replace(":", ""), 16)
    return int(ip_address(value))


def _differ(a, b):
    return (a.actions, a.goto, a.metadata) != (b.actions, b.goto, b.metadata)


@lru_cache(maxsize=1 << 14)
def _shape_and_key(priority, match):
    fields = tuple((name, value[1] if isinstance(value, tuple) else None) for name, value in match)
    key = tuple(masked(*value) if isinstance(value, tuple) else value for _, value in match)
    is_one_exact_field = len(fields) == 1 and fields[0][1] is None
    return (priority, dict(match).get("eth_type"), fields), key[0] if is_one_exact_field else key


@lru_cache
def _key_reader(shape):
    if shape and all(mask is None for _, mask in shape):
        return itemgetter(*(name for name, _ in shape))
    return lambda packet: tuple(
        [packet[name] if mask is None else masked(packet[name], mask) for name, mask in shape]
    )
