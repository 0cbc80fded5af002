"""Reading a user's file: within a limit, and in whatever encoding it was saved."""

import codecs
import io
import re
import stat
from collections.abc import Collection, Iterator
from pathlib import Path

from controller.errors import InputError
from controller.text.problems import Place
from controller.text.wording import suggest

GUESSED_ENCODING = "not valid UTF-8, so read as {}; save it as UTF-8"

# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Windows' code pages, then those of Excel's "MS-DOS" and "Macintosh" CSV.
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, *range(1253, 1259), 932, 936, 949, 950, 874)),
    "cp850",
    "mac-roman",
)
_COMMENT = re.compile(r"(?<!\S)#.*")
_SAMPLE_BYTES = 1 << 16
_SAMPLE_NAMES = 200


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):  # opening a pipe could wait for ever
            kind = "a folder" if stat.S_ISDIR(mode) else "a pipe or a device"
            raise InputError(f"{path}: this is {kind}, not a file")
        with path.open("rb") as file:
            return read_at_most(file, limit, str(path))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file{_similar_file(path)}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_at_most(stream: io.BufferedIOBase, limit: int, source: str) -> bytes:
    content = stream.read(limit + 1)
    if len(content) > limit:
        raise too_large(source, limit)
    return content


def too_large(source: str, limit: int) -> InputError:
    return InputError(f"{source}: larger than the limit of {limit / 2**20:g} MiB")


def decode(data: bytes, file: str, names: Collection[str] = ()) -> tuple[str, str | None]:
    """The text, with plain line ends, and how it was read if that is a guess.

    Nothing in a file names its code page, so the one that spells most of `names` is taken.
    """
    guess = None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), _unmarked(data))
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise Place(file).refusal(f"not valid {encoding.upper()}; was it cut short?") from None
        text, guess = _from_code_page(data.removeprefix(codecs.BOM_UTF8), names)
    if "\0" in text:
        raise Place(file).refusal("holds zero bytes, so it is half written or not text")
    # Files that were joined have a mark in the middle; DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guess


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that holds more than a comment, with its number. A name may hold a `#`."""
    for number, line in enumerate(text.split("\n"), 1):
        if content := (_COMMENT.sub("", line) if "#" in line else line).strip():
            yield number, content


def _unmarked(data: bytes) -> str:
    start = data[:64]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _from_code_page(data: bytes, names: Collection[str]) -> tuple[str, str | None]:
    telling = [name for name in names if not name.isascii()][:_SAMPLE_NAMES]

    def names_spelt(code_page: str) -> int:
        sample = data[:_SAMPLE_BYTES].decode(code_page, "replace")
        return sum(name in sample for name in telling)

    best = max(_CODE_PAGES, key=names_spelt)
    as_utf8 = data.decode("utf-8", "replace")
    bad = as_utf8.count("\ufffd")
    good = len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - bad
    if (names_spelt("utf-8"), good) > (names_spelt(best), bad):
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        return as_utf8, f"UTF-8 without its bad bytes, of which the first is on line {line}"
    return data.decode(best, "replace"), None if names_spelt(best) else best


def _similar_file(path: Path) -> str:
    try:
        return suggest(path.name, (other.name for other in path.parent.glob(f"*{path.suffix}")))
    except (OSError, ValueError):
        return ""
