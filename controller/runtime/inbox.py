"""What the switches have said and the core has yet to hear, in order of arrival."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from controller.openflow import wire

# So many bytes of rules take a millisecond or two to decode. Then the loop gets a turn.
_LONG = 8192
# But not once messages are this old: a tick would take switches that have answered for mute.
_BEHIND = 0.05


class Inbox:
    def __init__(self) -> None:
        self._messages: deque[tuple[Any, float, bytes]] = deque()

    def __bool__(self) -> bool:
        return bool(self._messages)

    def put(self, datapath: Any, arrived: float, messages: list[bytes]) -> None:
        for message in messages:
            if len(message) <= _LONG:
                self._messages.append((datapath, arrived, message))
            else:
                self._messages += [(datapath, arrived, x) for x in wire.in_parts(message, _LONG)]

    def take(self, now: float) -> Iterator[tuple[Any, float, bytes]]:
        """The messages for one turn of the loop, each with its connection and time of arrival."""
        while self._messages:
            _, arrived, message = entry = self._messages.popleft()
            yield entry
            if len(message) > _LONG and now - arrived < _BEHIND:
                return
