"""Quantities as people write them, to and from base units: seconds, bit/s and shares of 1."""

import itertools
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
#: What a table's bare numbers are taken to be in, and what a topology keeps its values in.
USUAL_UNITS = {"time": "ms", "rate": "Mbit/s"}

_DIMENSIONS: dict[str, Dimension] = {
    "capacity": "rate",
    **{each.column: each.dimension for each in BUILT_IN_CRITERIA.values() if each.column},
    **{name: criterion.dimension for name, criterion in BUILT_IN_CRITERIA.items()},
}
_LARGEST = {"time": 3600.0, "rate": MAX_RATE, "share": 1.0, "number": MAX_NUMBER}
_EXAMPLES = {"time": "40ms or 2s", "rate": "100Mbps or 10G", "share": "0.5%", "number": "2.5"}
_PERCENT = ("%", "percent", "percents", "pct")


def _spelt(units: Mapping[str, str]) -> dict[str, Decimal]:
    """The size of a unit by each of its spellings. A star stands for a plural's `s`, or nothing."""
    return {
        spelling.replace("*", ending): Decimal(size)
        for size, spellings in units.items()
        for spelling in spellings.split()
        for ending in ("", "s")
    }


_CLOCK_SECONDS = _spelt(
    {
        "1e-9": "ns nsec* nanosec* nanosecond*",
        "1e-6": "us usec* \u03bcs \u03bcsec* microsec* microsecond*",
        "1e-3": "ms msec* millis millisec* millisecond*",
        "1": "s sec* second*",
        "60": "min* minute*",
        "3600": "h hour*",
    }
)
#: A year is Prometheus's, of 365 days.
SECONDS = _CLOCK_SECONDS | _spelt(
    {"60": "m", "3600": "hr*", "86400": "d day*", "604800": "w wk* week*", "31536000": "y year*"}
)
_KILOMETRES = _spelt(
    {
        "1": "km* kilometer* kilometre*",
        "1e-3": "m meter* metre*",
        "1.609344": "mi mile*",
        "1.852": "nmi nauticalmile*",
        "0.0003048": "ft foot feet",
    }
)
_SHOWN_UNITS = {
    "time": ((1.0, "s"), (1e-3, "ms")),
    "rate": ((1e12, "Tbit/s"), (1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s"), (1.0, "bit/s")),
}
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
RATE = re.compile(
    r"(?=.)(kilo|mega|giga|tera|gigs?|[kmgt]|) ?"
    r"(?:(?:bits?|b) ?(?:ps|(?:/|per) ?s(?:ec(?:ond)?s?)?)?)?|(g)(?:ig|b)? ?e"
)
_BYTES = re.compile(r"[kKmMgGtT]?i?(B(ps|/[sS](ec)?)?|(?i:bytes?.*))")
_QUANTITY = re.compile(r"([+-]?)([.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)([eE][+-]?[0-9]{1,3})? ?(.*)")
_PART = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?([^\W\d_]+) ?")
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
    >>> parse("1m30s", "time"), parse("2 days", "time")
    (90.0, 172800.0)
    """
    if dimension == "time" and (seconds := _sum_of_parts(text)) is not None:
        return seconds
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


def parse_measure(
    text: str, dimension: Dimension, unit: str | None = None, decimal_mark: DecimalMark = "."
) -> float:
    """`parse` for what a link or a path has. No delay is minutes long, so `5m` is a slip."""
    if dimension == "time" and _minutes_as_m(text, unit):
        raise InputError("'m' would be minutes; write ms for milliseconds")
    return parse(text, dimension, unit, decimal_mark)


def minutes_doubt(text: str) -> str | None:
    """A warning for a time such as 500m, which few would write for minutes."""
    number = _minutes_as_m(text, None)
    if number and parse(number, "number") >= 100:
        return f"{text} is read as {number} minutes; write {number}ms or {number}min to be sure"
    return None


def parse_length(text: str, unit: str | None = None, decimal_mark: DecimalMark = ".") -> float:
    """In km, which is also the unit where neither `text` nor `unit` gives one."""
    match = _match(text)
    if not match:
        raise InputError(f"{quote(text)} is not a length, such as 400km")
    unit = match[4] or unit or "km"
    if not is_length_unit(unit):
        raise InputError(f"{quote(unit)} is not a unit of length, such as km, m or mi")
    number = parse("".join(match.groups("")[:3]), "number", decimal_mark=decimal_mark)
    return float(Decimal(str(number)) * _KILOMETRES[_folded(unit)])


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


def unit_in(text: str) -> str | None:
    """Whatever follows a number: empty if nothing does, and None if there is no number."""
    match = _match(text)
    return match[4] if match else None


def is_unit(text: str) -> bool:
    """Whether this names a unit of time up to an hour, of rate (bytes included), or percent."""
    unit = _folded(text)
    known = unit in _CLOCK_SECONDS or unit in _PERCENT
    return bool(known or RATE.fullmatch(unit) or _BYTES.fullmatch(text))


def is_percent(text: str) -> bool:
    return _folded(text) in _PERCENT


def is_length_unit(text: str) -> bool:
    return _folded(text) in _KILOMETRES


def is_unit_of(name: str, unit: str) -> bool:
    """Whether a criterion, a column of the link table or a `length` can be in this unit."""
    if name == "length":
        return is_length_unit(unit)
    try:
        parse_measure("1", dimension_of(name), unit)
    except InputError:
        return False
    return True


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


def _sum_of_parts(text: str) -> float | None:
    """The seconds of a time such as `1h30m`; None for any other text."""
    plain = " ".join(text[: _MAX_LENGTH + 1].split())
    parts = _PART.findall(plain)
    if len(parts) < 2 or len(text) > _MAX_LENGTH or _PART.sub("", plain):
        return None
    if not all(_folded(unit) in SECONDS for _, unit in parts):
        return None  # such as 4e7ns
    sizes = [SECONDS[_folded(unit)] for _, unit in parts]
    if any(first <= second for first, second in itertools.pairwise(sizes)):
        raise InputError(f"{quote(text)} must go from larger units to smaller, as in 1h30m")
    return float(sum(Decimal(part[0]) * size for part, size in zip(parts, sizes, strict=True)))


def _minutes_as_m(text: str, unit: str | None) -> str | None:
    """The number of a time whose unit is a lone `m`."""
    match = _match(text)
    return match[2] if match and _folded(match[4] or unit or "") == "m" else None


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
    if dimension == "time" and unit == "M":
        raise InputError(f"{quote(text)} could be minutes or months; write min, or d for days")
    if dimension == "time" and folded in SECONDS:
        return SECONDS[folded]
    if dimension in ("share", "number") and folded in _PERCENT:
        return Decimal("0.01")
    if dimension == "rate" and _BYTES.fullmatch(unit):
        raise InputError(f"{quote(unit)} could be bytes or bits: write bits, as in Mbps or Mbit/s")
    if dimension == "rate" and (match := RATE.fullmatch(folded)):
        return Decimal(_PREFIXES[(match[1] or match[2] or "")[:1]])
    if dimension == "number":
        raise InputError(f"{quote(text)} is not a plain number")
    raise InputError(f"{quote(unit)} is not a unit of {dimension}, as in {_EXAMPLES[dimension]}")


def _rounded(value: float, digits: int) -> str:
    if math.isinf(value):
        return "unlimited"
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
