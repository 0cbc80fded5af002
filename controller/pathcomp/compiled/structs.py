"""Data that Python and the kernels share: a `Struct` is a C structure with annotated fields.

A kernel is given a struct's address and nothing else, so a call costs the same however many arrays
there are. In a kernel an array is a bare address too, a column, and no index is checked.
"""

import functools
import inspect
from ctypes import addressof, c_char
from struct import pack_into
from typing import Annotated, Any, ClassVar, NamedTuple, TypeAlias, get_args

import numpy as np

from controller.pathcomp.compiled.vectors import Vector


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
        return np.frombuffer(raw, item, items, -_address(raw) % 64)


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
            struct.slots[self.slot] = _address(value)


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
        cls.parts = [field for field in cls.fields.values() if is_struct(field.kind)]
        cls.columns = {n: kind for n, _, kind in cls.fields.values() if isinstance(kind, Column)}

    def __init__(self, shape: Shape, slots: memoryview | None = None) -> None:
        self.shape = shape
        self.slots = memoryview(bytearray(8 * self.size)).cast("q") if slots is None else slots
        self.slots[0], self.address = id(self), _address(self.slots)
        for name, slot, kind in self.parts:
            setattr(self, name, kind(shape, self.slots[slot:]))

    def allocate(self, items: int) -> None:
        for name, column in self.columns.items():
            setattr(self, name, self.shape.array(column, items))


def _address(buffer: Any) -> int:
    return addressof(c_char.from_buffer(buffer)) if len(buffer) else 0


def is_struct(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Struct)
