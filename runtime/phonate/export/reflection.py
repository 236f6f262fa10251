"""Follows C structures that Python has set up, by the types that cffi knows, and writes them as C.

It names no field, so whatever the stages lay out is exported as it is.
"""

import gc
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from phonate._native import ffi

STARTED_IN_C = {"void", "phn_kernel", "phn_watch", "phn_findings", "phn_decision"}
"""Pointers to these are left NULL, for csrc/embed to fill in."""
NUMBERS_A_LINE, BYTES_A_LINE = 12, 64
ESCAPED = [
    chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}"
    for byte in range(256)
]


@dataclass(frozen=True)
class Place:
    """A field or an array, as C would name it, and where this process has it."""

    path: str
    kind: Any
    address: int

    @property
    def memory(self) -> memoryview:
        return memoryview(ffi.buffer(ffi.cast("char *", self.address), ffi.sizeof(self.kind)))

    @property
    def value(self) -> Any:
        return ffi.cast(ffi.getctype(self.kind, "*"), self.address)[0]

    def parts(self) -> list["Place"]:
        kind, path = self.kind, self.path
        if kind.kind == "struct":
            return [
                Place(f"{path}.{name}", field.type, self.address + field.offset)
                for name, field in kind.fields
            ]
        size = ffi.sizeof(kind.item)
        return [
            Place(f"{path}[{index}]", kind.item, self.address + index * size)
            for index in range(kind.length)
        ]

    def leaves(self) -> Iterator["Place"]:
        """Its pointers, and the largest pieces that have none."""
        if _is_pointer(self.kind) or not _has_pointers(self.kind):
            yield self
        else:
            for part in self.parts():
                yield from part.leaves()


class Reflection:
    """All that the C structure `root` leads to. The Python object `owner` keeps that memory."""

    def __init__(self, root: Any, owner: object) -> None:
        self._sizes = _allocations([root, owner])
        self._starts = sorted(self._sizes)
        self._arrays: dict[int, Place] = {}
        self.root = self._add(root, "root")

    def within(self, pointer: Any) -> Iterator[Place]:
        """The data, without the pointers, in the array that this points into and all beyond it."""
        for leaf in self._arrays[self._start_of(pointer, "")].leaves():
            if not _is_pointer(leaf.kind):
                yield leaf
            elif _is_followed(leaf):
                yield from self.within(leaf.value)

    def field(self, struct: Any, name: str) -> Place:
        (whole,) = self._arrays[_address(struct)].parts()
        return next(part for part in whole.parts() if part.path == f"{whole.path}.{name}")

    def as_c(self) -> str:
        """Defines the type `memory`, and `lay_out`, which fills in one that is all zeros."""
        constants, members, statements = list[str](), list[str](), list[str]()
        for array in self._arrays.values():
            name, kind = array.path, array.kind
            if kind.item.cname == "char":
                constants.append(f"static const char {name.upper()}[] = {_text(array.memory)};")
                continue
            members.append(f"    {_declaration(kind, name)};")
            if _has_pointers(kind):
                statements += self._assignments(array)
            elif _is_set(array):
                constant = _declaration(kind, name.upper())
                constants.append(f"static const {constant} = {_initialiser(array)};")
                statements.append(f"memcpy(m->{name}, {name.upper()}, sizeof m->{name});")
        return "\n".join(
            [
                *constants,
                "\ntypedef struct {",
                *members,
                "} memory;\n\nstatic void lay_out(memory *m) {",
                *(f"    {statement}" for statement in statements),
                "}\n",
            ]
        )

    def _add(self, pointer: Any, path: str) -> Place:
        start, item = self._start_of(pointer, path), ffi.typeof(pointer).item
        if start not in self._arrays:
            name = f"{path.rpartition('.')[2].partition('[')[0]}_{len(self._arrays)}"
            kind = ffi.typeof(ffi.getctype(item, f"[{self._sizes[start] // ffi.sizeof(item)}]"))
            self._arrays[start] = array = Place(name, kind, start)
            for leaf in filter(_is_followed, array.leaves()):
                self._add(leaf.value, leaf.path)
        if self._arrays[start].kind.item is not item:
            raise TypeError(f"{path} points into an array of another type")
        return self._arrays[start]

    def _start_of(self, pointer: Any, path: str) -> int:
        address = _address(pointer)
        start = self._starts[bisect_right(self._starts, address) - 1]
        if not start <= address < start + max(self._sizes[start], 1):
            raise TypeError(f"{path} points to memory that no Python object keeps")
        return start

    def _assignments(self, place: Place) -> Iterator[str]:
        if _is_followed(place):
            array = self._arrays[self._start_of(place.value, place.path)]
            index = (_address(place.value) - array.address) // ffi.sizeof(array.kind.item)
            is_text = array.kind.item.cname == "char"
            target = array.path.upper() if is_text else f"m->{array.path}"
            yield f"m->{place.path} = {target}{f' + {index}' if index else ''};"
        elif _is_pointer(place.kind) or not _is_set(place):
            return
        elif place.kind.kind in ("struct", "array"):
            for part in place.parts():
                yield from self._assignments(part)
        else:
            yield f"m->{place.path} = {_initialiser(place)};"


def _allocations(roots: list[object]) -> dict[int, int]:
    """The address and size of every C object and NumPy array that these objects keep."""
    sizes: dict[int, int] = {}
    seen: set[int] = set()
    while roots:
        each = roots.pop()
        if isinstance(each, float | int | type | ModuleType | FunctionType) or id(each) in seen:
            continue
        seen.add(id(each))
        if extent := _extent(each):
            sizes[extent[0]] = max(extent[1], sizes.get(extent[0], 0))
        roots += gc.get_referents(each)
    # A view, or a pointer to an item, lies within an allocation and is not one.
    end, whole = 0, {}
    for start, size in sorted(sizes.items()):
        if start >= end:
            end, whole[start] = start + size, size
    return whole


def _extent(each: Any) -> tuple[int, int] | None:
    if isinstance(each, np.ndarray) and each.flags.c_contiguous:
        return each.ctypes.data, each.nbytes
    if isinstance(each, ffi.CData):
        kind = ffi.typeof(each)
        if kind.kind == "array":
            return _address(each), ffi.sizeof(each)
        if kind.kind == "pointer" and each and not _is_started_in_c(kind.item):
            return _address(each), ffi.sizeof(kind.item)
    return None


def _address(pointer: Any) -> int:
    return int(ffi.cast("uintptr_t", pointer))


def _is_pointer(kind: Any) -> bool:
    return kind.kind in ("pointer", "function")


def _has_pointers(kind: Any) -> bool:
    if kind.kind == "struct":
        return any(_has_pointers(field.type) for _, field in kind.fields)
    return _has_pointers(kind.item) if kind.kind == "array" else _is_pointer(kind)


def _is_started_in_c(kind: Any) -> bool:
    return kind.cname.removeprefix("struct ") in STARTED_IN_C


def _is_followed(place: Place) -> bool:
    kind = place.kind
    return kind.kind == "pointer" and not _is_started_in_c(kind.item) and bool(place.value)


def _is_set(place: Place) -> bool:
    return bool(np.frombuffer(place.memory, np.uint8).any())


def _declaration(array: Any, name: str) -> str:
    """C has no empty arrays, and cffi forgets that text is constant."""
    item = "const char *" if array.item.cname == "char *" else f"{array.item.cname} "
    return f"{item}{name}[{max(array.length, 1)}]"


def _initialiser(place: Place) -> str:
    kind = place.kind
    if kind.kind not in ("struct", "array"):
        return _number(place.value, kind)
    if kind.kind == "array" and kind.item.kind == "primitive":
        items = [_number(value, kind.item) for value in place.value]
    else:
        items = [_initialiser(part) for part in place.parts()]
    lines = (items[at : at + NUMBERS_A_LINE] for at in range(0, len(items), NUMBERS_A_LINE))
    return "{" + ",\n    ".join(map(", ".join, lines)) + "}"


def _number(value: float, kind: Any) -> str:
    """With the digits that give the same bits back."""
    if isinstance(value, int):
        return f"{value:d}{'u' if value >= 2**31 else ''}"
    if not np.isfinite(value):
        return "NAN" if np.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"
    return f"{np.float32(value)!s}f" if kind.cname == "float" else repr(value)


def _text(content: memoryview) -> str:
    """A string compiles many times faster than a list of numbers."""
    content = content[:-1] if content[-1:] == b"\0" else content
    lines = (content[at : at + BYTES_A_LINE] for at in range(0, len(content) or 1, BYTES_A_LINE))
    return "\n    ".join(f'"{"".join(map(ESCAPED.__getitem__, line))}"' for line in lines)
