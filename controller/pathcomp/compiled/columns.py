"""How kernels see their named tuples of arrays: as addresses, with no checks and no copying.

Numba passes a tuple of arrays to a function as seven numbers for each array, and tests every
index for being negative. Doing without both makes the kernels faster to compile and to run.
"""

import operator
import zlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from controller.pathcomp.compiled.vectors import Vector, intrinsic


class Column(types.Type):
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


@register_model(Column)
class _ColumnModel(models.PrimitiveModel):
    def __init__(self, manager: Any, column: Column) -> None:
        super().__init__(manager, column, manager[column.stored].get_value_type().as_pointer())


@register_model(Fields)
class _FieldsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Fields) -> None:
        members = [manager[field].get_value_type() for field in kind.fields.values()]
        super().__init__(manager, kind, ir.LiteralStructType(members).as_pointer())


@intrinsic
def columns(typing: Any, value: Any) -> Any:
    """The same named tuples with each array as a column, valid until the kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _convert(context, builder, value, arguments[0])

    return _converted(value)(value), generate


def _converted(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return Column(Vector(kind.dtype.bitwidth) if kind.ndim == 2 else kind.dtype)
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


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Fields

    def generic_resolve(self, kind: Fields, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


@lower_getattr_generic(Fields)
def _read_field(context: Any, builder: Any, kind: Fields, address: Any, name: str) -> Any:
    # Loops in kernels are short. Unrolling them, which this stops, only slows the compiler down.
    builder.function.attributes.add("optsize")
    return builder.load(cgutils.gep_inbounds(builder, address, 0, list(kind.fields).index(name)))


@type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    return lambda column, index: column.item if isinstance(column, Column) else None


@type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    return lambda column, index, value: types.none if isinstance(column, Column) else None


@lower_builtin(operator.getitem, Column, types.Integer)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    column, index_type = signature.args
    index = context.cast(builder, arguments[1], index_type, types.int64)
    item = builder.load(builder.gep(arguments[0], [index], inbounds=True), align=1)
    return context.cast(builder, item, column.stored, column.item)


@lower_builtin(operator.setitem, Column, types.Integer, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    column, index_type, item_type = signature.args
    index = context.cast(builder, arguments[1], index_type, types.int64)
    item = context.cast(builder, arguments[2], item_type, column.stored)
    builder.store(item, builder.gep(arguments[0], [index], inbounds=True), align=1)
    return context.get_dummy_value()
