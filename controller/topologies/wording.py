"""Pieces of the sentences in notes and errors."""

import unicodedata
from collections.abc import Collection
from itertools import islice

from controller.text.wording import quote

_SHOWN_ITEMS = 4


def some(items: Collection[str]) -> str:
    """The first few items, quoted."""
    shown = ", ".join(quote(item) for item in islice(items, _SHOWN_ITEMS))
    return shown + (", ..." if len(items) > _SHOWN_ITEMS else "")


def printable(text: str) -> str:
    """Names reach terminals and other programs, so they hold no control characters."""
    if not text.isprintable():
        text = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(unicodedata.normalize("NFC", text).split())
