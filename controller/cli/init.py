"""`pareto-sdn init`: write a commented starting configuration, with its schema beside it."""

import argparse
import shlex
from importlib import resources
from pathlib import Path

from controller.cli import DEFAULT_FILE
from controller.config.model import schema_text
from controller.errors import InputError

#: The starting file's first line points editors at this name.
SCHEMA_FILE = "pareto-sdn.schema.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        default=DEFAULT_FILE,
        metavar="FILE",
        help="the file to write, or - for standard output (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    text = resources.files("controller.config").joinpath("starter.yaml").read_text("utf-8")
    if arguments.file == "-":
        print(text.partition("#\n")[2], end="")  # with no schema beside it to point at
        return 0
    path = Path(arguments.file)
    try:
        if path.is_dir() or arguments.file.endswith("/"):
            path /= DEFAULT_FILE
        path.parent.mkdir(parents=True, exist_ok=True)
        if not _create(path, text):
            raise InputError(f"{path}: exists already, and is left as it is; give another name")
        has_schema = _create(path.with_name(SCHEMA_FILE), schema_text())
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be written: {error.strerror}") from None
    name = shlex.quote(str(path))
    print(f"Wrote {path}" + (f", and {SCHEMA_FILE} for your editor." if has_schema else "."))
    print(f"Edit it, then:\n  pareto-sdn check {name}\n  pareto-sdn run {name}")
    return 0


def _create(path: Path, text: str) -> bool:
    """False if there is such a file already."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        return False
    return True
