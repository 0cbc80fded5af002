"""Reads and decompresses streams, and stops at a limit."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable

from controller.errors import InputError

_DECOMPRESSORS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}


def read_at_most(stream: io.BufferedIOBase, limit: int, source: str) -> bytes:
    content = stream.read(limit + 1)
    if len(content) > limit:
        raise too_large(source, limit)
    return content


def too_large(source: str, limit: int) -> InputError:
    return InputError(f"{source}: larger than the limit of {limit / 2**20:g} MiB")


def decompress(content: bytes, limit: int, source: str) -> bytes:
    """Undo gzip, bzip2 or xz. Anything else comes back as it is."""
    for magic, decompressor in _DECOMPRESSORS.items():
        if content.startswith(magic):
            try:
                with decompressor(io.BytesIO(content)) as stream:
                    return read_at_most(stream, limit, f"{source}, unpacked")
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{source}: damaged or cut short ({error})") from None
    return content
