"""Lists the files in a tar or zip archive, in memory. No member's name ever reaches the disk."""

import io
import lzma
import posixpath
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PureWindowsPath

from controller.errors import InputError
from controller.text.wording import quote
from controller.topologies import limits
from controller.topologies.compression import decompress, too_large

# zipfile raises RuntimeError for encrypted members and for unknown kinds of compression.
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError)
_UNREADABLE = (*_DAMAGE, RuntimeError)


def unpack(content: bytes, source: str) -> dict[str, bytes]:
    """Each regular file's content, by its name in the archive."""
    read = _zip_files if content.startswith(b"PK") else _tar_files
    try:
        return dict(read(content, _Inspector(source)))
    except _UNREADABLE:
        raise InputError(f"{source}: not a tar or zip archive, or a damaged one") from None


class _Inspector:
    """Refuses an archive by its members' headers, before their content is unpacked."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._members = 0
        self._bytes = 0

    def admit(self, name: str, size: int) -> None:
        self._members += 1
        self._bytes += size
        if self._members > limits.MAX_ARCHIVE_MEMBERS:
            limit = limits.MAX_ARCHIVE_MEMBERS
            raise InputError(f"{self.source}: more members than the limit of {limit:,}")
        if self._bytes > limits.MAX_ARCHIVE_BYTES:
            raise too_large(f"{self.source}, unpacked", limits.MAX_ARCHIVE_BYTES)
        self.check_inside(name, name)

    def check_inside(self, name: str, path: str) -> None:
        # Read the Windows way, both kinds of slash and a drive letter count.
        location = PureWindowsPath(path)
        if location.anchor or posixpath.normpath(location.as_posix()).split("/")[0] == "..":
            raise InputError(
                f"{self.source}: refused, because its member {quote(name)} "
                "leads outside the target folder"
            )


def _tar_files(content: bytes, inspector: _Inspector) -> Iterator[tuple[str, bytes]]:
    plain = decompress(content, limits.MAX_ARCHIVE_BYTES, inspector.source)
    with tarfile.open(fileobj=io.BytesIO(plain), mode="r:") as archive:
        for member in archive:
            inspector.admit(member.name, member.size)
            if member.issym() or member.islnk():
                start = posixpath.dirname(member.name) if member.issym() else ""
                inspector.check_inside(member.name, posixpath.join(start, member.linkname))
            elif member.isfile() and (file := archive.extractfile(member)):
                yield member.name, file.read()


def _zip_files(content: bytes, inspector: _Inspector) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            inspector.admit(member.filename, member.file_size)
            if not member.is_dir():
                with archive.open(member) as file:
                    yield member.filename, file.read(member.file_size)
