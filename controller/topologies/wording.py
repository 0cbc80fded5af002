"""Pieces of the sentences in notes and errors."""

from collections.abc import Collection
from itertools import islice

_SHOWN_ITEMS = 3
_SHOWN_CHARACTERS = 60


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def quote(value: object) -> str:
    """A piece of a user's file, short and safe to print."""
    text = str(value)
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "...")


def some(items: Collection[str]) -> str:
    """The first few items."""
    shown = ", ".join(quote(item) for item in islice(items, _SHOWN_ITEMS))
    return shown + (", ..." if len(items) > _SHOWN_ITEMS else "")
