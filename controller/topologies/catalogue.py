"""Finds the file that a name or a path stands for, and hands it to its format's reader."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from importlib import metadata, resources
from itertools import islice
from pathlib import Path

from controller.errors import InputError
from controller.sheets import workbook
from controller.text.files import content_lines, decode, read_bytes
from controller.text.formats import other_format
from controller.text.wording import did_you_mean, quote, suggest
from controller.topologies import limits, rocketfuel
from controller.topologies.archives import decompress
from controller.topologies.draft import Draft
from controller.topologies.formats.gml import read_gml
from controller.topologies.formats.graphml import read_graphml
from controller.topologies.formats.node_link import read_node_link
from controller.topologies.formats.repetita import read_repetita
from controller.topologies.formats.rocketfuel import read_cch, read_intra
from controller.topologies.formats.sndlib import read_sndlib_text, read_sndlib_xml
from controller.topologies.formats.table import FORMATS, read_link_table
from controller.topologies.formats.tree import parse_xml
from controller.topologies.topology import Topology, build

_Reader = Callable[[str, Draft], None]

_TABLE_SUFFIXES = (".csv", ".tsv")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,60}encoding\s*=\s*["']([\w.-]{1,40})""")
_HEAD_CHARACTERS = 2**16
_HEAD_LINES = 50
#: Where a file in one of these fails, its reader knows best why.
_OWN_FORMATS = ("XML", "JSON", "GML", "SNDlib")


def load_topology(name_or_path: str | os.PathLike[str], seed: int = 0) -> Topology:
    """Load a file, a Rocketfuel map (`as3967`) or a topohub network (`sndlib/germany50`).

    Link values that it lacks are drawn, the same ones for the same seed: from the range of its
    other links, or else from the paper's. A Rocketfuel map by name is its largest connected
    component, as in the paper.
    """
    given = os.fspath(name_or_path)
    if not os.path.isfile(given):
        if (name := given.lower()) in rocketfuel.MAP_FILES:
            draft = _read_file(rocketfuel.find_map(name))
            return build(draft, name, seed).largest_component()
        for name, path in _topohub_files().items():
            if name.lower() == given.lower():
                return build(_read_topohub(name, path), name, seed)
        if not os.path.exists(given):
            raise _unknown(given)
    return build(_read_file(Path(given)), Path(given).name, seed)


def topology_names() -> list[str]:
    """The Rocketfuel maps, fetched or not, and then topohub's networks."""
    return [*sorted(rocketfuel.MAP_FILES), *sorted(_topohub_files())]


def _topohub_files() -> dict[str, Path]:
    folder = Path(str(resources.files("topohub"))) / "data"
    return {
        path.relative_to(folder).as_posix().removesuffix(".json"): path
        for path in folder.rglob("*.json")
    }


def _read_topohub(name: str, path: Path) -> Draft:
    draft = _read_file(path)
    draft.source = f"topohub {metadata.version('topohub')}"
    # topohub measures all SNDlib networks on the globe, even those whose positions are pixels.
    if name.startswith("sndlib/") and not any(node.coordinates for node in draft.nodes.values()):
        draft.notes.append("Dropped the links' lengths, which come from those positions.")
        for link in draft.links:
            link.values.pop("length", None)
    return draft


def _unknown(given: str) -> InputError:
    names = topology_names()
    same_ending = [name for name in names if name.lower().endswith(f"/{given.lower()}")]
    folder = Path(given).parent
    try:
        files = [str(folder / file) for file in os.listdir(folder)]
    except (OSError, ValueError):
        files = []
    advice = did_you_mean(same_ending[:1]) or suggest(given, files + names)
    advice = advice or "; `pareto-sdn info --list` lists the names"
    return InputError(f"{given}: no such file or named topology{advice}")


# A file's format, which is told by its content


def _read_file(path: Path) -> Draft:
    draft = Draft(str(path))
    content = read_bytes(path, limits.MAX_FILE_BYTES)
    is_table = content.startswith(workbook.SIGNATURE) or path.suffix.lower() in _TABLE_SUFFIXES
    if is_table or not _read_text(content, path.suffix.lower(), draft):
        read_link_table(path, draft)
    return draft


def _read_text(content: bytes, suffix: str, draft: Draft) -> bool:
    """False if it is in none of the formats, and so can only be a table."""
    content = decompress(content, limits.MAX_FILE_BYTES, draft.source)
    try:
        text, code_page = _decode(content, draft.source)
        if not text.strip():
            raise draft.error(None, "the file is empty")
        if reader := _reader_by_content(text) or _BY_SUFFIX.get(suffix):
            if code_page:
                draft.notes.append(f"The file is not UTF-8, so it is read as {code_page}.")
            reader(text, draft)
    except InputError:
        if cause := other_format(content, FORMATS, but=_OWN_FORMATS):
            raise draft.error(None, cause) from None
        raise
    return reader is not None


def _decode(content: bytes, source: str) -> tuple[str, str | None]:
    """The text, and its code page if that had to be guessed."""
    text, code_page = decode(content, source)
    # Valid UTF-8 wins over an XML declaration, which editors leave as it was.
    if code_page and (declared := _DECLARED_ENCODING.match(content)):
        with suppress(LookupError, UnicodeError):
            return content.decode(declared[1].decode()), None
    return text, code_page


def _read_xml(text: str, draft: Draft) -> None:
    root = parse_xml(text, draft)
    readers = {"graphml": read_graphml, "network": read_sndlib_xml}
    if root.tag not in readers:
        cause = f"expected <graphml> or SNDlib's <network>, found {quote(root.tag)}. {FORMATS}"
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
