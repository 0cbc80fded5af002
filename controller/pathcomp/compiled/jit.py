"""How kernels are compiled, cached on disk, and given their data.

A kernel sees its named tuples of arrays as addresses, with no checks and no copying. Numba would
pass a tuple of arrays to a function as seven numbers for each array, and test every index for
being negative. Doing without both makes the kernels faster to compile and to run.
"""

import hashlib
import operator
import os
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

from controller.pathcomp.compiled.vectors import Vector, intrinsic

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


def kernel(function: Callable[..., Any], allocates: bool = False) -> Any:
    """A function that Python calls. It releases the GIL."""
    function.__qualname__ += f"_{FINGERPRINT}"  # the cache's files are named after this
    options = _OPTIONS | {"nogil": True, "_nrt": allocates}
    try:
        return _njit(function, cache=True, **options)
    except RuntimeError:  # there is no folder that a cache could be written to
        return _njit(function, **options)


class ColumnType(types.Type):
    """The address of an array's items: whole numbers, or vectors if the array has rows."""

    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.item = stored if isinstance(stored, Vector) else types.int64
        super().__init__(f"Column({stored})")


class Fields(types.Type):
    """The address of a named tuple's fields."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        # A digest, because the name becomes part of the name of each function that takes it.
        super().__init__(f"Fields{zlib.crc32(repr(fields).encode()):x}")


@extending.register_model(ColumnType)
def _column_model(manager: Any, column: ColumnType) -> Any:
    item = manager[column.stored].get_value_type()
    return extending.models.PrimitiveModel(manager, column, item.as_pointer())


@extending.register_model(Fields)
def _fields_model(manager: Any, kind: Fields) -> Any:
    members = [manager[field].get_value_type() for field in kind.fields.values()]
    return extending.models.PrimitiveModel(
        manager, kind, ir.LiteralStructType(members).as_pointer()
    )


@intrinsic
def columns(typing: Any, value: Any) -> Any:
    """The same named tuples with each array as a column, valid until the kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _convert(context, builder, value, arguments[0])

    return _converted(value)(value), generate


def _converted(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return ColumnType(Vector(kind.dtype.bitwidth) if kind.ndim == 2 else kind.dtype)
    if hasattr(kind, "fields"):
        return Fields(dict(zip(kind.fields, map(_converted, kind), strict=True)))
    return kind


def _convert(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    address_type = context.get_value_type(_converted(kind))
    if isinstance(kind, types.Array):
        return builder.bitcast(context.make_array(kind)(context, builder, value).data, address_type)
    if not hasattr(kind, "fields"):
        return value
    address = cgutils.alloca_once(builder, address_type.pointee)
    for place, field in enumerate(kind):
        converted = _convert(context, builder, field, builder.extract_value(value, place))
        builder.store(converted, cgutils.gep_inbounds(builder, address, 0, place))
    return address


@extending.infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Fields

    def generic_resolve(self, kind: Fields, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


@extending.lower_getattr_generic(Fields)
def _read_field(context: Any, builder: Any, kind: Fields, address: Any, name: str) -> Any:
    # Loops in kernels are short. Unrolling them, which this stops, only slows the compiler down.
    builder.function.attributes.add("optsize")
    return builder.load(cgutils.gep_inbounds(builder, address, 0, list(kind.fields).index(name)))


@extending.type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    return lambda column, index: column.item if isinstance(column, ColumnType) else None


@extending.type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    return lambda column, index, value: types.none if isinstance(column, ColumnType) else None


@extending.lower_builtin(operator.getitem, ColumnType, types.Integer)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    column, index_type = signature.args
    index = context.cast(builder, arguments[1], index_type, types.int64)
    item = builder.load(builder.gep(arguments[0], [index], inbounds=True), align=1)
    return context.cast(builder, item, column.stored, column.item)


@extending.lower_builtin(operator.setitem, ColumnType, types.Integer, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    column, index_type, item_type = signature.args
    index = context.cast(builder, arguments[1], index_type, types.int64)
    item = context.cast(builder, arguments[2], item_type, column.stored)
    builder.store(item, builder.gep(arguments[0], [index], inbounds=True), align=1)
    return context.get_dummy_value()
