"""`pareto-sdn fetch rocketfuel`: fill the user's cache with the maps whose checksums are known."""

import argparse
import hashlib
import http.client
import os
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Iterator, Mapping
from pathlib import Path

from controller.errors import InputError
from controller.text.files import read_at_most, read_bytes
from controller.text.wording import count
from controller.topologies import limits, rocketfuel
from controller.topologies.archives import unpack

ORIGIN = "https://research.cs.washington.edu/networking/rocketfuel/maps/"
_ARCHIVES = ("weights-dist.tar.gz", "rocketfuel_maps_cch.tar.gz")
_ARCHIVE_ENDINGS = (".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz", ".zip")
_TIMEOUT_SECONDS = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("collection", choices=["rocketfuel"])
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--mirror",
        metavar="URL",
        default=ORIGIN,
        help="an archive, or a folder with the two original archives (default: %(default)s)",
    )
    source.add_argument(
        "--archive",
        metavar="FILE",
        type=Path,
        nargs="+",
        action="extend",
        help="tar or zip archives that you already have",
    )
    parser.add_argument(
        "--to",
        metavar="FOLDER",
        type=Path,
        default=rocketfuel.cache(),
        help="a folder for PARETO_SDN_DATA to name (default: %(default)s, which needs no setting)",
    )


def run(arguments: argparse.Namespace) -> int:
    folder = arguments.to / "rocketfuel"
    if not arguments.archive and set(_missing_files(folder)) <= {rocketfuel.CUT_SHORT}:
        print(f"The maps are already in {folder}.")
        return 0
    problems = []
    for source, archive in _archives(arguments):
        stored, rejected = _store_maps(archive, source, folder)
        print(f"Stored {count(len(stored), 'file')} from {source}, each checked by SHA-256.")
        problems += [
            f"{source}: {file} does not have its known SHA-256 checksum, and was not stored"
            for file in sorted(rejected)
            if file != rocketfuel.CUT_SHORT
        ]
    _list_maps(folder)
    if problems:
        raise InputError("\n".join(problems))
    return 0


def _archives(arguments: argparse.Namespace) -> Iterator[tuple[str, bytes]]:
    """A mirror is one archive, or a folder that holds the two original archives."""
    if arguments.archive:
        for path in arguments.archive:
            yield str(path), read_bytes(path, limits.MAX_FILE_BYTES)
        return
    urls = [arguments.mirror]
    if not urllib.parse.urlsplit(arguments.mirror).path.endswith(_ARCHIVE_ENDINGS):
        urls = [f"{arguments.mirror.rstrip('/')}/{archive}" for archive in _ARCHIVES]
    for url in urls:
        print(f"Downloading {url}", flush=True)
        yield url, _download(url)


def _list_maps(folder: Path) -> None:
    missing = _missing_files(folder)
    present = sorted(name for name, file in rocketfuel.MAP_FILES.items() if file not in missing)
    if present:
        print(f"Maps in {folder}: {', '.join(present)}")
    if lacking := [name for name in rocketfuel.PAPER_TOPOLOGIES if name not in present]:
        print(f"Still missing of the paper's five: {', '.join(lacking)}")


def _download(url: str) -> bytes:
    if not url.startswith(("https://", "http://", "file://")):
        raise InputError(f"{url}: expected a URL that starts with https://, http:// or file://")
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            return read_at_most(response, limits.MAX_FILE_BYTES, url)
    except urllib.error.HTTPError as error:
        error.close()
        cause = f"the server answered {error.code} {error.reason}"
    except urllib.error.URLError as error:
        cause = str(error.reason)
    except (OSError, http.client.HTTPException, UnicodeError) as error:
        cause = str(error)
    raise InputError(
        f"{url}: could not download it: {cause}. "
        "Use --mirror URL, or --archive FILE with a copy that you have."
    )


def _store_maps(archive: bytes, source: str, folder: Path) -> tuple[list[str], list[str]]:
    """Write the archive's known files into the folder, wherever in the archive they lie.

    Gives the files that were stored, and those that were there by name with another checksum.
    """
    members = unpack(archive, source)
    by_checksum = {hashlib.sha256(content).hexdigest(): content for content in members.values()}
    stored = [file for file, checksum in rocketfuel.CHECKSUMS.items() if checksum in by_checksum]
    rejected = [file for file in rocketfuel.CHECKSUMS if file not in stored and _has(members, file)]
    if not stored and not rejected:
        raise InputError(f"{source}: holds no Rocketfuel map that this version knows")
    for file in stored:
        _write(folder / file, by_checksum[rocketfuel.CHECKSUMS[file]])
    return stored, rejected


def _missing_files(folder: Path) -> list[str]:
    """The known files that the folder lacks, or holds in a changed form."""
    return [
        file
        for file, checksum in rocketfuel.CHECKSUMS.items()
        if not (folder / file).is_file()
        or hashlib.sha256(read_bytes(folder / file, limits.MAX_FILE_BYTES)).hexdigest() != checksum
    ]


def _has(members: Mapping[str, bytes], file: str) -> bool:
    """Is there a member of this name? `3967/latencies.intra` may be `3967.latencies.intra`."""
    ending = "." + file.partition("/")[2].replace("/", ".")
    return any(f".{name}".replace("/", ".").endswith(ending) for name in members)


def _write(path: Path, content: bytes) -> None:
    """All or nothing, so that an interrupted fetch leaves no half map."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: could not write it: {error.strerror}") from None
