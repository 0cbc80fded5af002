"""Encoding and compressing answers without holding the event loop."""

import json
import zlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from werkzeug import Request, Response

from controller.web.pacing import Pacer

Document = dict[str, Any]

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode
_BATCH_CHARACTERS = 2048
_BLOCK_BYTES = 16_384


def json_response(request: Request, document: Document, pacer: Pacer) -> Response:
    return text_response(request, _json_pieces(document, pacer), "application/json", pacer)


def error_response(status: int, message: str) -> Response:
    body = _encode({"error": message, "status": status})
    return Response(body, status, content_type="application/json")


def text_response(
    request: Request, pieces: Iterable[str], content_type: str, pacer: Pacer
) -> Response:
    """The whole body is built first, so that a failure can still become an error's status."""
    blocks = _blocks(pieces)
    headers = {"Vary": "Accept-Encoding"}
    if request.accept_encodings["gzip"]:
        blocks = _gzip(blocks)
        headers["Content-Encoding"] = "gzip"
    body = [block for [block] in pacer.batches(blocks, 1) if block]
    headers["Content-Length"] = str(sum(map(len, body)))
    sent = (block for [block] in pacer.batches(body, 1))
    return Response(sent, headers=headers, content_type=content_type)


def _json_pieces(document: Mapping[str, Any], pacer: Pacer) -> Iterator[str]:
    """A member that is an iterator becomes an array, built and encoded a few items at a time."""
    yield "{"
    for position, (name, value) in enumerate(document.items()):
        yield f"{',' if position else ''}{_encode(name)}:"
        if isinstance(value, Iterator):
            yield from _array_pieces(value, pacer)
        else:
            yield _encode(value)
    yield "}\n"


def _array_pieces(items: Iterator[Any], pacer: Pacer) -> Iterator[str]:
    """Each call of the encoder has a price, so small items go in larger batches."""
    yield "["
    size, comma = 1, ""
    while batch := list(islice(items, size)):
        text = _encode(batch)
        yield comma + text[1:-1]
        size, comma = max(1, size * _BATCH_CHARACTERS // len(text)), ","
        pacer.check()
    yield "]"


def _blocks(pieces: Iterable[str]) -> Iterator[bytes]:
    block = bytearray()
    for piece in pieces:
        block += piece.encode(errors="replace")
        if len(block) >= _BLOCK_BYTES:
            yield bytes(block)
            block.clear()
    yield bytes(block)


def _gzip(blocks: Iterable[bytes]) -> Iterator[bytes]:
    compressor = zlib.compressobj(level=1, wbits=16 + zlib.MAX_WBITS)
    for block in blocks:
        yield compressor.compress(block)
    yield compressor.flush()
