"""Data that Python and the kernels share: a `Struct` is a C structure with annotated fields.

A kernel is given a struct's address and nothing else, so a call costs the same however many arrays
there are. In a kernel an array is a bare address too, a column, and no index is checked.

A kernel can `ask` a struct to run one of its Python methods. The method may put a longer array in
a field, which the kernel sees when it next reads that field, or raise an exception, which ends the
kernel and reaches its caller. So a kernel must not keep a column in a variable while it may grow.
"""

import functools
import inspect
import operator
from ctypes import addressof, c_char
from struct import pack_into
from typing import Annotated, Any, ClassVar, NamedTuple, TypeAlias, get_args

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

from controller.pathcomp.compiled.vectors import INT64, Vector, intrinsic, operation, tagged


class Column(NamedTuple):
    """An array whose items are `width` numbers each. Without `bits`, those are weights."""

    bits: int | None
    width: int | str = 1


Ints: TypeAlias = Annotated[Any, Column(32)]
Longs: TypeAlias = Annotated[Any, Column(64)]
Vectors: TypeAlias = Annotated[Any, Column(None, "lanes")]
#: An item is a block's weights (see `blocks`).
Cells: TypeAlias = Annotated[Any, Column(None, "cells")]
OneVector: TypeAlias = Annotated[Any, Vector]

#: A struct is made of slots of 64 bits. The first holds the address of its Python object.
_VECTOR_SLOTS = 16


class Shape(NamedTuple):
    """The sizes of vectors and blocks. A kernel is compiled for each `bits` and `lanes`."""

    bits: int
    lanes: int
    cells: int

    @functools.cache  # noqa: B019 - shapes are few
    def item(self, column: Column) -> np.dtype:
        width = getattr(self, column.width) if isinstance(column.width, str) else column.width
        return np.dtype((f"i{(column.bits or self.bits) // 8}", (width,)))

    def array(self, column: Column, items: int) -> np.ndarray:
        """Room that starts on a cache line, so that no load spans two."""
        item = self.item(column)
        raw = np.empty(items * item.itemsize + 64, np.uint8)
        return np.frombuffer(raw, item, items, -raw.ctypes.data % 64)


def kind_of(annotation: Any) -> Any:
    """`int`, `float`, `Vector`, a `Column`, or a class of struct."""
    return get_args(annotation)[1] if get_args(annotation) else annotation


class _Field(NamedTuple):
    """How Python reads and writes a field. The struct keeps its arrays alive."""

    name: str
    slot: int
    kind: Any

    def __get__(self, struct: "Struct", owner: type) -> Any:
        return struct.slots[self.slot] if self.kind is int else vars(struct)[self.name]

    def __set__(self, struct: "Struct", value: Any) -> None:
        vars(struct)[self.name] = value
        if self.kind is int:
            struct.slots[self.slot] = value
        elif self.kind is float:
            pack_into("d", struct.slots, 8 * self.slot, value)
        elif self.kind is Vector:
            bits, lanes, _ = struct.shape
            form, zeros = f"{lanes}{'i' if bits == 32 else 'q'}", [0] * (lanes - len(value))
            pack_into(form, struct.slots, 8 * self.slot, *value, *zeros)
        elif isinstance(self.kind, Column):
            struct.slots[self.slot] = value.ctypes.data


class Struct:
    fields: ClassVar[dict[str, _Field]] = {}
    #: The fields that are structs themselves.
    parts: ClassVar[list[_Field]] = []
    columns: ClassVar[dict[str, Column]] = {}
    size: ClassVar[int] = 1

    def __init_subclass__(cls) -> None:
        cls.fields = dict(cls.fields)
        for name, annotation in inspect.get_annotations(cls).items():
            cls.fields[name] = field = _Field(name, cls.size, kind_of(annotation))
            setattr(cls, name, field)
            cls.size += _VECTOR_SLOTS if field.kind is Vector else getattr(field.kind, "size", 1)
        cls.parts = [field for field in cls.fields.values() if _is_struct(field.kind)]
        cls.columns = {n: kind for n, _, kind in cls.fields.values() if isinstance(kind, Column)}

    def __init__(self, shape: Shape, slots: memoryview | None = None) -> None:
        self.shape = shape
        self.slots = memoryview(bytearray(8 * self.size)).cast("q") if slots is None else slots
        self.slots[0], self.address = id(self), addressof(c_char.from_buffer(self.slots))
        for name, slot, kind in self.parts:
            setattr(self, name, kind(shape, self.slots[slot:]))

    def allocate(self, items: int) -> None:
        for name, column in self.columns.items():
            setattr(self, name, self.shape.array(column, items))


def _is_struct(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Struct)


# What Numba needs to know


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
    if _is_struct(kind):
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
