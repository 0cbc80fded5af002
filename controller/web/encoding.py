"""From documents to text, and from text to blocks of bytes, a small piece at a time."""

import json
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from controller.web.documents import Document

#: The pieces of an answer. A None holds nothing, and is only a place to pause.
Pieces = Iterator[str | None]

to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode

_BATCH_CHARACTERS = 2048
_BLOCK_BYTES = 16_384


def json_pieces(document: Document) -> Pieces:
    """A member that is an iterator becomes an array, built and encoded a few items at a time."""
    yield "{"
    for position, (name, value) in enumerate(document.items()):
        yield f"{',' if position else ''}{to_json(name)}:"
        if isinstance(value, Iterator):
            yield from _array_pieces(value)
        else:
            yield to_json(value)
    yield "}\n"


def _array_pieces(items: Iterator[Any]) -> Pieces:
    """Each call of the encoder has a price, so small items go in larger batches."""
    yield "["
    size, comma = 1, ""
    while batch := list(islice(items, size)):
        text = to_json(batch)
        yield comma + text[1:-1]
        size, comma = max(1, size * _BATCH_CHARACTERS // len(text)), ","
    yield "]"


def blocks(pieces: Iterable[str | None], is_gzipped: bool) -> Iterator[bytes | None]:
    """The pieces gathered into blocks, with a place to pause after each piece."""
    gzip = zlib.compressobj(level=1, wbits=16 + zlib.MAX_WBITS) if is_gzipped else None
    block = bytearray()
    for piece in pieces:
        yield None
        if piece:
            block += piece.encode(errors="replace")
            if len(block) >= _BLOCK_BYTES:
                yield gzip.compress(block) if gzip else bytes(block)
                block.clear()
    yield gzip.compress(block) + gzip.flush() if gzip else bytes(block)
