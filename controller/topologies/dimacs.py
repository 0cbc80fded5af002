"""DIMACS `.gr` files, in which research on shortest paths shares its graphs: one to a criterion.

They give a finder and no `Topology`, because their arcs are one-way and may be millions.
"""

import os
from array import array
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.errors import InputError
from controller.pathcomp import Criterion, PathFinder
from controller.text.files import decode, read_bytes
from controller.text.formats import other_format
from controller.text.wording import quote
from controller.topologies import limits
from controller.topologies.archives import decompress

#: Values are held as floats, which have every whole number below this.
_TOO_LARGE = 2**53


class _Arcs(NamedTuple):
    file: str
    nodes: int
    #: Of the file's `p` line.
    line: int
    #: For each arc: its line, its two ends and its value.
    rows: np.ndarray


def load_dimacs(files: Mapping[str | Criterion, str | os.PathLike[str]]) -> PathFinder:
    """A finder with a criterion for each file. One that is given by its name alone is additive.

    The files must list the same arcs in the same order. Nodes are their numbers, from 1.
    """
    if not isinstance(files, Mapping) or not files:
        raise InputError("name a file for each criterion, as in {'distance': 'NY-d.gr'}")
    first, *others = read = [_read(Path(file)) for file in files.values()]
    for other in others:
        _check_alike(first, other)
    criteria = [Criterion.additive(each) if isinstance(each, str) else each for each in files]
    tails, heads = first.rows[:, 1:3].T.astype(np.int32) - 1
    values = np.transpose([arcs.rows[:, 3] for arcs in read])
    return PathFinder.from_arrays(range(1, first.nodes + 1), tails, heads, criteria, values)


def _read(path: Path) -> _Arcs:
    content = read_bytes(path, limits.MAX_DIMACS_BYTES)
    content = decompress(content, limits.MAX_DIMACS_BYTES, str(path))
    try:
        return _parse(decode(content, str(path))[0], str(path))
    except InputError:
        if cause := other_format(content, "DIMACS .gr files are.", but=("DIMACS",)):
            raise InputError(f"{path}: {cause}") from None
        raise


def _parse(text: str, file: str) -> _Arcs:
    lines, rows = _statements(text), array("d")
    start, words = next(lines, (1, []))
    nodes, promised = _sizes(words, f"{file}:{start}")
    for line, words in lines:
        try:
            kind, tail, head, value = words[0], int(words[1]), int(words[2]), float(words[3])
        except (IndexError, ValueError):
            kind = ""
        if kind not in ("a", "A") or len(words) != 4:
            cause = f"expected 'a FROM TO VALUE', found {quote(' '.join(words))}"
        elif not (0 < tail <= nodes and 0 < head <= nodes):
            cause = f"the nodes are numbered from 1 to {nodes}, and this arc has others"
        elif not 0 <= value < _TOO_LARGE:
            cause = f"the value is {quote(words[3])}; it must be 0 or more, and below 2^53"
        elif len(rows) == 4 * promised:
            cause = f"there are more arcs than the {promised:,} that line {start} promises"
        else:
            rows.extend((line, tail, head, value))
            continue
        raise InputError(f"{file}:{line}: {cause}")
    if len(rows) < 4 * promised:
        cause = f"{promised:,} arcs are promised, and {len(rows) // 4:,} follow; is it cut short?"
        raise InputError(f"{file}:{start}: {cause}")
    return _Arcs(file, nodes, start, np.reshape(rows, (-1, 4)))


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    for line, content in enumerate(text.split("\n"), 1):
        if (words := content.split()) and words[0][0] not in "cC#":
            yield line, words


def _sizes(words: list[str], where: str) -> tuple[int, int]:
    is_heading = [word.lower() for word in words[:2]] == ["p", "sp"] and len(words) == 4
    if not (is_heading and all(word.isdecimal() and len(word) < 20 for word in words[2:])):
        found = quote(" ".join(words)) if words else "nothing"
        raise InputError(f"{where}: expected 'p sp NODES ARCS', found {found}")
    nodes, arcs = map(int, words[2:])
    if nodes > limits.MAX_DIMACS_NODES or arcs > limits.MAX_DIMACS_ARCS:
        most = f"{limits.MAX_DIMACS_NODES:,} nodes and {limits.MAX_DIMACS_ARCS:,} arcs"
        raise InputError(f"{where}: the graph is past the limit of {most}")
    return nodes, arcs


def _check_alike(first: _Arcs, other: _Arcs) -> None:
    if (first.nodes, len(first.rows)) != (other.nodes, len(other.rows)):
        sizes = [f"{arcs.nodes:,} nodes and {len(arcs.rows):,} arcs" for arcs in (other, first)]
        raise InputError(f"{other.file}:{other.line}: {sizes[0]}, but {first.file} has {sizes[1]}")
    for row in np.flatnonzero((first.rows[:, 1:3] != other.rows[:, 1:3]).any(axis=1))[:1]:
        this, that = (
            "{}:{:.0f}: arc {:.0f} to {:.0f}".format(arcs.file, *arcs.rows[row])
            for arcs in (other, first)
        )
        raise InputError(f"{this} differs from {that}; the files must list arcs in one order")
