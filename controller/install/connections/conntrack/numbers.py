"""Marks and zones, which must be unique, and must outlast the controller as connections do."""

import hashlib
from collections.abc import Hashable


class Numbers:
    """A name gets its hash, or the next free number. One that is found in a switch comes first."""

    def __init__(self, choices: range) -> None:
        self._choices = choices
        self._taken: set[int] = set()

    def take(self, name: Hashable, found: int | None = None) -> int:
        choices, digest = self._choices, hashlib.blake2s(repr(name).encode()).digest()
        index = choices.index(found) if found and found in choices else int.from_bytes(digest)
        # Past 32,000 targets, zones are shared. That harms only two on one kernel or daemon.
        while choices[index % len(choices)] in self._taken and len(self._taken) < len(choices):
            index += 1
        self._taken.add(number := choices[index % len(choices)])
        return number

    def give_back(self, number: int) -> None:
        self._taken.discard(number)
