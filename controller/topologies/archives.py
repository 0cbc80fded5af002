"""Compressed files and archives, unpacked within limits. No member's name reaches the disk."""

import bz2
import gzip
import io
import lzma
import posixpath
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PureWindowsPath

from controller.errors import InputError
from controller.text.files import read_at_most, too_large
from controller.text.wording import quote
from controller.topologies import limits

_DECOMPRESSORS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError)
# zipfile raises RuntimeError for encrypted members and for unknown kinds of compression.
_UNREADABLE = (*_DAMAGE, tarfile.TarError, zipfile.BadZipFile, RuntimeError)

#: A member's name and stated size, and what reads it; None if it is no regular file.
_Member = tuple[str, int, Callable[[], bytes] | None]


def decompress(content: bytes, limit: int, source: str) -> bytes:
    """Undo gzip, bzip2 or xz. Anything else comes back as it is."""
    for magic, decompressor in _DECOMPRESSORS.items():
        if content.startswith(magic):
            try:
                with decompressor(io.BytesIO(content)) as stream:
                    return read_at_most(stream, limit, f"{source}, unpacked")
            except _DAMAGE as error:
                raise InputError(f"{source}: damaged or cut short ({error})") from None
    return content


def unpack(content: bytes, source: str) -> dict[str, bytes]:
    """Each regular file's content, by name. Members are judged by their headers, then unpacked."""
    members = _zip_members(content) if content.startswith(b"PK") else _tar_members(content, source)
    files, unpacked = {}, 0
    try:
        for number, (name, size, read) in enumerate(members, 1):
            unpacked += size
            if number > limits.MAX_ARCHIVE_MEMBERS:
                limit = limits.MAX_ARCHIVE_MEMBERS
                raise InputError(f"{source}: more members than the limit of {limit:,}")
            if unpacked > limits.MAX_ARCHIVE_BYTES:
                raise too_large(f"{source}, unpacked", limits.MAX_ARCHIVE_BYTES)
            _check_inside(name, name, source)
            if read:
                files[name] = read()
    except _UNREADABLE:
        raise InputError(f"{source}: not a tar or zip archive, or a damaged one") from None
    return files


def _check_inside(name: str, path: str, source: str) -> None:
    # Read the Windows way, both kinds of slash and a drive letter count.
    location = PureWindowsPath(path)
    if location.anchor or posixpath.normpath(location.as_posix()).split("/")[0] == "..":
        cause = f"its member {quote(name)} leads outside the target folder"
        raise InputError(f"{source}: refused, because {cause}")


def _tar_members(content: bytes, source: str) -> Iterator[_Member]:
    plain = decompress(content, limits.MAX_ARCHIVE_BYTES, source)
    with tarfile.open(fileobj=io.BytesIO(plain), mode="r:") as archive:
        for member in archive:
            if member.issym() or member.islnk():
                start = posixpath.dirname(member.name) if member.issym() else ""
                _check_inside(member.name, posixpath.join(start, member.linkname), source)
            file = archive.extractfile(member) if member.isfile() else None
            yield member.name, member.size, file.read if file else None


def _zip_members(content: bytes) -> Iterator[_Member]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:

        def read(member: zipfile.ZipInfo) -> bytes:
            with archive.open(member) as file:
                return file.read(member.file_size)

        for member in archive.infolist():
            yield (
                member.filename,
                member.file_size,
                None if member.is_dir() else partial(read, member),
            )
