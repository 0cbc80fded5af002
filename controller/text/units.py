"""Quantities as people write them, to and from base units: seconds, bit/s and shares of 1."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Literal

from controller.errors import InputError
from controller.model.criteria import BUILT_IN_CRITERIA, Criterion, Dimension
from controller.text.wording import quote

#: What a file is known to put before its decimals; None where that cannot be told.
DecimalMark = Literal[".", ","] | None

#: In bit/s: far above any link, and low enough to catch a unit given twice.
MAX_RATE = 1e15
#: Of a cost, a weight, or a value of the operator's own.
MAX_NUMBER = 1e12
PERCENT = ("%", "percent", "pct")
#: What a table's bare numbers are taken to be in, and what a topology keeps its values in.
USUAL_UNITS = {"time": "ms", "rate": "Mbit/s"}

_DIMENSIONS: dict[str, Dimension] = {
    "capacity": "rate",
    **{each.column: each.dimension for each in BUILT_IN_CRITERIA.values() if each.column},
    **{name: criterion.dimension for name, criterion in BUILT_IN_CRITERIA.items()},
}
_LARGEST = {"time": 3600.0, "rate": MAX_RATE, "share": 1.0, "number": MAX_NUMBER}
_EXAMPLES = {"time": "40ms or 2s", "rate": "100Mbps or 10G", "share": "0.5%", "number": "2.5"}
_SECONDS = {
    unit: Decimal(seconds)
    for seconds, spellings in {
        "1e-9": "ns nsec nanosecond nanoseconds",
        "1e-6": "us usec \u03bcs \u03bcsec microsecond microseconds",
        "1e-3": "ms msec msecs millisecond milliseconds",
        "1": "s sec secs second seconds",
        "60": "min mins minute minutes",
        "3600": "h hour hours",
    }.items()
    for unit in spellings.split()
}
_SHOWN_UNITS = {
    "time": ((1.0, "s"), (1e-3, "ms")),
    "rate": ((1e12, "Tbit/s"), (1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s"), (1.0, "bit/s")),
}
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_RATE = re.compile(
    r"(?=.)(kilo|mega|giga|tera|gig|[kmgt]|)(?:(?:bits?|b)(?:ps|(?:/|per)s(?:ec(?:ond)?)?)?)?"
    r"|(g)(?:ig|b)?e"
)
_BYTES = re.compile(r"[kKmMgGtT]?i?(B(ps|/[sS](ec)?)?|(?i:bytes?.*))")
_QUANTITY = re.compile(r"([+-]?)([.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)([eE][+-]?[0-9]{1,3})? ?(.*)")
_MAX_LENGTH = 80
#: Full-width characters and typographic signs. Unicode's own folding would turn 10² into 102.
_PLAIN_FORMS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "_\u2019\u2212", " '-"
)


def dimension_of(name: str) -> Dimension:
    """Of a criterion, or of a column of the link table."""
    return _DIMENSIONS.get(name, "number")


def largest(criterion: Criterion) -> float:
    """The highest value that a path can be said to have."""
    return 1.0 if criterion.kind == "multiplicative" else _LARGEST[criterion.dimension]


def parse(
    text: str, dimension: Dimension, unit: str | None = None, decimal_mark: DecimalMark = "."
) -> float:
    """The value of `text` in base units. `unit` is for a number that has none of its own.

    >>> parse("40ms", "time"), parse("2,5", "rate", "Gbit/s"), parse("5%", "share")
    (0.04, 2500000000.0, 0.05)
    """
    match = _match(text)
    if not match:
        noun = "number" if dimension == "number" else f"{dimension}, such as {_EXAMPLES[dimension]}"
        raise InputError(f"{quote(text)} is not a {noun}")
    sign, digits, exponent, own_unit = match.groups("")
    number = Decimal(_plain_digits(digits, decimal_mark) + exponent)
    if sign == "-" and number:
        raise InputError(f"{quote(text)} is negative")
    unit = own_unit or unit
    if unit:
        number *= _scale(unit, dimension, text)
    elif number and dimension in ("time", "rate"):
        raise InputError(f"{quote(text)} needs a unit, as in {_EXAMPLES[dimension]}")
    elif number >= 1 and dimension == "share":
        raise InputError(f"{quote(text)} needs a unit: write {text}% if it is a percentage")
    value = float(number)
    if math.isinf(value) or (number and not value):
        raise InputError(f"{quote(text)} is too {'large' if value else 'small'}")
    return value


def parse_integer(text: str, low: int, high: int) -> int:
    """Leading zeros are decimal. `80.0` and `1e6` are whole numbers too."""
    number = float(text) if re.fullmatch(r"-?[0-9]{1,15}", text) else parse(text, "number")
    if not number.is_integer() or not low <= number <= high:
        raise InputError(f"{quote(text)} is not a whole number from {low:,} to {high:,}")
    return int(number)


def check_range(value: float, dimension: Dimension, low: float, high: float) -> float:
    if not low <= value <= high:
        shown, least, most = (format_quantity(each, dimension) for each in (value, low, high))
        raise InputError(f"{shown} is outside the range of {least} to {most}")
    return value


def is_bare(text: str) -> bool:
    """Whether this is a number other than zero with no unit."""
    match = _match(text)
    return bool(match and not match[4] and match[2].strip("0.,"))


def is_unit(text: str) -> bool:
    """Whether this names a unit of time, of rate (bytes included), or percent."""
    unit = _folded(text)
    known = unit in _SECONDS or unit in PERCENT
    return bool(known or _RATE.fullmatch(unit) or _BYTES.fullmatch(text))


def decimal_mark_of(texts: Iterable[str], otherwise: DecimalMark) -> DecimalMark:
    """The mark shown by numbers that read only one way, such as `0,4`; None if both are."""
    marks = {_decimal_mark_in(text) for text in set(texts) if "," in text or "." in text} - {None}
    if not marks:
        return otherwise
    return marks.pop() if len(marks) == 1 else None


def depends_on_mark(text: str) -> bool:
    match = _match(text)
    return bool(match and _could_be_thousands(match[2]))


def format_quantity(value: float, dimension: Dimension) -> str:
    """Text for people, which `parse` reads back to within its rounding."""
    if dimension == "share":
        return f"{_rounded(value * 100, 4)}%"
    if dimension == "number" or math.isinf(value):
        return _rounded(value, 6)
    steps = _SHOWN_UNITS[dimension]
    size, unit = next((step for step in steps if abs(value) >= step[0] * 0.99995), steps[-1])
    return f"{_rounded(value / size, 4)} {unit}"


def format_value(criterion: str, value: float) -> str:
    return format_quantity(value, dimension_of(criterion))


def format_bounds(most: Mapping[str, float], least: Mapping[str, float]) -> str:
    stated = [f"{name} <= {format_value(name, bound)}" for name, bound in most.items()]
    stated += [f"{name} >= {format_value(name, bound)}" for name, bound in least.items()]
    return ", ".join(stated) or "no bounds"


def _match(text: str) -> re.Match[str] | None:
    if len(text) > _MAX_LENGTH:
        return None
    return _QUANTITY.fullmatch(" ".join(text.translate(_PLAIN_FORMS).split()))


def _could_be_thousands(digits: str) -> bool:
    return bool(re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", digits))


def _decimal_mark_in(text: str) -> DecimalMark:
    match = _match(text)
    if not match or _could_be_thousands(match[2]):
        return None
    digits = match[2]
    if digits.count(",") == 1 and digits.rfind(",") > digits.rfind("."):
        return ","
    return "." if digits.count(".") == 1 else None


def _plain_digits(digits: str, decimal_mark: DecimalMark) -> str:
    """Digits with no separators of thousands, and a point for the decimal mark."""
    if digits.isdigit():
        return digits
    if _could_be_thousands(digits):
        whole, mark, rest = digits[:-4], digits[-4], digits[-3:]
        if (mark, decimal_mark) == (".", ","):
            return whole + rest
        # Even among decimal commas, 1,000 may have been typed for a thousand.
        if mark != decimal_mark or digits.endswith(",000"):
            small = f"{whole}.{rest}0" if rest.strip("0") else whole
            raise InputError(f"{quote(digits)} is ambiguous: write {whole}{rest} or {small}")
    if re.fullmatch(r"[0-9]*[.,][0-9]*", digits):
        return digits.replace(",", ".")
    grouped = re.fullmatch(
        r"([1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?", digits
    )
    if not grouped:
        raise InputError(f"{quote(digits)} is not a number")
    return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"


def _folded(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).lower().replace(" ", "").rstrip(".")


def _scale(unit: str, dimension: Dimension, text: str) -> Decimal:
    folded = _folded(unit)
    if dimension == "time" and folded in _SECONDS:
        return _SECONDS[folded]
    if dimension in ("share", "number") and folded in PERCENT:
        return Decimal("0.01")
    if dimension == "rate" and _BYTES.fullmatch(unit):
        raise InputError(f"{quote(unit)} could be bytes or bits: write bits, as in Mbps or Mbit/s")
    if dimension == "rate" and (match := _RATE.fullmatch(folded)):
        return Decimal(_PREFIXES[(match[1] or match[2] or "")[:1]])
    if dimension == "number":
        raise InputError(f"{quote(text)} is not a plain number")
    raise InputError(f"{quote(unit)} is not a unit of {dimension}, as in {_EXAMPLES[dimension]}")


def _rounded(value: float, digits: int) -> str:
    if math.isinf(value):
        return "unlimited"
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
