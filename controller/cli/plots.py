"""What `--plot` needs before matplotlib is imported."""

import importlib
from pathlib import Path
from typing import Any

from controller.errors import InputError


def plotter(file: Path, module: str) -> Any:
    """That module's `draw`. Whatever would stop the plot should do so before the work."""
    if file.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {file}: the name must end in .png, .svg or .pdf")
    if not file.parent.is_dir():
        raise InputError(f"--plot {file}: there is no folder {file.parent}")
    try:
        return importlib.import_module(f"controller.cli.{module}").draw
    except ModuleNotFoundError as error:
        raise InputError(f"--plot needs {error.name}: pip install matplotlib") from None
