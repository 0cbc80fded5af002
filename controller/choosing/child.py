"""The process that runs one function.

Each answer is JSON: a place in the front, -1 for the current path, or a sentence on what went
wrong. The first says only whether the function has been loaded.
"""

import contextlib
import importlib
import json
import os
import random
import reprlib
import signal
import sys
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection

from controller.choosing.arguments import Question, arguments_for

#: In seconds. The kernel then ends this process, whatever it is doing and whoever is left.
LOAD_LIMIT, CALL_LIMIT = 60, 5


def serve(parent: Connection, name: str, folder: str) -> None:
    function = _within(LOAD_LIMIT, _load, name, folder)
    parent.send_bytes(json.dumps(0 if callable(function) else function).encode())
    while callable(function):
        answer = _within(CALL_LIMIT, _call, function, parent.recv())
        parent.send_bytes(json.dumps(answer).encode())


def _within(limit: int, work: Callable[..., object], *arguments: object) -> object:
    signal.alarm(limit)
    try:
        return work(*arguments)
    except BaseException as error:  # `sys.exit` too
        return _describe(error)
    finally:
        sys.stdout.flush()
        signal.alarm(0)


def _load(name: str, folder: str) -> object:
    sys.path.insert(0, folder)
    # So that a plan can be repeated.
    random.seed(0)
    module_name, _, function_name = name.partition(":")
    module = importlib.import_module(module_name)
    if "numpy" in sys.modules:
        sys.modules["numpy"].random.seed(0)
    function = getattr(module, function_name, None)
    where = getattr(module, "__file__", None) or module_name
    return function if callable(function) else f"is no function in {where}"


def _call(function: Callable[..., object], question: Question) -> int | str:
    front, context = arguments_for(question)
    current = context.current
    picked = function(list(front), context)
    if isinstance(picked, type(front[0])) and picked in (*front, current):
        return front.index(picked) if picked in front else -1
    return f"returned {reprlib.repr(picked)}, which is not a path of the front"


def _describe(error: BaseException) -> str:
    """With the last line of the user's own code, and not of a library that it calls."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [
        each for each in frames if each.filename != __file__ and "importlib" not in each.filename
    ]
    last = next((e for e in reversed(theirs) if e.filename == theirs[0].filename), None)
    where = f" at {os.path.basename(last.filename)}:{last.lineno}" if last else ""
    return f"raised {type(error).__name__}{where}: {error}".removesuffix(": ")


if __name__ == "__main__":
    with contextlib.suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])), *sys.argv[2:4])
    os._exit(0)  # without waiting for any thread of the user's
