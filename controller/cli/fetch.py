"""`pareto-sdn fetch rocketfuel`: fill the user's cache with the Rocketfuel maps."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from controller.errors import InputError
from controller.text.files import read_bytes
from controller.text.wording import count
from controller.topologies import fetching, limits, rocketfuel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("collection", choices=["rocketfuel"])
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--mirror",
        metavar="URL",
        default=fetching.ORIGIN,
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
    if not arguments.archive and set(fetching.missing_files(folder)) <= {rocketfuel.CUT_SHORT}:
        print(f"The maps are already in {folder}.")
        return 0
    problems = []
    for source, archive in _archives(arguments):
        stored, rejected = fetching.store_maps(archive, source, folder)
        print(f"Stored {count(len(stored), 'file')} from {source}, each checked by SHA-256.")
        problems += [
            f"{source}: {file} does not have its known SHA-256 checksum, and was not stored"
            for file in rejected
            if file != rocketfuel.CUT_SHORT
        ]
    _list_maps(folder)
    if problems:
        raise InputError("\n".join(problems))
    return 0


def _archives(arguments: argparse.Namespace) -> Iterator[tuple[str, bytes]]:
    if arguments.archive:
        for path in arguments.archive:
            yield str(path), read_bytes(path, limits.MAX_FILE_BYTES)
    else:
        for url in fetching.archives_at(arguments.mirror):
            print(f"Downloading {url}", flush=True)
            yield url, fetching.download(url)


def _list_maps(folder: Path) -> None:
    missing = fetching.missing_files(folder)
    present = sorted(name for name, file in rocketfuel.MAP_FILES.items() if file not in missing)
    if present:
        print(f"Maps in {folder}: {', '.join(present)}")
    if lacking := [name for name in rocketfuel.PAPER_TOPOLOGIES if name not in present]:
        print(f"Still missing of the paper's five: {', '.join(lacking)}")
