"""`choose`: the name of a user's function. Nothing here runs any of its code."""

import importlib
import importlib.util
import re
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

from controller.config.values import Form, Value
from controller.text.wording import quote

#: Each runs in a process of its own.
MAX_FUNCTIONS = 16

_WORD = r"[^\W\d]\w*"
FUNCTION_NAME = re.compile(rf"{_WORD}(\.{_WORD})*:{_WORD}")


class Function(NamedTuple):
    #: As in `my_rules:middle`.
    name: str
    #: Where its module is looked for, before the Python path.
    folder: Path

    def __str__(self) -> str:
        return self.name

    @property
    def module(self) -> str:
        return self.name.partition(":")[0]

    @property
    def file(self) -> Path | None:
        """Its module's, if that is in the folder."""
        file = self.folder.joinpath(*self.module.split(".")).with_suffix(".py")
        return file if file.is_file() else None

    def is_found(self) -> bool:
        """Only the first part of a dotted name: to find the rest, that would have to be run."""
        top = self.module.partition(".")[0]
        importlib.invalidate_caches()
        try:
            return bool(
                PathFinder.find_spec(top, [str(self.folder)]) or importlib.util.find_spec(top)
            )
        except ValueError:
            return False


def _read(value: Value) -> Function | None:
    if not value.scope.file:
        value.error("only the configuration file can name a function; name a policy that has it")
        return None
    if (text := value.text()) is None:
        return None
    function = Function(text, Path(value.scope.file).absolute().parent)
    if not FUNCTION_NAME.fullmatch(text) or function.module.endswith(".py"):
        example = "my_rules:middle, for the function middle in my_rules.py"
        value.error(f"{quote(text)} is not a module and a function, as in {example}")
    elif function in value.scope.functions:
        return function
    elif not function.is_found():
        beside = [file.stem for file in function.folder.glob("*.py")]
        value.error(
            f"no module {quote(function.module)} is beside this file or on the Python path"
            + value.scope.problems.suggest(function.module, beside)
        )
    elif len(value.scope.functions) >= MAX_FUNCTIONS:
        value.error(f"more than the limit of {MAX_FUNCTIONS} functions")
    else:
        value.scope.functions[function] = value
        return function
    return None


FUNCTION = Form(_read, {"type": "string", "pattern": r"^[^\s:/]+:[^\s:./]+$"})
