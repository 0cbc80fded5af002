"""Errors and warnings, gathered so that a user sees all of them at once."""

from collections.abc import Collection
from typing import NamedTuple

from controller.errors import InputError
from controller.text.wording import suggest

#: Further errors, or warnings, are only counted.
MAX_LISTED = 200
_MAX_COMPARISONS = 30_000


class Place(NamedTuple):
    #: Empty for input that is not from a file.
    file: str = ""
    #: Zero for the file as a whole.
    line: int = 0

    def say(self, message: str) -> str:
        if not self.file:
            return message
        return f"{self.file}:{self.line}: {message}" if self.line else f"{self.file}: {message}"

    def refusal(self, message: str) -> InputError:
        """To raise, for a mistake after which nothing more can be read."""
        return InputError(self.say(message))


class Problems:
    def __init__(self) -> None:
        # Dictionaries keep the order, and drop repeats such as an alias read twice.
        self._errors: dict[tuple[Place, str], None] = {}
        self._warnings: dict[tuple[Place, str], None] = {}
        self._comparisons = 0

    def error(self, place: Place, message: str) -> None:
        self._errors[place, message] = None

    def warn(self, place: Place, message: str) -> None:
        self._warnings[place, message] = None

    @property
    def error_count(self) -> int:
        return len(self._errors)

    def has_error_from(self, start: Place) -> bool:
        """Whether there is an error on this line of its file, or on a later one."""
        return any(at.file == start.file and at.line >= start.line for at, _ in self._errors)

    @property
    def warnings(self) -> tuple[str, ...]:
        return _listed(self._warnings, "warnings")

    def suggest(self, word: str, choices: Collection[str]) -> str:
        """`suggest`, within a budget: many bad names among many good ones would take hours."""
        if self._comparisons > _MAX_COMPARISONS:
            return ""
        self._comparisons += len(choices)
        return suggest(word, choices)

    def raise_errors(self) -> None:
        if self._errors:
            # A guess about a whole file, such as its encoding, may be the cause of the errors.
            guesses = [f"warning: {at.say(text)}" for at, text in self._warnings if not at.line]
            raise InputError("\n".join([*_listed(self._errors, "errors"), *guesses]))


def _listed(found: dict[tuple[Place, str], None], noun: str) -> tuple[str, ...]:
    first = list(found)[:MAX_LISTED]
    files = list(dict.fromkeys(place.file for place, _ in first))
    first.sort(key=lambda problem: (files.index(problem[0].file), problem[0].line))
    lines = [place.say(message) for place, message in first]
    if len(found) > MAX_LISTED:
        lines.append(f"and {len(found) - MAX_LISTED:,} more {noun}")
    return tuple(lines)
