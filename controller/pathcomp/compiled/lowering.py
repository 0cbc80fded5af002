"""Teaches Numba to use the `structs`, to call back into Python, and to return bytes.

A kernel can `ask` a struct to run one of its Python methods. The method may put a longer array in
a field, which the kernel sees when it next reads that field, or raise an exception, which ends the
kernel and reaches its caller. So a kernel must not keep a column in a variable while it may grow.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

from controller.pathcomp.compiled.structs import Column, Struct, is_struct
from controller.pathcomp.compiled.vectors import INT64, Vector, intrinsic, operation, tagged


class StructType(types.Type):
    def __init__(self, struct: type[Struct], vector: Vector) -> None:
        self.struct, self.vector = struct, vector
        super().__init__(f"{struct.__name__}{vector}")


class ColumnType(types.Type):
    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.item = stored if isinstance(stored, Vector) else types.int64
        super().__init__(f"Column({stored})")


def numba_type(kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Column):
        number = types.Integer.from_bitwidth(kind.bits or vector.bits)
        return ColumnType(vector if kind.width == "lanes" else number)
    if is_struct(kind):
        return StructType(kind, vector)
    return {int: types.int64, float: types.float64, Vector: vector}[kind]


@extending.register_model(StructType)
def _struct_model(manager: Any, struct: StructType) -> Any:
    return extending.models.PrimitiveModel(manager, struct, INT64.as_pointer())


@extending.register_model(ColumnType)
def _column_model(manager: Any, column: ColumnType) -> Any:
    item = manager[column.stored].get_value_type()
    return extending.models.PrimitiveModel(manager, column, item.as_pointer())


@extending.unbox(StructType)
def _struct_from_address(struct: StructType, address: Any, call: Any) -> Any:
    pointer = call.pyapi.long_as_voidptr(address)
    return extending.NativeValue(call.builder.bitcast(pointer, INT64.as_pointer()))


@extending.unbox(ColumnType)
def _column_from_array(column: ColumnType, array: Any, call: Any) -> Any:
    buffer = call.pyapi.alloca_buffer()
    failed = cgutils.is_not_null(call.builder, call.pyapi.get_buffer(array, buffer))
    start = call.builder.bitcast(buffer, call.context.get_value_type(column).as_pointer())
    address = call.builder.load(start)
    return extending.NativeValue(address, failed, lambda: call.pyapi.release_buffer(buffer))


@extending.infer_getattr
class _FieldTypes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:  # type: ignore[override]
        field = kind.struct.fields.get(name)
        return field and numba_type(field.kind, kind.vector)


def _locate(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> Any:
    """A field's address and its type."""
    _, slot, field_kind = kind.struct.fields[name]
    address, field = builder.gep(struct, [INT64(slot)], True), numba_type(field_kind, kind.vector)
    if not isinstance(field, StructType):
        address = builder.bitcast(address, context.get_value_type(field).as_pointer())
    return address, field


@extending.lower_getattr_generic(StructType)
def _read_field(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> Any:
    address, field = _locate(context, builder, kind, struct, name)
    if isinstance(field, StructType):
        return address
    return tagged(builder.load(address, align=8), name)


@extending.lower_setattr_generic(StructType)
def _write_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    address, field = _locate(context, builder, signature.args[0], arguments[0], name)
    value = context.cast(builder, arguments[1], signature.args[1], field)
    tagged(builder.store(value, address, align=8), name)


@extending.type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    return lambda column, index: column.item if isinstance(column, ColumnType) else None


@extending.type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    return lambda column, index, value: types.none if isinstance(column, ColumnType) else None


@extending.lower_builtin(operator.getitem, ColumnType, types.Integer)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    # Loops in kernels are short. Unrolling them, which this stops, only slows them down.
    builder.function.attributes.add("optsize")
    column, index_type = signature.args
    index = context.cast(builder, arguments[1], index_type, types.int64)
    item = builder.load(builder.gep(arguments[0], [index], inbounds=True), align=1)
    return context.cast(builder, tagged(item, "columns"), column.stored, column.item)


@extending.lower_builtin(operator.setitem, ColumnType, types.Integer, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    column, index_type, item_type = signature.args
    index = context.cast(builder, arguments[1], index_type, types.int64)
    item = context.cast(builder, arguments[2], item_type, column.stored)
    address = builder.gep(arguments[0], [index], inbounds=True)
    tagged(builder.store(item, address, align=1), "columns")
    return context.get_dummy_value()


@intrinsic(prefer_literal=True)
def ask(typing: Any, struct: Any, method: Any) -> Any:
    """Take the GIL and call the struct's method of this name."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        state = python.gil_ensure()
        owner = builder.inttoptr(builder.load(arguments[0]), python.pyobj)
        result = python.call_method(owner, method.literal_value)
        python.decref(result)
        python.gil_release(state)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(struct, method), generate


class _Copy(types.Type):
    """An address and a length, which Python receives as `bytes`."""


_COPY = ir.LiteralStructType([cgutils.voidptr_t, INT64])


@extending.register_model(_Copy)
def _copy_model(manager: Any, copy: _Copy) -> Any:
    return extending.models.PrimitiveModel(manager, copy, _COPY)


@extending.box(_Copy)
def _copy_to_bytes(copy: _Copy, value: Any, call: Any) -> Any:
    parts = (call.builder.extract_value(value, part) for part in range(2))
    return call.pyapi.bytes_from_string_and_size(*parts)


@operation(_Copy("Copy"))
def as_bytes(builder: Any, column: Any, count: Any) -> Any:
    """The first numbers of a column, for a kernel to return."""
    copy = builder.insert_value(_COPY(None), builder.bitcast(column, cgutils.voidptr_t), 0)
    return builder.insert_value(copy, builder.mul(count, INT64(column.type.pointee.width // 8)), 1)
