"""A flow table, indexed so that a look-up costs one hash for each set of fields in use."""

import socket
from functools import lru_cache
from operator import itemgetter


class Entry:
    """A flow and its counters."""

    __slots__ = ("bytes", "flow", "packets")

    def __init__(self, flow):
        self.flow = flow
        self.packets = self.bytes = 0


class FlowTable:
    def __init__(self):
        #: For each set of fields and masks: how to read a packet's key, and the entries by key,
        #: highest priority first.
        self._shapes = {}

    def add(self, entry):
        shape, key = _shape_and_key(entry.flow.match)
        if shape not in self._shapes:
            self._shapes[shape] = (_key_reader(shape), {})
        entries = self._shapes[shape][1].setdefault(key, [])
        entries.append(entry)
        entries.sort(key=lambda other: -other.flow.priority)

    def remove(self, entry):
        shape, key = _shape_and_key(entry.flow.match)
        by_key = self._shapes[shape][1]
        by_key[key].remove(entry)
        if not by_key[key]:
            del by_key[key]
        if not by_key:
            del self._shapes[shape]

    def look_up(self, packet):
        best = rival = None
        for read_key, by_key in self._shapes.values():
            if entries := by_key.get(read_key(packet)):
                entry = entries[0]
                if best is None or entry.flow.priority > best.flow.priority:
                    best, rival = entry, None
                elif entry.flow.priority == best.flow.priority and _differ(entry.flow, best.flow):
                    rival = entry
        # OpenFlow leaves the winner undefined, so a controller must never let this happen.
        assert rival is None, f"{best.flow} and {rival.flow} both match {packet}"
        return best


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
    return (
        int(value.replace(":", ""), 16) if ":" in value else int(socket.inet_aton(value).hex(), 16)
    )


def _differ(a, b):
    return (a.actions, a.goto, a.metadata) != (b.actions, b.goto, b.metadata)


def _shape_and_key(match):
    shape = tuple((name, value[1] if isinstance(value, tuple) else None) for name, value in match)
    key = tuple(masked(*value) if isinstance(value, tuple) else value for _, value in match)
    is_one_exact_field = len(shape) == 1 and shape[0][1] is None
    return shape, key[0] if is_one_exact_field else key


@lru_cache
def _key_reader(shape):
    if shape and all(mask is None for _, mask in shape):
        return itemgetter(*(name for name, _ in shape))
    return lambda packet: tuple(
        [packet[name] if mask is None else masked(packet[name], mask) for name, mask in shape]
    )
