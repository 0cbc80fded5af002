"""Pieces of messages for people."""

import difflib
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice

_MAX_QUOTED = 60
_SHOWN_ITEMS = 4


def suggest(word: str, choices: Iterable[str], most: int = 1) -> str:
    """The end of a message that offers the nearest choices; empty if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word[:_MAX_QUOTED].lower(), by_lower_case, n=most)
    return did_you_mean([by_lower_case[choice] for choice in near])


def in_any_case(text: str, names: Collection[str]) -> str:
    """The text as it is, unless just one name differs from it only in case."""
    if text in names:
        return text
    alike = [name for name in names if name.casefold() == text.casefold()]
    return alike[0] if len(alike) == 1 else text


def did_you_mean(choices: Collection[str]) -> str:
    return f"; did you mean {' or '.join(map(quote, choices))}?" if choices else ""


def quote(text: str) -> str:
    """A user's text as part of a message: short, and with no control characters."""
    return repr(text if len(text) <= _MAX_QUOTED else text[:_MAX_QUOTED] + "...")


def count(number: int, noun: str, plural: str = "") -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {plural or noun + 's'}"


def either(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


def some(items: Collection[str]) -> str:
    """The first few items, quoted."""
    shown = ", ".join(quote(item) for item in islice(items, _SHOWN_ITEMS))
    return shown + (", ..." if len(items) > _SHOWN_ITEMS else "")


def preference(prefer: str | Sequence[str] | Mapping[str, float]) -> str:
    """What a policy prefers: a balance, criteria by weight, or criteria in order."""
    if isinstance(prefer, Mapping):
        return " and ".join(f"{name} x {weight:g}" for name, weight in prefer.items())
    return "a balance" if prefer == "balanced" else ", then ".join(prefer)


def senders(sources: Sequence[str]) -> str:
    """Of a flow."""
    more = f" and {len(sources) - 1:,} more" if sources[1:] else ""
    return sources[0] + more if sources else "anyone"


def how_it_picks(prefer: str | Sequence[str] | Mapping[str, float], function: object) -> str:
    asks = f"asks {function}, or else " if function else ""
    return f"{asks}prefers {preference(prefer)}"


def one_line(text: str) -> str:
    """Names reach terminals and other programs, so they hold no control characters."""
    if not text.isprintable():
        text = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(unicodedata.normalize("NFC", text).split())


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 0) -> list[str]:
    """The lines of a table: its first columns are text, to the left, and the rest are numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.ljust if column < text_columns else str.rjust for column in range(len(widths))]
    return [
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
        for row in rows
    ]
