"""How kernels are compiled, and cached on disk."""

import functools
import hashlib
import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding

from controller.pathcomp.compiled.lowering import numba_type
from controller.pathcomp.compiled.structs import Shape, kind_of
from controller.pathcomp.compiled.vectors import Vector

Function = TypeVar("Function", bound=Callable[..., Any])


def _fingerprint() -> str:
    """Changes whenever cached kernels would be stale.

    Numba checks only the file of the cached function, and not those of what it calls.
    """
    folder = Path(__file__).parent
    machine = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {machine}".encode())
    for source in [*sorted(folder.glob("*.py")), folder.parent / "yen.py"]:
        digest.update(source.read_bytes() + str(source.stat().st_mtime).encode())
    return digest.hexdigest()[:12]


FINGERPRINT = _fingerprint()

_njit: Any = numba.njit  # its annotations leave out some of the options
# `_nrt=False` turns off reference counting, which a kernel that allocates nothing can spare.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}


def inlined(function: Function) -> Function:
    """A part of a kernel, which cannot be called from Python."""
    return cast(Function, _njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS))


def cached(function: Callable[..., Any], allocates: bool = False) -> Any:
    """A function that Python calls. It releases the GIL."""
    function.__qualname__ += f"_{FINGERPRINT}"  # the cache's files are named after this
    options = _OPTIONS | {"nogil": True, "_nrt": allocates}
    try:
        return _njit(function, cache=True, **options)
    except RuntimeError:  # there is no folder that a cache could be written to
        return _njit(function, **options)


def kernel(function: Callable[..., Any]) -> Any:
    """Gives a function that, for a shape, returns the machine code to call.

    That code skips Numba's look at its arguments, which takes longer than a small search. It must
    be given what the annotations say: a struct's address, or a contiguous array of the right type.
    """
    kinds = [kind_of(each.annotation) for each in inspect.signature(function).parameters.values()]
    dispatcher = cached(function)

    @functools.cache
    @functools.wraps(function)
    def compiled(shape: Shape) -> Any:
        vector = Vector(shape.bits, shape.lanes)
        return dispatcher.compile(tuple(numba_type(kind, vector) for kind in kinds))

    return compiled
