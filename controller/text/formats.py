"""What a file that could not be read seems to be, so that its error can say so.

These are guesses. They are asked for only after reading has failed, and so never refuse a file.
"""

import re
from collections import Counter
from itertools import islice

from controller.errors import InputError
from controller.text.files import content_lines, decode

_HEAD_BYTES = 1 << 14
_HEAD_LINES = 100
#: How a workbook begins, and UTF-16. If those are damaged, their readers say so.
_NOT_RAW = (b"PK", b"\xff\xfe", b"\xfe\xff")
_SAVE, _UNPACK = "; save it as .xlsx or CSV", "; unpack it"

#: How a file begins, what it then is, and what to do with it. The first that fits counts.
_BINARY = (
    (rb"%PDF-", "a PDF document", ""),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0{4}", "an image", ""),
    (rb"\xd0\xcf\x11\xe0", "an old (.xls) or password-protected workbook", _SAVE),
    (rb"PK\x03\x04.{26}mimetype.*?opendocument\.spreadsheet", "an OpenDocument sheet", _SAVE),
    (rb"PK\x03\x04.*xl/workbook\.bin", "a binary (.xlsb) workbook", _SAVE),
    (rb"PK\x03\x04.*(word|ppt|visio)/\w+\.xml", "a Word, PowerPoint or Visio document", ""),
    (rb"PK\x03\x04(?!.*(\[Content_Types]\.xml|xl/|docProps/))", "a zip archive", _UNPACK),
    (rb"\x1f\x8b|BZh[1-9]|\xfd7zXZ|\x28\xb5\x2f\xfd", "a compressed file", _UNPACK),
    (rb".{257}ustar|7z\xbc\xaf|Rar!", "an archive", _UNPACK),
    (rb"SQLite format 3\0", "an SQLite database", ""),
    (rb"PAR1[\0-\x1f]", "a Parquet table", _SAVE),
    (rb"\x80[\x02-\x05]", "a Python pickle", ""),
    (rb"\xd4\xc3\xb2\xa1|\n\r\r\n...?.?\x4d\x3c\x2b\x1a", "a packet capture", ""),
)
_PROLOGUE = r"(?:<[?!][^>]*>\s*)*"
#: How text begins, once empty lines and comments are left out.
_TEXT = (
    (
        r'(?is)(//[^\n]*\n|/\*.*?\*/\s*)?(//[^\n]*\n)*(strict\s+)?(di)?graph\s*("[^"]*"|\w+)?\s*{',
        "DOT",
    ),
    (r"(?i)(%.*\n)*\*(vertices|network)\b", "Pajek"),
    (r"(graph|flowchart) (T[DB]|BT|LR|RL)\b", "Mermaid"),
    (r"(?i)(c\b.*\n)*p\s+sp\s", "DIMACS"),
    (r"%%MatrixMarket", "Matrix Market"),
    (r"Topology: \( *\d+ Nodes", "BRITE"),
    (r"{\\rtf", "RTF"),
    (rf"{_PROLOGUE}<gexf", "GEXF"),
    (rf"(?i)<!doctype html|{_PROLOGUE}<(html|table)", "HTML"),
    (rf"{_PROLOGUE}<svg", "SVG"),
    (rf"{_PROLOGUE}<mx(file|GraphModel)", "draw.io"),
    (r"<[?!\w]", "XML"),
    (r'{\s*["}]|\[\s*[\[{"]', "JSON"),
    (r"(?i)(.*\n)*graph\s*\[", "GML"),
    (r"\?SNDlib", "SNDlib"),
    (r"(.*\n)*(from|import) (mininet|networkx)\b", "Python"),
    (r"(---\n)?((- .*|[\w\"'.-]+:( .*)?)\n){2}|---\n|[\w-]+: [\[{]", "YAML"),
)
_ELSEWHERE = {"DIMACS": "only the library reads, with load_dimacs"}


def other_format(data: bytes, formats: str, but: tuple[str, ...] = ()) -> str | None:
    """The cause for a file in a format that we know and do not read, unless it is among `but`.

    `formats` is a sentence about those that are read.
    """
    for pattern, kind, advice in _BINARY:
        if re.match(pattern, data, re.DOTALL):
            return f"this looks like {kind}, which is not read{advice}. {formats}"
    head = "".join(f"{line}\n" for line in _head(data))
    kind = next((kind for pattern, kind in _TEXT if re.match(pattern, head)), "")
    if not head and not data.startswith(_NOT_RAW) and re.search(rb"[\1-\10]", data[:256]):
        kind = "binary data"
    if kind and kind not in but:
        return f"this looks like {kind}, which {_ELSEWHERE.get(kind, 'is not read')}. {formats}"
    return None


def has_columns(data: bytes) -> bool:
    """Whether most lines split into the same number of cells, and are no sentences."""
    lines = _head(data)
    rows = [line for line in lines if not line.endswith((".", "!", "?", ":"))]
    widths = Counter((mark, row.count(mark)) for row in rows for mark in ",;\t|" if mark in row)
    widths.update((" ", len(row.split())) for row in rows if re.search(r" [\d.]+\w*$", row))
    return 2 * max(widths.values(), default=0) > len(lines)


def _head(data: bytes) -> list[str]:
    try:
        text, _ = decode(data[:_HEAD_BYTES], file="")
    except InputError:
        return []
    return [line for _, line in islice(content_lines(text), _HEAD_LINES)]
