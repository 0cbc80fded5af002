"""Warnings for values that a file gives, but that may not have been taken as its author meant.

A reader takes the names that it knows, and lists the rest as `Extra`s. Most of those are harmless:
an owner, a remark, a criterion of the user's own. One is worth a warning if it seems to hold what
the links lack, by its name or its unit, since that value would be drawn at random in its place.
"""

import difflib
import re
from collections.abc import Iterator, Sequence

from controller.errors import InputError
from controller.sheets.headings import read_heading
from controller.text import units
from controller.text.wording import quote, some
from controller.topologies.draft import Draft, DraftLink, Extra, Where

#: The words in a name that point to a value, and the names that do only when they stand alone.
_CLUES = {
    "delay": ("delay latency rtt roundtrip ping propagation owd", "time lat"),
    "jitter": ("jitter", ""),
    "loss": ("loss", ""),
    "bandwidth": ("bandwidth capacity speed throughput bitrate datarate bw cap", "rate"),
    "length": ("length distance dist", "len"),
    "cost": ("cost price weight metric", "value"),
}
_ROUND_TRIP = dict.fromkeys(("rtt", "roundtrip", "roundtriptime", "roundtripdelay"), "delay")
#: Where the largest of a column's bare numbers lies, if they are in the usual unit.
_LIKELY = {"time": (0.1, 1000), "rate": (0, 1e6), "share": (0, 0), "number": (0, 20_000)}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*")
_SAMPLE = 1000


def assume_unit(
    draft: Draft, heading: str, name: str, unit: str, texts: Sequence[str], where: Where
) -> None:
    """Tell that the bare numbers among `texts` are read in `unit`, loudly if that is doubtful."""
    bare = [text for text in texts if units.is_bare(text)]
    if not bare:
        return
    draft.bare.add("bandwidth" if name == "capacity" else name)
    unit = unit or "fractions (0.01 is 1%)"
    low, high = _LIKELY[units.dimension_of(name)]
    largest = max(_size(text) for text in bare)
    if any(map(units.unit_in, texts)):
        cause = f"{quote(bare[0])} under {quote(heading)} has no unit, as others have"
        draft.warn(where, f"{cause}, and is read as {unit}")
    elif (0 if name == "jitter" else low) <= largest < high:
        draft.notes.append(f"{quote(heading)} has no unit, so it is read as {unit}.")
    else:
        cause = f"{quote(heading)} has no unit, and its numbers, up to {largest:,.10g}, are read as"
        draft.warn(where, f"{cause} {unit}; give the unit in the name or in each value")


def review_extras(draft: Draft) -> None:
    extras = [extra for extra in draft.extras if not _halve_round_trips(draft, extra)]
    if ignored := [extra.heading for extra in extras if extra.fate == "ignored"]:
        noun = "columns" if draft.format == "link table" else "link attributes"
        draft.notes.append(f"Ignored the {noun} {some(ignored)}.")
    lacking = {name for name in _CLUES if any(_lacks(link, name) for link in draft.links)}
    for extra in extras:
        if doubt := _doubt(extra, lacking, draft.bare):
            draft.warn(extra.where, f"{quote(extra.heading)} {doubt}")
    for link in draft.links:
        if "available" in link.values and "bandwidth" not in link.values:
            draft.warn(link.where, "'available' is not read as the bandwidth; give that too")
            break


def _size(text: str) -> float:
    try:
        return units.parse(text, "number")
    except InputError:  # such as 1,250, which only its column can settle
        return 1.0


def _lacks(link: DraftLink, name: str) -> bool:
    return name not in link.values and (name != "length" or "delay" not in link.values)


def _halve_round_trips(draft: Draft, extra: Extra) -> bool:
    name, unit = read_heading(extra.heading, _ROUND_TRIP)
    cells = [(link, text) for link, text in extra.cells if "delay" not in link.values]
    if name != "delay" or not cells or extra.fate == "unseen":
        return False
    unit = unit or extra.unit
    try:
        seconds = [units.parse_measure(text, "time", unit or "ms") for _, text in cells]
    except InputError:
        return False
    for (link, _), round_trip in zip(cells, seconds, strict=True):
        link.values["delay"] = round(round_trip * 500, 9)
        link.derived["delay"] = "half the round trip"
    if not unit:
        assume_unit(draft, extra.heading, name, "ms", [text for _, text in cells], extra.where)
    cause = f"{quote(extra.heading)} is a round trip, so half of it is taken for the delay"
    draft.warn(extra.where, f"{cause}; give the one-way 'delay' to be sure")
    return True


def _doubt(extra: Extra, lacking: set[str], bare: set[str]) -> str | None:
    words = [word.lower() for word in _WORD.findall(extra.heading)]
    texts = [text for _, text in extra.cells[:_SAMPLE]]
    if {"unit", "units"} & set(words) and extra.fate != "kept":
        return _unit_doubt(words, texts, bare)
    if not any(character.isdigit() for text in texts for character in text):
        return None
    meanings = list(_by_name(words)) or list(_by_unit(extra, words, texts))
    if name := next((name for name in meanings if name in lacking), None):
        if extra.fate == "unseen":
            return f"is not read as the {name}: values are not looked for there"
        return f"is not read as the {name}; if that is what it holds, call it {name!r}"
    if extra.fate == "ignored" and 2 * sum(map(_is_quantity, texts)) >= len(texts):
        if meanings:
            return f"is not read, as the {meanings[0]} is given under another name"
        return "is not read: a value of your own is a plain number from 0 up, on every link"
    return None


def _unit_doubt(words: list[str], texts: list[str], bare: set[str]) -> str | None:
    """Of units that the reader could not give to any numbers."""
    owners = set(_by_name(words))
    is_in_doubt = (owners & bare or len(set(texts)) > 1) if owners else bare
    if texts and is_in_doubt:
        return f"is not read, so no value is taken to be in {some(dict.fromkeys(texts))}"
    return None


def _by_name(words: list[str]) -> Iterator[str]:
    whole = "".join(words)
    for name, (clues, alone) in _CLUES.items():
        pairs = ((word, clue) for word in (*words, whole) for clue in clues.split())
        if whole in alone.split() or any(_is_like(*pair) for pair in pairs):
            yield name


def _is_like(word: str, clue: str) -> bool:
    if len(clue) < 4 or len(word) < 4 or word[0] != clue[0]:
        return word == clue
    return difflib.SequenceMatcher(None, word, clue).ratio() >= 0.75


def _by_unit(extra: Extra, words: list[str], texts: list[str]) -> Iterator[str]:
    # One letter at the end of a name, as in `site_b`, is seldom a unit.
    found = {extra.unit, *(word for word in words[-1:] if word[1:]), *map(units.unit_in, texts)}
    for name in ("delay", "bandwidth", "length"):
        fitting = [unit for unit in found if unit and units.is_unit_of(name, unit)]
        if any(name != "delay" or units.parse("1", "time", unit) <= 1 for unit in fitting):
            yield name


def _is_quantity(text: str) -> bool:
    unit = units.unit_in(text)
    is_number = unit is not None and text.count(".") < 2  # and no address
    return is_number and (not unit or units.is_unit(unit) or units.is_length_unit(unit))
