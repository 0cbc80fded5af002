"""Decodes a topology file, tells its format by its content, and hands it to the right reader."""

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from controller.errors import InputError
from controller.sheets import workbook
from controller.text.files import content_lines, decode, read_bytes
from controller.text.wording import quote
from controller.topologies import limits
from controller.topologies.archives import decompress
from controller.topologies.draft import Draft
from controller.topologies.formats.gml import read_gml
from controller.topologies.formats.graphml import read_graphml
from controller.topologies.formats.node_link import read_node_link
from controller.topologies.formats.repetita import read_repetita
from controller.topologies.formats.rocketfuel import read_cch, read_intra
from controller.topologies.formats.sndlib import read_sndlib_text, read_sndlib_xml
from controller.topologies.formats.table import read_link_table
from controller.topologies.formats.tree import parse_xml

_Reader = Callable[[str, Draft], None]

_TABLE_SUFFIXES = (".csv", ".tsv")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,60}encoding\s*=\s*["']([\w.-]{1,40})""")
_HEAD_CHARACTERS = 2**16
_HEAD_LINES = 50
_FORMATS = "GML, GraphML, SNDlib, REPETITA, Rocketfuel, node-link JSON, or a CSV or .xlsx table"


def read_topology_file(path: Path) -> Draft:
    draft = Draft(str(path))
    content = read_bytes(path, limits.MAX_FILE_BYTES)
    if path.suffix.lower() in _TABLE_SUFFIXES or content.startswith(
        (workbook.SIGNATURE, workbook.OLD_SIGNATURE)
    ):
        read_link_table(path, draft)
        return draft
    text, code_page = _decode(decompress(content, limits.MAX_FILE_BYTES, draft.source), draft)
    if not text.strip():
        raise draft.error(None, "the file is empty")
    if reader := _reader_by_content(text) or _BY_SUFFIX.get(path.suffix.lower()):
        if code_page:
            draft.notes.append(f"The file is not UTF-8, so it is read as {code_page}.")
        reader(text, draft)
    else:
        _read_as_last_resort(path, draft)
    return draft


def _decode(content: bytes, draft: Draft) -> tuple[str, str | None]:
    """The text, and its code page if that had to be guessed."""
    try:
        # Valid UTF-8 wins over an XML declaration, which editors leave as it was.
        text, code_page = decode(content, "")
        if code_page and (declared := _DECLARED_ENCODING.match(content)):
            with suppress(LookupError, UnicodeError):
                return content.decode(declared[1].decode()), None
    except InputError as error:
        raise draft.error(None, str(error)) from None
    return text, code_page


def _read_xml(text: str, draft: Draft) -> None:
    root = parse_xml(text, draft)
    readers = {"graphml": read_graphml, "network": read_sndlib_xml}
    if root.tag not in readers:
        cause = f"expected <graphml> or SNDlib's <network>, found {quote(root.tag)}"
        raise draft.error(root.line, cause)
    readers[root.tag](root, draft)


#: How each format begins, once comments and empty lines are left out.
_BEGINNINGS: tuple[tuple[str, _Reader], ...] = (
    (r"<", _read_xml),
    (r"[{\[]", read_node_link),
    (r"\?SNDlib|(META|NODES)\s*\(", read_sndlib_text),
    (r"NODES\s+\d", read_repetita),
    (r"(?i)(.*\n)*graph\s*\[", read_gml),
    (r"\d+\s+@|-\d+\s+=", read_cch),
    (r"(\S*[^\s,;][ \t]+\S*[^\s,;][ \t]+[\d.]+\n)+\Z", read_intra),
)
#: For files too damaged to recognise, whose reader can best say what is wrong.
_BY_SUFFIX: dict[str, _Reader] = {
    ".gml": read_gml,
    ".graphml": _read_xml,
    ".xml": _read_xml,
    ".json": read_node_link,
    ".graph": read_repetita,
    ".cch": read_cch,
    ".intra": read_intra,
}


def _reader_by_content(text: str) -> _Reader | None:
    lines = islice(content_lines(text[:_HEAD_CHARACTERS]), _HEAD_LINES)
    head = "".join(f"{line}\n" for _, line in lines)
    return next((reader for pattern, reader in _BEGINNINGS if re.match(pattern, head)), None)


def _read_as_last_resort(path: Path, draft: Draft) -> None:
    try:
        read_link_table(path, draft)
    except InputError as error:
        if draft.nodes:  # it is a table, with bad rows
            raise
        raise InputError(f"{error}\nA topology file is {_FORMATS}.") from None
